import ast
from datetime import UTC
from pathlib import Path
from string import Formatter
from zoneinfo import ZoneInfo

import pytest

from alerts._spanish import SPANISH
from alerts._text import render
from analytics._findings import Moment, phrase
from tests.alerts.office import NOON

ROOT = Path(__file__).parents[2]


def template_arguments():
    """The first argument of every call of `phrase` in the product, and where it is."""
    for package in ("ingest", "analytics", "alerts", "wearline"):
        for path in sorted((ROOT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "phrase":
                    yield node.args[0], f"{path.relative_to(ROOT)}:{node.lineno}"


def placeholders(template):
    return {part[1:] for part in Formatter().parse(template) if part[1] is not None}


def test_every_phrase_has_a_spanish_translation():
    arguments = list(template_arguments())
    assert [where for node, where in arguments if not isinstance(node, ast.Constant)] == []
    templates = {node.value for node, _ in arguments}
    assert sorted(templates - SPANISH.keys()) == []
    assert sorted(SPANISH.keys() - templates) == []


def test_translations_keep_their_placeholders():
    assert [en for en, es in SPANISH.items() if placeholders(en) != placeholders(es)] == []


def test_nested_phrases_are_translated_and_plant_text_is_not():
    sentence = phrase(
        "{lead}: {subject}, {kind}", lead=phrase("Warning"), subject="Cleared", kind=1
    )
    assert render([sentence, phrase("Not known.")], "es", UTC) == "Aviso: Cleared, 1 Not known."


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (81.0, "81"),
        (2.34567, "2.346"),
        (123456.7, "123457"),
        (1000.0, "1000"),
        (999.99, "1000"),
        (0.00012345, "0.0001234"),
        (-0.0, "0"),
        (3e20, "3e+20"),
        (float("inf"), "inf"),
        (float("nan"), "nan"),
    ],
)
def test_numbers_get_sensible_digits(value, text):
    assert render([phrase("{x}", x=value)], "en", UTC) == text


def test_a_value_just_over_its_limit_does_not_look_equal_to_it():
    assert render([phrase("{x} > {y}", x=80.002, y=80.0)], "en", UTC) == "80.002 > 80"


def test_formats_and_zones():
    sentence = phrase("{p:.0%} {t} {t:%d}", p=0.256, t=Moment(NOON))
    assert render([sentence], "en", ZoneInfo("Europe/Madrid")) == "26% 2026-03-02 13:00 CET 02"


def test_plant_text_is_one_line_and_no_template():
    sentence = phrase("{a} {b:.1f}", a="x\r\n\x1b{b}", b="text")
    assert render([sentence], "en", UTC) == "x   {b} text"

"""Phrases as sentences in the reader's language and time zone."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from string import Formatter
from typing import Literal

from alerts._spanish import SPANISH
from analytics._findings import Moment, Phrase
from ingest.events import to_datetime

Language = Literal["en", "es"]

_CATALOGUES = {"es": SPANISH}
_USUAL_DIGITS = 4
_MOST_DIGITS = 12
# Control characters, line separators, and marks that reverse the direction of what follows.
_UNPRINTABLE = dict.fromkeys(
    [*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A)], " "
)


def render(phrases: Iterable[Phrase], language: str, zone: tzinfo) -> str:
    """The sentences on one line. One that has no translation stays in English."""
    return " ".join(_render_one(sentence, language, zone) for sentence in phrases)


def one_line(text: str) -> str:
    return text.translate(_UNPRINTABLE)


def _render_one(sentence: Phrase, language: str, zone: tzinfo) -> str:
    template = _CATALOGUES.get(language, {}).get(sentence.template, sentence.template)
    digits = _digits_that_tell_apart(sentence.values.values())
    pieces = []
    for literal, name, spec, _ in Formatter().parse(template):
        pieces.append(literal)
        if name is not None:
            value = sentence.values.get(name, "?")
            try:
                pieces.append(_show(value, spec or "", digits, language, zone))
            except (ValueError, OverflowError):
                # A value that does not suit its format must not cost the alert.
                pieces.append("?" if isinstance(value, Moment) else one_line(str(value)))
    return "".join(pieces)


def _show(value: object, spec: str, digits: int, language: str, zone: tzinfo) -> str:
    if isinstance(value, Phrase):
        return _render_one(value, language, zone)
    if isinstance(value, Moment):
        return format(to_datetime(value.time).astimezone(zone), spec or "%Y-%m-%d %H:%M %Z")
    if isinstance(value, float) and not spec:
        return _number(value, digits)
    return one_line(format(value, spec))


def _number(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".") if decimals > 0 else f"{value:.0f}"


def _digits_that_tell_apart(values: Iterable[object]) -> int:
    """Rounding must not turn "80.002, above 80" into "80, above 80"."""
    numbers = [value for value in values if isinstance(value, float)]
    distinct = len({_number(number, _MOST_DIGITS) for number in numbers})
    digits = _USUAL_DIGITS
    while digits < _MOST_DIGITS and len({_number(n, digits) for n in numbers}) < distinct:
        digits += 1
    return digits

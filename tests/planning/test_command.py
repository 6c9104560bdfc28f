import re
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from analytics._planning import AssetModel
from ingest.events import InputError
from tests.planning.plans import exponential, plan, unit, weibull
from wearline._planning import reading

PUMP = unit(weibull(2, 500), exponential(10))
STATES = {"states": {"up": {"down": 1}, "down": {"up": 2}}, "down": ["down"]}


def test_the_worked_example_prints_what_the_manual_shows(command):
    manual = (Path(__file__).parents[2] / "docs" / "planning.md").read_text(encoding="utf-8")
    text, shown = (re.search(f"```{kind}\n(.*?)```", manual, re.S)[1] for kind in ("toml", "text"))
    printed = [line.split() for line in command(text).splitlines()]
    assert [line for line in shown.splitlines() if line.split() not in printed] == []


def test_a_file_from_notepad_gives_the_same_seeded_answer(command):
    text = plan("A", {"A": PUMP})
    assert command(text.replace("\n", "\r\n").encode("utf-16"), "--json") == command(text, "--json")


def test_names_stay_text(command):
    name = "[red]\x1b[2J"
    printed = command(plan(f'"{name}"', {name: PUMP, "unused\x1b": PUMP}))
    assert "[red]" in printed and "\x1b" not in printed
    assert "Not in the structure, so left out: unused" in printed


def test_plot(command, tmp_path):
    text = plan("A", {"A": PUMP}, min_availability=0.9)
    command(text, "--plot", str(tmp_path / "plan.svg"))
    drawn = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert all(label in drawn for label in ("Cost an hour", "Floor: 0.9", "Block: best at"))
    with pytest.raises(InputError, match="must end in"):
        command(text, "--plot", str(tmp_path / "plan.txt"))
    with pytest.raises(InputError, match="needs a component with planned_cost"):
        command(plan("A", {"A": STATES}), "--plot", str(tmp_path / "plan.png"))


def test_an_asset_brings_its_fit_and_age(answer, monkeypatch):
    pump = AssetModel(shape=2.0552, scale=1872.83, q=0.15719, kijima=1, virtual_age=3013.9)
    monkeypatch.setattr(reading, "_fits", lambda _: {"P-101": pump, "P-102": AssetModel()})
    result = answer(plan("A", {"A": {"asset": "P-101"}}, mission_time=168))
    assert result["failure_probability"] == approx(0.2692, abs=1e-4)
    assert result["mean_life"] == approx(478.85, abs=0.02)
    assert result["availability"] is None
    for asset, settings, message in (
        ("P-102", {}, "components.A: P-102 has too few recorded failures"),
        ("P101", {}, "no asset 'P101'; did you mean 'P-101'"),
        ("P-101", {"min_availability": 0.9}, "P-101 has no recorded repair times"),
    ):
        with pytest.raises(InputError, match=message):
            answer(plan("A", {"A": {"asset": asset}}, **settings))


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (PUMP | {"planed_cost": 1}, "components.A.planed_cost. Did you mean planned_cost?"),
        (PUMP | {"life": weibull(-2, 5)}, "components.A.life.shape: expected a number >="),
        (PUMP | {"life": {"distribution": "weibul"}}, "Did you mean weibull?"),
        (PUMP | {"life": weibull(2, 5) | {"mean": 3}}, "A.life: weibull takes shape and scale"),
        (PUMP | {"repair": {"distribution": "normal", "mean": 1, "sd": 2}}, "A: repair: 31% of"),
        (PUMP | {"life": exponential(5), "q": 0.5}, "components.A: q needs one weibull life"),
        (PUMP | {"age": 1e9}, "components.A: no unit with this life reaches an age"),
        (PUMP | {"asset": "P-101"}, "components.A: give exactly one of life, asset"),
        ({"life": exponential(5), "planned_cost": 1}, "components.A: missing key failure_cost"),
        ({"life": exponential(5)}, "components.A: missing key repair, which min_availability"),
        ({"probability": 0.1, "age": 3}, "components.A: age does not go with probability"),
        ({"probability": 1.5}, "components.A.probability"),
        (STATES | {"down": ["dwn"]}, "down: no state is named 'dwn'; did you mean 'down'"),
        (STATES | {"down": ["up"]}, "'up' cannot be down"),
        (STATES | {"states": {"up": {}, "down": {}}}, "states.up: no chain of rates leads"),
    ],
)
def test_a_mistake_names_its_place(command, component, message):
    with pytest.raises(InputError, match=r"plan\.toml: ") as refusal:
        command(plan("A", {"A": component}, min_availability=0.5))
    assert message in str(refusal.value)


def test_a_mistake_exits_2_with_one_line(tmp_path):
    (tmp_path / "plan.toml").write_text(plan("series(Pump, Pmup)", {"Pump": PUMP}))
    command = [sys.executable, "-m", "wearline", "plan", "plan.toml", "--json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == (
        "wearline: plan.toml: structure, character 14: "
        "no component is named 'Pmup'; did you mean 'Pump'?\n"
    )


def test_the_mean_repair_is_weighted_by_failure_rates(answer):
    parts = {
        name: {"life": exponential(1e4 / (hours + 2)), "repair": exponential(hours)}
        for hours, name in enumerate("ABCDE", 2)
    }
    assert answer(plan("series(A, B, C, D, E)", parts))["mean_repair"] == approx(4.33, abs=0.005)


def test_the_published_numbers_of_inspections(answer, command):
    def text(life, repair, **inspection):
        times = {"life": exponential(life), "repair": exponential(repair)}
        return plan("A", {"A": times | {"inspection": {"period": 1000, **inspection}}})

    def best(*times, **inspection):
        return answer(text(*times, **inspection))["components"]["A"]["inspections"]

    costs = {"profit": 10_000, "repair_cost": 400, "inspection_cost": 75}
    assert best(1000, 20, duration=5)["least_downtime"] == approx(1.39, abs=0.005)
    assert best(500, 40, duration=10, **costs)["most_profit"] == approx(2.11, abs=0.005)
    inverse = best(1000, 100, duration=50, present=3)["least_downtime_inverse"]
    assert inverse == approx(2.45, abs=0.005)
    assert "1.39" in command(text(1000, 20, duration=5))

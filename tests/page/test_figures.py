from datetime import UTC

import numpy as np
import pytest

from alerts._book import Alert
from alerts._store import Listed, Silence
from analytics._assets import AssetSettings
from analytics._health import HealthMonitor, HealthSettings
from analytics._maintenance import Run
from ingest.events import MINUTE, ReadingBlock
from tests.page.visiting import PNG
from wearline._display import chance, uptime
from wearline._page import charts, figures
from wearline._page.plant import AssetRow
from wearline._page.signals import worst_signals


def test_an_estimate_claims_neither_certainty_nor_many_digits():
    assert [chance(p) for p in (0, 0.004, 0.334, 0.9999)] == ["<1%", "<1%", "33%", ">99%"]
    assert [uptime(p) for p in (0.9512, 0.99951, 1)] == ["95.1%", "99.951%", ">99.999%"]
    assert [figures.rough(h) for h in (1218.8, 6.47, None)] == ["1,200", "6.5", "no bound"]


def test_a_reading_has_the_digits_that_tell_its_limits_apart():
    limits = (1000.201, 1000.243)
    assert [figures.reading(value, *limits) for value in limits] == ["1,000.201", "1,000.243"]
    assert figures.reading(181.53, 174, 186) == "182"


def test_an_asset_that_is_not_heard_from_is_not_called_healthy():
    def state(last, alerts=(), silences=(), plant_silent=False):
        return AssetRow("pump", {"state": last}, alerts, silences, plant_silent).state

    silent = Alert(
        id="a", kind="silent", subject="pump", severity="warning", raised_at=0, updated_at=0
    )
    assert state("healthy") == "healthy"
    assert state("healthy", [Listed(silent, None, False, False)]) == "silent"
    assert state("healthy", plant_silent=True) == "silent"
    assert state("alarm", plant_silent=True) == "alarm"
    assert state("stopped", silences=[Silence("pump", None, "wearline", "")]) == "repair"


def test_signals_of_every_kind_are_ranked_and_drawn():
    noise, steps = np.random.default_rng(1).standard_normal((3, 400)), np.arange(400)
    columns = {
        "constant": np.full(400, 5.0),
        "counter": steps * 1.0,
        "fell": noise[0] - 9 * (steps > 390),
        "huge": 1e300 * noise[1],
        "rose": noise[2] + 20 * (steps > 390),
    }
    monitor = HealthMonitor("pump", HealthSettings(baseline=100), AssetSettings(), None)
    values = np.column_stack(list(columns.values()))
    monitor.update(ReadingBlock("pump", tuple(columns), steps * MINUTE, values))
    signals = worst_signals(monitor.diagnostics(), AssetSettings())
    assert [(each.name, each.verdict) for each in signals[:3]] == [
        ("rose", "above normal"),
        ("fell", "below normal"),
        ("constant", None),
    ]
    assert charts.titled_charts(signals, UTC).startswith(PNG)


@pytest.mark.parametrize("hours", [(), (100, 200), (100,) * 6])
def test_runs_that_allow_no_plot_give_a_note_instead(hours):
    picture = charts.lives_chart([[Run(each, True) for each in hours]])
    width, height = (int.from_bytes(picture[at : at + 4]) for at in (16, 20))
    assert height < width / 4

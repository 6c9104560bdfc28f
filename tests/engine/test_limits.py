import numpy as np
import pytest

from analytics._assets import SignalSettings
from analytics._limits import LimitWatch, alarm_bounds
from ingest.events import ReadingBlock


def changes(values, **signal):
    block = ReadingBlock("P", ("x",), np.arange(len(values)), np.array(values, float)[:, None])
    whole = LimitWatch({"x": SignalSettings(**signal)}, set()).update(block)[1]
    breached, singly = set(), []
    for row in range(len(block)):
        watch = LimitWatch({"x": SignalSettings(**signal)}, breached)
        singly += watch.update(block.rows(row, row + 1))[1]
    assert sorted(whole, key=lambda finding: finding.time) == singly
    return [(values[f.time], f.severity if f.active else "clear") for f in singly]


def test_a_value_hovering_at_the_limit_alerts_once():
    values = [79, 81, 79.5, 80.5, 78, 82, 74]
    assert changes(values, alarm_above=80, clear_below=75) == [(81, "critical"), (74, "clear")]


def test_a_low_limit_has_hysteresis_by_default_and_ignores_gaps():
    values = [10, 9.9, 10.3, np.nan, 9.8, 10.6]
    assert changes(values, alarm_below=10) == [(9.9, "critical"), (10.6, "clear")]


def test_a_flag_clears_at_zero():
    assert changes([0, 1, 1, 0], alarm_above=0) == [(1, "critical"), (0, "clear")]


@pytest.mark.parametrize(
    ("zones", "c", "d"),
    [
        ("large-rigid", 4.5, 7.1),
        ("large-flexible", 7.1, 11.0),
        ("medium-rigid", 2.8, 4.5),
        ("medium-flexible", 4.5, 7.1),
        ((1, 2, 3), 2, 3),
    ],
)
def test_vibration_zones(zones, c, d):
    values = [c, c + 0.01, d, d + 0.01]
    found = changes(values, vibration_zones=zones)
    assert found == [(values[1], "warning"), (values[3], "critical")]
    assert alarm_bounds(SignalSettings(vibration_zones=zones)) == (None, c)


def test_a_limit_taken_out_of_the_settings_ends_its_breach():
    (finding,) = LimitWatch({}, {"x high"}).forget_removed("P", 5)
    assert (finding.cause, finding.active) == ("x high", False)

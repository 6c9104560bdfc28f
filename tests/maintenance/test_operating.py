from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics._assets import AssetSettings
from analytics._maintenance import Ledger, LedgerSettings, OperatingClock
from ingest.events import ReadingBlock
from tests.maintenance.records import hour, order

RUNNING = AssetSettings(running_signal="x", running_above=1)
METERED = AssetSettings(hour_meter="x")
NAN = float("nan")


def block(values, hours=None):
    times = np.array([hour(at) for at in hours or range(0, 2 * len(values), 2)])
    return ReadingBlock("P", ("x",), times, np.array(values, dtype=float)[:, None])


def hours_of(settings, values, hours=None):
    clock = OperatingClock(settings)
    clock.update(block(values, hours))
    return clock.hours


@pytest.mark.parametrize(
    ("settings", "values", "expected"),
    [
        (RUNNING, [5, NAN, 0, 1, 5, 5], 6),
        (RUNNING, [NAN, NAN], None),
        (AssetSettings(), [5, 5], None),
        (METERED, [900, 902, NAN, 903], 903),
        (METERED, [900, 902, 1, 3], 905),
        (METERED, [900, 0, 902, 904], 904),
        (METERED, [900, 899.9, 900, 899.9, 900], 900),
    ],
    ids=["running", "unheard", "unset", "meter", "reset", "dropout", "jitter"],
)
def test_hours(settings, values, expected):
    assert hours_of(settings, values) == expected


def test_a_late_row_is_ignored():
    assert hours_of(RUNNING, [5, 5, 0, 5], hours=[0, 10, 3, 12]) == 12


@given(
    st.sampled_from([RUNNING, METERED]),
    st.lists(st.tuples(st.integers(0, 50), st.floats(0, 9) | st.just(NAN)), min_size=1),
    st.sets(st.integers(0, 20)),
)
def test_splitting_rows_and_restarting_change_nothing(settings, rows, cuts):
    times, values = zip(*rows, strict=True)
    whole, clock = block(values, times), OperatingClock(settings)
    for start, stop in pairwise([0, *sorted(cuts), 10**6]):
        clock = OperatingClock(settings, clock.snapshot())
        clock.update(whole.rows(start, stop))
    assert clock.hours == hours_of(settings, values, times)


def test_the_log_stays_small_and_exact_at_failures():
    ledger, rng = Ledger(LedgerSettings({"P": RUNNING})), np.random.default_rng(0)
    hours = np.cumsum(rng.uniform(0, 6, 3000)).tolist()
    for step, total in enumerate(hours):
        ledger.observe("P", hour(6 * step), total)
        if step in (100, 700, 2000):
            ledger.record_order(order(6 * step), hour(6 * step))
    assert len(ledger.snapshot()) < 2500
    expected = np.diff([hours[step] for step in (100, 700, 2000, -1)])
    assert [run.hours for run in ledger.runs_of("P", hour(18000))] == pytest.approx(expected)

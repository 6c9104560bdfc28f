from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics._assets import AssetSettings, SignalSettings
from analytics._prognosis import Prognosis
from analytics._states import State
from ingest.events import HOUR, MINUTE, ReadingBlock
from tests.prognosis.plant import SETTINGS, SIGNALS, START, block, feed, healthy, run_to_failure


def test_remaining_life_is_close_and_its_interval_honest(model):
    errors, covered = [], []
    for seed in range(100, 140):
        values = run_to_failure(seed, ("bearing", "impeller")[seed % 2])
        outlook = feed(Prognosis("P", SETTINGS), block(values), model)
        left = np.arange(150)[::-1]
        errors.append(outlook.rul_hours[-150:] - np.minimum(left, model.report.horizon_hours))
        covered.append((outlook.rul_low[-150:] <= left) & (left <= outlook.rul_high[-150:]))
    assert np.sqrt(np.mean(np.square(errors))) < 12
    assert 0.7 < np.mean(covered) < 0.92


def test_unworn_asset_has_at_least_the_horizon(model):
    prognosis = Prognosis("P", SETTINGS)
    outlook = feed(prognosis, block(run_to_failure(100)[:100]), model)
    summary = prognosis.summary()
    assert summary.rul_at_least
    assert summary.rul_hours == outlook.rul_hours[-1] <= model.report.horizon_hours
    assert summary.rul_high_hours > model.report.horizon_hours
    assert not outlook.findings


def test_nothing_is_said_without_a_model_or_one_of_its_signals(model):
    values = run_to_failure(100)
    for rows, used in (block(values), None), (block(values[:, 1:], signals=SIGNALS[1:]), model):
        outlook = feed(Prognosis("P", SETTINGS), rows, used)
        assert np.isnan(outlook.rul_hours).all()
        assert not outlook.faulty.any()


@pytest.mark.parametrize(("mode", "signal"), [("bearing", "vibration"), ("impeller", "flow")])
def test_failure_gives_a_warning_then_an_urgent_one_in_own_units(model, mode, signal):
    rows = block(run_to_failure(101, mode))
    outlook = feed(Prognosis("P", SETTINGS), rows, model)
    first, urgent = outlook.findings
    assert (first.severity, urgent.severity) == ("warning", "critical")
    assert 40 * HOUR < rows.times[-1] - first.time < 120 * HOUR
    row = int(rows.times.searchsorted(first.time))
    assert outlook.faulty[row:].all()
    assert not outlook.faulty[:row].any()
    assert outlook.failure_mode(row) == mode
    assert first.due == pytest.approx(first.time + outlook.rul_low[row] * HOUR, abs=MINUTE)
    assert {"mode": mode} in [sentence.values for sentence in first.reason]
    named = {s.values["signal"]: s.values["unit"] for s in urgent.reason if "signal" in s.values}
    assert named[signal] == f" {SETTINGS.signals[signal].unit}"
    rule = [s.values for s in urgent.reason if "threshold" in s.values]
    assert rule
    for step in rule:
        assert (step["value"] > step["threshold"]) == (step["side"].template == "above")


def test_long_healthy_runs_raise_nothing(model):
    for seed in range(8):
        values = run_to_failure(200 + seed, None, life=3000)
        values[1000, 3] = 1e300
        assert not feed(Prognosis("P", SETTINGS), block(values), model).findings


def test_repair_ends_the_finding_and_starts_afresh(model):
    prognosis, rows = Prognosis("P", SETTINGS), block(run_to_failure(101))
    feed(prognosis, rows, model)
    end = int(rows.times[-1])
    assert [(f.cause, f.active) for f in prognosis.renewed(end)] == [("classifier", False)]
    assert prognosis.summary().rul_hours is None
    outlook = feed(prognosis, block(run_to_failure(102)[:60], end + HOUR), model)
    assert outlook.rul_hours[-1] > 100
    assert not outlook.findings
    assert prognosis.renewed(end - HOUR) == []
    assert prognosis.summary().rul_hours is not None


def test_dismissed_finding_stays_quiet(model):
    prognosis, rows = Prognosis("P", SETTINGS), block(run_to_failure(101))
    cut = len(rows) - 35
    assert feed(prognosis, rows.rows(0, cut), model).faulty[-1]
    assert [f.active for f in prognosis.dismiss(int(rows.times[cut]))] == [False]
    outlook = feed(prognosis, rows.rows(cut, len(rows)), model)
    assert not outlook.findings
    assert not outlook.faulty.any()


def test_withdrawn_model_ends_its_finding(model):
    prognosis, rows = Prognosis("P", SETTINGS), block(run_to_failure(101))
    feed(prognosis, rows.rows(0, len(rows) - 5), model)
    outlook = feed(prognosis, rows.rows(len(rows) - 5, len(rows)), None)
    assert [f.active for f in outlook.findings] == [False]
    assert np.isnan(outlook.rul_hours).all()


def on_separate_topics(values, apart, every=HOUR):
    count, columns = values.shape
    sparse = np.full((count, columns, columns), np.nan)
    sparse[:, range(columns), range(columns)] = values
    times = START + np.arange(count)[:, None] * every + np.arange(columns) * apart
    return ReadingBlock("P", SIGNALS, times.ravel(), sparse.reshape(-1, columns))


@pytest.mark.parametrize("apart", [0, 1_000_000])
def test_signals_on_separate_topics_give_nearly_the_same_life(model, apart):
    values = run_to_failure(103)
    together = feed(Prognosis("P", SETTINGS), block(values), model).rul_hours
    separate = feed(Prognosis("P", SETTINGS), on_separate_topics(values, apart), model).rul_hours
    assert separate[-400::4] == pytest.approx(together[-101:-1], abs=2)


# Hypothesis remarks on the size of the model's repr.
pytestmark = pytest.mark.filterwarnings("ignore:Generating overly large repr")

LIMITED = AssetSettings(signals={"vibration": SignalSettings(alarm_above=5)})


def rough_history(seed):
    """Enough rows to merge steps, with stops, holes, wild values and a signal that comes late."""
    rng = np.random.default_rng(seed)
    values = run_to_failure(seed, life=1100, onset=480)
    values[rng.random(values.shape) < 0.03] = np.nan
    values[rng.random(values.shape) < 0.001] = -1e308
    values[: rng.integers(30), rng.integers(4)] = np.nan
    rows = block(values, every=15 * MINUTE)
    if seed % 3 == 0:
        rows = on_separate_topics(values, int(rng.choice([0, MINUTE])), 15 * MINUTE)
    states = healthy(rows)
    states[np.repeat(rng.random(len(rows)) < 0.1, 20)[: len(rows)]] = State.STOPPED
    return rows, states


def table(outlook):
    return np.column_stack((outlook.rul_hours, outlook.rul_low, outlook.rul_high, outlook.faulty))


def as_messages_came(rows):
    """Only the signals that these rows have, in another order."""
    columns = np.flatnonzero(~np.isnan(rows.values).all(axis=0))[::-1]
    signals = tuple(rows.signals[column] for column in columns)
    return ReadingBlock(rows.asset, signals, rows.times, rows.values[:, columns])


@settings(max_examples=20)
@given(st.integers(0, 999), st.lists(st.floats(0, 1), max_size=25))
def test_batching_and_restarts_change_nothing(model, seed, shares):
    rows, states = rough_history(seed)
    whole = Prognosis("P", LIMITED)
    expected = whole.update(rows, states, model)
    assert expected.findings
    cuts = sorted([0, 1, 2, 3, *(int(share * len(rows)) for share in shares), len(rows)])
    snapshot, parts = None, []
    for start, stop in pairwise(cuts):
        prognosis = Prognosis("P", LIMITED, snapshot)
        part = as_messages_came(rows.rows(start, stop))
        parts.append(prognosis.update(part, states[start:stop], model))
        snapshot = prognosis.snapshot()
    np.testing.assert_array_equal(np.vstack([table(part) for part in parts]), table(expected))
    assert [finding for part in parts for finding in part.findings] == expected.findings
    assert snapshot == whole.snapshot()


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0.01, 1))
def test_no_row_depends_on_a_later_one(model, seed, share):
    rows, states = rough_history(seed)
    cut = int(share * len(rows))
    whole = Prognosis("P", LIMITED).update(rows, states, model)
    early = Prognosis("P", LIMITED).update(rows.rows(0, cut), states[:cut], model)
    np.testing.assert_array_equal(table(early), table(whole)[:cut])
    assert early.findings == whole.findings[: len(early.findings)]
    assert early.at(cut - 1) == whole.at(cut - 1)

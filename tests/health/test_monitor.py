"""Batches, snapshots, instructions from people, and what is shown."""

import math
from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics._assets import SignalSettings
from analytics._states import State
from ingest.events import ReadingBlock
from tests.health.machines import (
    CURRENT,
    FLOW,
    LEVELS,
    NAMES,
    PART_LOAD,
    SIGMAS,
    START,
    VIBRATION,
    block,
    monitor,
    noise,
    on_separate_topics,
    pump,
    run,
    with_stops,
)

SUBGROUPS = {"flow": SignalSettings(subgroup=3)}


@cache
def eventful(layout):
    """Two loads, a stop, a late signal, a fault that ends and one that gets worse."""
    rows = np.arange(700)
    values = pump(700, phi=0.5) - LEVELS * (1 - PART_LOAD) * (rows[:, None] // 25 % 2)
    values[150:200, VIBRATION] += 1
    values[520:, CURRENT] += np.linspace(3, 60, 180)
    values = with_stops(values, (rows < 330) | (rows >= 350))
    values = np.column_stack((values, np.where(rows > 120, noise(700, 1, seed=9)[:, 0], np.nan)))
    if layout == "gaps":
        values[np.random.default_rng(3).random(values.shape) < 0.15] = np.nan
    readings = block(values, (*NAMES, "late"))
    readings = on_separate_topics(readings) if layout == "topics" else readings
    options = {"baseline": 80, "signals": SUBGROUPS}
    options["multivariate"] = "svm" if layout == "svm" else "t2"
    return readings, options, run(readings, **options)


@settings(max_examples=30)
@given(
    st.sampled_from(["wide", "gaps", "topics", "svm"]),
    st.lists(st.floats(0, 1), max_size=8),
    st.randoms(use_true_random=False),
)
def test_cuts_restarts_column_order_and_looking_change_nothing(layout, cuts, random):
    readings, options, whole = eventful(layout)
    assert len(whole.alerts) >= 2
    edges = {int(cut * len(readings)) + extra for cut in cuts for extra in (0, 1, 3)}
    edges = sorted({0, len(readings), *(edge for edge in edges if edge < len(readings))})
    watcher, parts = monitor(**options), []
    for start, stop in pairwise(edges):
        part = readings.rows(start, stop)
        order = [
            i for i in range(5) if random.random() < 0.5 or np.isfinite(part.values[:, i]).any()
        ]
        random.shuffle(order)
        names = tuple(part.signals[i] for i in order)
        parts.append(run(ReadingBlock("P-1", names, part.times, part.values[:, order]), watcher))
        if random.random() < 0.2:
            watcher.summary()
        if random.random() < 0.5:
            watcher = monitor(snapshot=watcher.snapshot(), **options)
    assert np.array_equal(np.concatenate([part.states for part in parts]), whole.states)
    assert np.array_equal(np.concatenate([part.modes for part in parts]), whole.modes)
    assert [finding for part in parts for finding in part.findings] == whole.findings
    assert watcher.diagnostics() == whole.monitor.diagnostics()
    assert watcher.summary() == whole.monitor.summary()


@pytest.mark.parametrize("layout", ["wide", "gaps"])
def test_no_row_depends_on_a_later_one(layout):
    readings, options, whole = eventful(layout)
    watcher = monitor(**options)
    states = [watcher.update(readings.rows(i, i + 1)).states[0] for i in range(len(readings))]
    assert states == whole.states.tolist()


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.lists(
                st.sampled_from([0, 1, 2.5, -1e308, 1e308, 5e-324, math.nan]),
                min_size=3,
                max_size=3,
            ),
            st.sampled_from([1, 4, 30]),
            st.sampled_from([0, 1e-3]),
        ),
        min_size=1,
        max_size=8,
    )
)
def test_any_values_give_finite_output(spells):
    values = np.concatenate([row * (1 + jitter * noise(n, 3)) for row, n, jitter in spells])
    outcome = run(block(values, "abc"), baseline=10)
    watcher = outcome.monitor
    shown = [outcome.findings, watcher.summary(), watcher.diagnostics()]
    # JSON turns what is not finite into null, so the round trip would differ.
    assert msgspec.json.decode(msgspec.json.encode(shown)) == msgspec.msgpack.decode(
        msgspec.msgpack.encode(shown)
    )
    watcher.dismiss(START)
    assert len(run(block(values, "abc", first=len(values)), watcher).states) == len(values)


def in_alarm(**options):
    values = pump(3000)
    values[600:, VIBRATION] += 0.5
    outcome = run(values[:800], **options)
    assert outcome.monitor.state == State.ALARM
    return outcome.monitor, values[800:]


def ends_the_alert(findings):
    return [(f.kind, f.active, f.time) for f in findings] == [("inspection", False, 7)]


def test_a_restart_ends_the_alert_and_learns_the_new_level():
    watcher, later = in_alarm()
    assert ends_the_alert(watcher.restart(7))
    assert watcher.state == State.LEARNING
    outcome = run(block(later, first=800), watcher)
    assert outcome.share(State.LEARNING, slice(400)) == 1
    assert outcome.findings == []
    assert watcher.restart(8) == []


def test_a_repair_ends_the_alert_and_one_that_did_not_help_raises_it_again():
    watcher, later = in_alarm()
    assert ends_the_alert(watcher.repaired(7))
    mended = monitor(snapshot=watcher.snapshot())
    assert run(block(pump(300, seed=1), first=800), mended).share(State.HEALTHY) > 0.98
    assert run(block(later, first=800), watcher).first_alarm < 20


def test_a_dismissed_behaviour_is_normal_beside_the_old_and_worse_is_not():
    watcher, later = in_alarm()
    assert ends_the_alert(watcher.dismiss(7))
    later[1000:1500, VIBRATION] -= 0.5
    later[2000:, VIBRATION] += 0.5
    outcome = run(block(later, first=800), watcher)
    assert outcome.share(State.HEALTHY, slice(2000)) > 0.9
    assert 2000 < outcome.first_alarm < 2020


def test_a_behaviour_dismissed_after_it_ended_is_normal_when_it_returns():
    watcher, later = in_alarm()
    assert not run(block(pump(300, seed=1), first=800), watcher).findings[-1].active
    assert watcher.dismiss(7) == []
    assert run(block(later, first=1100), watcher).findings == []


def test_dismissed_noise_is_not_raised_again():
    values = pump(4000)
    values[600:, FLOW] += 6 * SIGMAS[FLOW] * noise(3400, 1, seed=4)[:, 0]
    watcher = run(values[:800]).monitor
    assert ends_the_alert(watcher.dismiss(7))
    assert run(block(values[800:], first=800), watcher).findings == []


def test_a_restored_monitor_follows_changed_settings():
    learning = run(pump(300)).monitor.snapshot()
    assert (
        run(block(pump(5), first=300), snapshot=learning, baseline=50).states[-1] == State.HEALTHY
    )

    watcher, later = in_alarm()
    changed = {"vibration": SignalSettings(analyse=False), **SUBGROUPS}
    outcome = run(
        block(later, first=800),
        snapshot=watcher.snapshot(),
        baseline=5000,
        multivariate="svm",
        running_signal="current",
        signals=changed,
    )
    assert [finding.active for finding in outcome.findings] == [False]
    assert outcome.share(State.HEALTHY) > 0.95
    assert outcome.monitor.diagnostics()["flow"].subgroup == 3


def test_a_snapshot_does_not_grow():
    watcher = run(pump(4000)).monitor
    early = len(watcher.snapshot())
    watcher.update(block(pump(30_000, seed=1), first=4000))
    assert len(watcher.snapshot()) < min(2.5 * early, 30_000)


def test_the_summary_gives_limits_in_own_units():
    watcher = run(pump(100)).monitor
    early = watcher.summary()
    assert (early.state, early.learned, early.score, early.mode) == ("learning", 0.25, None, None)

    values = pump(2000, seed=1)
    values[-1, FLOW] = 150
    watcher.update(block(values, first=100))
    summary = watcher.summary()
    flow = summary.signals["flow"]
    assert (summary.state, summary.learned, summary.mode, summary.modes) == ("healthy", 1, 0, 1)
    assert summary.score > 90
    assert (flow.lower, flow.centre, flow.upper) == pytest.approx((114, 120, 126), abs=0.4)
    assert flow.value == 150
    assert 1 in flow.rules
    assert (flow.hits[-1].time, flow.hits[-1].value) == (block(values, first=100).times[-1], 150)
    assert in_alarm()[0].summary().score < 50


def test_limits_set_by_hand_are_shown_from_the_first_reading():
    means = np.tile([50.2, 51.5, 49.8, 48.5], 4)
    by_hand = {"bore": SignalSettings(centre=50, sigma=2, subgroup=4)}
    readings = block((means[:, None] + [-2, -1, 1, 2]).reshape(-1, 1), ["bore"])
    watcher = run(readings, signals=by_hand).monitor
    bore, chart = watcher.summary().signals["bore"], watcher.diagnostics()["bore"]
    assert (bore.lower, bore.centre, bore.upper, bore.rules) == (47, 50, 53, [])
    assert chart.values == pytest.approx(means)
    assert chart.times == readings.times[3::4].tolist()
    assert chart.ranges == pytest.approx([4] * 16)


def test_diagnostics_describe_the_shape_of_each_signal():
    skewed = np.random.default_rng(0).gamma(4, size=4000)
    values = np.column_stack((50 + noise(4000, 1, phi=0.8), skewed))
    shown = run(block(values, ["slow", "skewed"])).monitor.diagnostics()
    slow, skewed = shown["slow"], shown["skewed"]
    assert (slow.autocorrelation, slow.skew) == pytest.approx((0.8, 0), abs=0.15)
    assert (skewed.autocorrelation, skewed.skew) == pytest.approx((0, 1), abs=0.15)
    assert skewed.upper[-1] - skewed.centre[-1] > 1.1 * (skewed.centre[-1] - skewed.lower[-1])
    assert skewed.qq[-1][1] > skewed.qq[-1][0]
    assert slow.values == values[-200:, 0].tolist()
    assert any(4 in rules for rules in slow.rules)

"""Odd signals, and signals that do not arrive together."""

import numpy as np
import pytest

from analytics._assets import SignalSettings
from analytics._health.monitor import MOST_SIGNALS
from analytics._states import State
from tests.health.machines import (
    FLOW,
    LEVELS,
    NAMES,
    PART_LOAD,
    TEMPERATURE,
    VIBRATION,
    block,
    monitor,
    named,
    noise,
    on_separate_topics,
    pump,
    run,
)

ROWS = np.arange(4000)
ODD = {
    "constant": ("constant", np.full(4000, 7.5)),
    "zero": ("constant", np.zeros(4000)),
    "constant that moves by its last digit": ("counter", np.where(ROWS < 900, 0.2, 0.3)),
    "constant that comes to life": (
        "continuous",
        20 + (ROWS > 2000) * noise(4000, 1, seed=7)[:, 0],
    ),
    "flag": ("boolean", ROWS // 130 % 2),
    "flag first set late": ("boolean", ROWS > 1000),
    "counter": ("counter", np.cumsum(noise(4000, 1)[:, 0] > 0)),
    "counter that rolls over": ("counter", ROWS * 3 % 1000),
    "counter that seldom counts": ("counter", 17 + ROWS // 500),
    "counter that starts late": ("counter", np.maximum(ROWS - 1000, 0)),
    "coarse": ("quantised", np.round(20 + 0.25 * noise(4000, 1, phi=0.9)[:, 0])),
    "coarse on the next level": ("quantised", 20 + ((ROWS % 97 == 0) ^ (ROWS > 2000))),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_signals_raise_nothing_and_hide_nothing(case):
    kind, column = ODD[case]
    values = np.column_stack((pump(4000), column))
    values[3900:, VIBRATION] += 0.5
    outcome = run(block(values, (*NAMES, "odd")))
    assert 3900 < outcome.first_alarm < 3920
    assert named(outcome.findings[0]) == ["vibration"]
    assert outcome.share(State.HEALTHY, slice(400, 3900)) > 0.95
    shown = outcome.monitor.summary().signals["odd"]
    assert shown.kind == kind
    if kind in ("constant", "boolean", "counter"):
        assert (shown.upper, shown.rules) == (None, [])


@pytest.mark.parametrize("case", ["constant", "zero", "flag", "counter", "coarse"])
def test_an_odd_signal_alone_is_healthy(case):
    outcome = run(block(ODD[case][1][:1500, None], ["odd"]))
    assert outcome.share(State.HEALTHY, slice(400, None)) > 0.95


@pytest.mark.parametrize("case", ["constant", "coarse"])
def test_a_gross_change_in_a_steady_signal_is_a_fault(case):
    column = ODD[case][1][:800] + 6.0 * (ROWS[:800] >= 600)
    assert 600 < run(block(column[:, None], ["odd"])).first_alarm < 630


def test_ignored_signals_and_the_hour_meter_are_no_evidence():
    values = pump(900)
    values[600:, [FLOW, VIBRATION]] *= 2
    outcome = run(values, hour_meter="flow", signals={"vibration": SignalSettings(analyse=False)})
    assert outcome.findings == []
    assert set(outcome.monitor.summary().signals) == {"current", "temperature"}


@pytest.mark.parametrize("joins_at", [0, 2])
def test_separate_topics_are_judged_like_one_message(joins_at):
    light = np.random.default_rng(0).random(1500) < 0.5
    values = pump(1500) - LEVELS * (1 - PART_LOAD) * light[:, None]
    values[1200:, VIBRATION] += 0.3
    sparse = on_separate_topics(block(values))
    wide, apart = run(values), run(sparse.rows(joins_at, len(sparse)))
    assert abs((apart.first_alarm + joins_at) // 4 - wide.first_alarm) <= 2
    assert apart.monitor.summary().modes == 2
    assert apart.share(State.HEALTHY, slice(4 * 410, 4 * 1200)) > 0.98


def test_lost_messages_do_no_harm():
    values = pump(3000, phi=0.8)
    values[2500:, VIBRATION] += 0.5
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    assert 2500 < run(values).first_alarm < 2540


def test_a_slow_signal_is_judged_by_its_own_readings():
    values = pump(8000)
    values[3000, TEMPERATURE] = 500
    values[6000:, TEMPERATURE] += 8
    values[np.arange(8000) % 50 != 0, TEMPERATURE] = np.nan
    assert 6100 < run(values).first_alarm < 6400


def test_a_signal_sent_only_on_change_raises_and_clears():
    values = pump(3000, phi=0.9)
    values[:, TEMPERATURE] = np.round(values[:, TEMPERATURE] * 2) / 2
    values[1500:2000, TEMPERATURE] = 70
    values[2000:, TEMPERATURE] = 60
    values[1:, TEMPERATURE][np.diff(values[:, TEMPERATURE]) == 0] = np.nan
    outcome = run(values)
    assert 1500 < outcome.first_alarm < 1550
    assert [finding.active for finding in outcome.findings] == [True, False]


def test_a_dead_signal_is_no_fault_when_the_load_changes():
    values = pump(3000) - LEVELS * (1 - PART_LOAD) * (ROWS[:3000, None] // 100 % 2)
    values[1050:, FLOW] = np.nan
    values[2810:, VIBRATION] += 0.5
    assert 2810 < run(values).first_alarm < 2840


def test_a_signal_that_appears_later_is_learned_and_then_judged():
    values = pump(2500)
    values[:1000, VIBRATION] = np.nan
    values[2000:, VIBRATION] += 0.5
    watcher = monitor()
    watcher.update(block(values[:1100]))
    assert watcher.summary().signals["vibration"].kind == "learning"
    assert 900 < run(block(values[1100:], first=1100), watcher).first_alarm < 920


def test_a_block_may_be_empty_or_hold_no_value():
    watcher = monitor()
    assert len(watcher.update(block(np.empty((0, 4)))).states) == 0
    assert run(np.full((3, 4), np.nan), watcher).share(State.LEARNING) == 1
    assert watcher.summary().signals == {}


def test_the_number_of_signals_is_bounded():
    names = [f"s{i:03}" for i in range(MOST_SIGNALS + 20)]
    values = 50 + noise(120, len(names))
    values[::5, 0] = np.nan
    outcome = run(block(values, names), baseline=100)
    assert len(outcome.monitor.summary().signals) == MOST_SIGNALS
    assert outcome.states[-1] == State.HEALTHY

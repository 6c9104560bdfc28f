"""Stops, starts and operating modes."""

import numpy as np
import pytest

from analytics._health.modes import find_modes
from analytics._states import State
from ingest.events import ReadingBlock
from tests.health.machines import (
    FLOW,
    LEVELS,
    NAMES,
    PART_LOAD,
    SIGMAS,
    TEMPERATURE,
    VIBRATION,
    block,
    lagged,
    named,
    noise,
    pump,
    run,
    with_stops,
)

ROWS = np.arange(5000)


def at_part_load(values, share):
    return values - LEVELS * (1 - PART_LOAD) * np.reshape(share, (len(values), -1))


@pytest.mark.parametrize("first_stop", [0, 100, 700])
def test_stops_are_inferred_whether_or_not_the_baseline_saw_one(first_stop):
    running = (ROWS - first_stop) % 1440 >= 200
    values = with_stops(pump(5000), running)
    values[4800:, VIBRATION] += 10 * SIGMAS[VIBRATION]
    outcome = run(values)
    later = ROWS > 700
    assert outcome.share(State.STOPPED, later & ~running) == 1
    assert (outcome.modes[later & ~running] == -1).all()
    assert outcome.share(State.HEALTHY, later & running & (ROWS < 4800)) > 0.9
    assert 4800 < outcome.first_alarm < 4830


def test_a_configured_signal_says_when_the_machine_runs():
    running = ROWS % 1000 >= 300
    values = pump(5000) + 30 * SIGMAS * ~running[:, None]
    readings = block(np.column_stack((values, running)), (*NAMES, "on"))
    outcome = run(readings, running_signal="on")
    assert ((outcome.states == State.STOPPED) == ~running).all()
    assert outcome.share(State.LEARNING) * 5000 == 400
    assert outcome.findings == []


def test_a_last_message_that_says_off_is_believed_at_once():
    values = np.column_stack((pump(501), np.ones(501)))
    values[-1] = [*[np.nan] * 4, 0]
    outcome = run(block(values, (*NAMES, "on")), running_signal="on")
    assert outcome.states[-2:].tolist() == [State.HEALTHY, State.STOPPED]
    assert outcome.monitor.summary().state == "stopped"


def test_a_warm_up_after_a_silence_is_no_fault():
    running = ROWS % 1440 < 900
    readings = block(with_stops(pump(5000), running))
    sent = ReadingBlock("P-1", NAMES, readings.times[running], readings.values[running])
    assert run(sent).findings == []


def test_a_slow_run_down_is_no_fault():
    values = pump(3000) * lagged(ROWS[:3000] % 1500 < 1000, 20)[:, None]
    assert run(values).findings == []


def test_a_fault_that_is_there_from_a_start_is_seen():
    values = with_stops(pump(3000), (ROWS[:3000] < 2000) | (ROWS[:3000] >= 2200))
    high, low = values.copy(), values.copy()
    high[2200:, VIBRATION] += 0.5
    low[2200:, FLOW] -= 20
    assert 2200 < run(high).first_alarm < 2260
    assert 2200 < run(low).first_alarm < 2410


def test_a_machine_that_runs_in_short_bursts_is_still_judged():
    running = ROWS % 20 < 12
    values = pump(5000) * np.where(running, 1, 0.01)[:, None]
    values[4000:, FLOW] *= 0.8
    assert 4000 < run(values).first_alarm < 4100


def test_an_alert_stays_open_through_a_stop():
    values = pump(3000)
    values[600:, FLOW] -= 30
    outcome = run(with_stops(values, (ROWS[:3000] < 1500) | (ROWS[:3000] >= 2000)))
    assert [finding.active for finding in outcome.findings] == [True]


def test_one_signal_falling_to_zero_is_a_fault_and_no_stop():
    values = pump(800)
    values[600:, FLOW] = 0
    outcome = run(values)
    assert outcome.share(State.STOPPED) == 0
    assert named(outcome.findings[0]) == ["flow"]


def test_a_baseline_learned_at_a_standstill_is_thrown_away():
    values = with_stops(pump(3000), ROWS[:3000] >= 900)
    values[2500:, VIBRATION] += 0.5
    assert 2500 < run(values).first_alarm < 2520


def test_a_shift_in_signals_that_are_normally_zero_is_no_first_start():
    values = noise(800, 2) + 10 * (ROWS[:800, None] >= 600)
    assert 600 < run(block(values, "xy")).first_alarm < 620


@pytest.mark.parametrize("dwell", [1, 50, 150])
def test_a_change_of_load_is_no_fault_and_hides_none(dwell):
    light = ROWS // dwell % 2 == 1
    values = at_part_load(pump(5000, phi=0.5), light)
    # At part load, this is still less than the vibration of full load.
    values[4000:, VIBRATION] += 0.4 * light[4000:] + 0.4 * (dwell == 1)
    outcome = run(values)
    assert outcome.monitor.summary().modes == 2
    assert (outcome.modes[400:] == outcome.modes[400] ^ light[400] ^ light[400:]).all()
    assert 4000 < outcome.first_alarm < 4400


def test_a_temperature_that_lags_a_change_of_load_is_no_fault():
    light = (ROWS + 300) // 500 % 2
    share = np.column_stack([light] * 4).astype(float)
    share[:, TEMPERATURE] = lagged(light, 20)
    assert run(at_part_load(pump(5000), share)).findings == []


def test_a_lighter_load_never_seen_before_becomes_a_mode():
    values = at_part_load(pump(3000), ROWS[:3000] >= 1000)
    values[2500:, VIBRATION] += 0.4
    outcome = run(values)
    assert outcome.monitor.summary().modes == 2
    assert 2500 < outcome.first_alarm < 2520


def test_a_load_between_two_known_ones_is_no_fault():
    share = np.where(ROWS[:2000] < 1000, ROWS[:2000] // 100 % 2, 0.5)
    outcome = run(at_part_load(pump(2000), share))
    assert outcome.findings == []
    assert outcome.monitor.summary().modes == 3


def test_a_pause_in_which_nothing_reaches_zero_is_no_fault():
    resting = lagged(ROWS % 1440 > 1200, 30)
    assert run(at_part_load(pump(5000), resting)).findings == []


def test_wear_that_lowers_every_signal_is_no_change_of_load():
    assert len(run(pump(5000) - SIGMAS * ROWS[:, None] / 400).alerts) == 1


def test_a_heavier_load_never_seen_before_is_reported_twice_at_most():
    outcome = run(at_part_load(pump(5000), ROWS % 1000 < 600))
    assert len(outcome.alerts) == 2
    assert outcome.share(State.HEALTHY, slice(3000, None)) > 0.95


@pytest.mark.parametrize("count", range(1, 8))
def test_k_is_chosen_from_the_data(count):
    truth = np.random.default_rng(count).integers(count, size=400)
    values = 50 + noise(400, 10)
    values[:, :2] += 20 * truth[:, None]
    found = find_modes(values)
    assert found.max() + 1 == count
    assert len(set(zip(truth, found, strict=True))) == count


@pytest.mark.parametrize(
    "shape",
    [ROWS[:400] / 10, 10 * np.sin(ROWS[:400] / 20), np.exp(noise(400, 1, seed=3)[:, 0])],
    ids=["drift", "cycle", "skew"],
)
def test_one_cloud_is_not_cut_into_modes(shape):
    assert find_modes(noise(400) + shape[:, None]).max() == 0


def test_the_levels_of_a_coarse_signal_are_not_modes():
    assert (
        find_modes(np.round(32.5 + 0.5 * noise(400, 1)) + 0.01 * noise(400, 1, seed=1)).max() == 0
    )


def test_a_fault_under_one_load_is_one_alert():
    light = ROWS // 150 % 2 == 1
    values = at_part_load(pump(5000), light)
    values[2000:, VIBRATION] += 0.4 * ~light[2000:]
    assert [finding.active for finding in run(values).findings] == [True]


def test_a_lighter_load_may_move_one_of_three_signals_only_a_little():
    values = pump(3000)[:, :3] - (ROWS[:3000, None] >= 1000) * SIGMAS[:3] * [10, 10, 2.4]
    outcome = run(block(values, NAMES[:3]))
    assert (outcome.findings, outcome.monitor.summary().modes) == ([], 2)


def test_a_lighter_load_that_comes_in_short_spells_becomes_a_mode():
    outcome = run(at_part_load(pump(5000), (ROWS > 1000) & (ROWS % 200 < 45)))
    assert (outcome.findings, outcome.monitor.summary().modes) == ([], 2)


@pytest.mark.parametrize(("signals", "sign"), [(2, -1), (4, 1)])
def test_a_new_load_that_keeps_coming_is_reported_twice_and_then_learned(signals, sign):
    values = pump(6000) + sign * 10 * SIGMAS * (np.arange(6000)[:, None] % 250 > 150)
    values[:4000] = pump(4000)
    outcome = run(block(values[:, :signals], NAMES[:signals]))
    assert [finding.active for finding in outcome.findings] == [True, False] * 2


@pytest.mark.parametrize(
    ("period", "begins", "learned"), [(1440, 0, True), (1800, 0, False), (1440, 1500, False)]
)
def test_only_what_has_come_daily_from_the_first_day_is_learned(period, begins, learned):
    values, rows = pump(9000), np.arange(9000)
    values[(rows > begins) & (rows % period > period - 500), FLOW] += 10 * SIGMAS[FLOW]
    outcome = run(values)
    assert (outcome.share(State.ALARM, slice(5000, None)) == 0) == learned
    assert (len(outcome.alerts) == 2) == learned

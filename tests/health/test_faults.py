"""What must raise an alert, what must not, and what the alert says."""

import numpy as np
import pytest

from analytics._assets import SignalSettings
from analytics._states import State
from ingest.events import HOUR, MINUTE, SECOND
from tests.health.machines import (
    CURRENT,
    FLOW,
    LEVELS,
    SIGMAS,
    TEMPERATURE,
    VIBRATION,
    block,
    named,
    noise,
    pump,
    run,
    text,
)


def shifted(rows, start, stop=None, sigmas=10, signal=VIBRATION, phi=0.0):
    values = pump(rows, phi)
    values[start:stop, signal] += sigmas * SIGMAS[signal]
    return values


@pytest.mark.parametrize("phi", [0, 0.9, 0.97])
def test_a_healthy_machine_with_a_daily_cycle_raises_nothing(phi):
    rows = np.arange(6000)[:, None]
    outcome = run(pump(6000, phi) + 3 * SIGMAS * np.sin(2 * np.pi * rows / 1440 + np.arange(4)))
    assert outcome.share(State.LEARNING, slice(400)) == 1
    assert outcome.share(State.HEALTHY, slice(400, None)) > 0.97
    assert outcome.findings == []


def test_a_skewed_signal_raises_nothing():
    values = pump(5000)
    values[:, VIBRATION] = np.exp(0.8 * noise(5000, 1, phi=0.7)[:, 0])
    assert run(values).findings == []


@pytest.mark.parametrize("step", [0, SECOND // 100, SECOND, MINUTE, HOUR, 24 * HOUR])
@pytest.mark.parametrize("sigmas", [8, -8])
def test_a_sustained_shift_is_one_alert_at_any_sampling_rate(step, sigmas):
    readings = block(shifted(2000, 500, sigmas=sigmas, phi=0.6), step=step)
    outcome = run(readings)
    assert 500 < outcome.first_alarm <= 550
    assert outcome.share(State.ALARM, slice(550, None)) == 1
    (finding,) = outcome.findings
    assert (finding.kind, finding.cause, finding.subject) == ("inspection", "health", "P-1")
    assert finding.time == readings.times[outcome.first_alarm]


@pytest.mark.parametrize("size", [1e3, 1e300, -1e308])
@pytest.mark.parametrize("row", [0, 200, 600])
def test_a_spike_raises_nothing_and_hides_no_later_fault(size, row):
    values = shifted(1200, 1000)
    values[row, VIBRATION] = size
    assert 1000 < run(values).first_alarm < 1020


def test_a_small_shift_is_watched_and_tells_nobody():
    outcome = run(shifted(900, 600, sigmas=1.8))
    assert outcome.share(State.WATCH, slice(630, None)) > 0.9
    assert outcome.findings == []


def test_the_reason_gives_the_change_in_the_signals_own_units():
    units = {"vibration": SignalSettings(unit="mm/s")}
    (finding,) = run(shifted(700, 600, sigmas=20), signals=units).findings
    facts = finding.reason[0].values
    assert named(finding) == ["vibration"]
    assert facts["unit"] == " mm/s"
    assert [facts[key] for key in ("value", "change", "normal", "low", "high")] == pytest.approx(
        [3.0, 1.0, 2.0, 1.85, 2.15], abs=0.04
    )
    assert "above" in text(finding.reason)
    assert "EWMA" in text(finding.reason)
    assert "Inspect P-1" in text(finding.action)


def test_an_alert_clears_and_the_fault_was_not_learned():
    values = shifted(5000, 600, 3000)
    values[4500:, VIBRATION] += 5 * SIGMAS[VIBRATION]
    outcome = run(values)
    assert [f.active for f in outcome.findings] == [True, False, True]
    assert outcome.share(State.HEALTHY, slice(3030, 4500)) > 0.98


def test_a_fault_that_comes_and_goes_is_not_an_alert_each_time():
    values = pump(6000)
    rows = np.arange(6000)
    values[(rows > 600) & (rows % 200 < 50), VIBRATION] += 1
    assert len(run(values).alerts) <= 2


def test_an_open_alert_speaks_again_only_when_there_is_news():
    values = shifted(3000, 600, sigmas=5)
    values[1200:, TEMPERATURE] += 8 * SIGMAS[TEMPERATURE]
    values[2000:, VIBRATION] += 30 * SIGMAS[VIBRATION]
    findings = run(values).findings
    assert [(f.severity, named(f)[0]) for f in findings] == [
        ("warning", "vibration"),
        ("warning", "temperature"),
        ("critical", "vibration"),
    ]


@pytest.mark.parametrize("phi", [0, 0.9])
@pytest.mark.parametrize("begins", [0, 5000])
def test_slow_linear_wear_is_not_learned_as_normal(phi, begins):
    values = pump(20_000, phi)
    drift = np.maximum(np.arange(20_000) - begins, 0) / 2500
    values[:, TEMPERATURE] += drift * SIGMAS[TEMPERATURE]
    outcome = run(values)
    assert 1.5 < drift[outcome.first_alarm] < 4.5
    (alert,) = outcome.alerts
    assert named(alert) == ["temperature"]
    assert "first baseline" in text(alert.reason)


def test_signals_that_part_company_raise_an_alert_within_their_own_limits():
    load = 10 * noise(1500, 1, seed=5)
    values = pump(1500)
    values[:, [CURRENT, FLOW]] += load * SIGMAS[[CURRENT, FLOW]]
    values[1000:, CURRENT] += 15 * SIGMAS[CURRENT]
    outcome = run(values)
    assert 1000 < outcome.first_alarm < 1100
    assert set(named(outcome.findings[0])) == {"current", "flow"}
    assert "multivariate" in text(outcome.findings[0].reason)


def test_a_signal_that_starts_to_swing_raises_an_alert():
    values = pump(1500, phi=0.9)
    values[1000:, FLOW] += 2 * SIGMAS[FLOW] * (-1) ** np.arange(500)
    outcome = run(values)
    assert 1000 < outcome.first_alarm < 1050
    assert "flow swings" in text(outcome.findings[0].reason)


@pytest.mark.parametrize("multivariate", ["t2", "svm"])
def test_small_shifts_in_many_signals_add_up(multivariate):
    values = 50 + noise(1500, 10)
    values[1000:] += 2.2 * (-1) ** np.arange(10)
    outcome = run(block(values, "abcdefghij"), multivariate=multivariate)
    assert 1000 < outcome.first_alarm < 1050
    assert "multivariate" in text(outcome.findings[0].reason)


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e297])
def test_the_unit_of_a_signal_does_not_matter(scale):
    values = shifted(800, 600)
    assert (run(values * scale).states == run(values).states).all()


def test_limits_set_by_hand_replace_the_learned_ones():
    narrow = {"vibration": SignalSettings(centre=LEVELS[VIBRATION] - 1, sigma=0.05)}
    wide = {"vibration": SignalSettings(centre=LEVELS[VIBRATION], sigma=1.0)}
    assert named(run(pump(500), signals=narrow).findings[0]) == ["vibration"]
    assert run(shifted(900, 600), signals=wide).findings == []


@pytest.mark.parametrize("step", [SECOND, HOUR])
def test_a_stuck_sensor_is_one_alert_that_ends_when_it_moves_again(step):
    values = pump(3000, phi=0.6)
    values[1000:2000, FLOW] = 121
    outcome = run(block(values, step=step))
    assert 1050 < outcome.first_alarm < 1300
    assert [finding.active for finding in outcome.findings] == [True, False]
    assert text(outcome.findings[0].reason).startswith("flow is stuck at 121")


def test_repeats_that_are_no_sensors_fault_raise_nothing():
    coarse, frozen_link, closed = pump(2000, phi=0.9), pump(2000), pump(2000)
    coarse[:, FLOW] = (coarse[:, FLOW] / 4).round() * 4
    coarse[1000:1200, FLOW] = 120
    frozen_link[1000:1200] = LEVELS
    closed[:, FLOW] = noise(2000, 1, seed=2)[:, 0]
    closed[1000:1200, FLOW] = 0
    assert [run(values).findings for values in (coarse, frozen_link, closed)] == [[], [], []]


def test_growing_scatter_persists_under_fast_sampling():
    values = pump(1500, phi=0.5)
    values[1000:] = LEVELS + (values[1000:] - LEVELS) * [1, 5, 1, 1]
    outcome = run(block(values, step=SECOND), baseline=900)
    assert outcome.first_alarm > 1000
    assert text(outcome.findings[0].reason).startswith("flow swings")


def test_a_first_baseline_that_saw_little_of_a_slow_wander_is_taken_again():
    values = pump(4000)
    wander = noise(4000, 1, phi=0.95, seed=1)[:, 0]
    wander[:400] = 0.25 * wander[:400] + 0.5 * np.sin(np.arange(400) / 60)
    wander[3000:3500] = 0.3 * wander[3000:3500] + 1.8
    values[:, FLOW] = LEVELS[FLOW] + wander
    assert run(block(values, step=10 * MINUTE)).findings == []


def test_the_low_part_of_a_daily_cycle_does_not_end_an_alert_for_wear():
    rows = np.arange(12_000)
    values = pump(12_000)
    values[:, FLOW] += SIGMAS[FLOW] * (3 * np.sin(2 * np.pi * rows / 1440) + 7 * (rows > 5000))
    values[:, FLOW] += SIGMAS[FLOW] * noise(12_000, 1, phi=0.8, seed=3)[:, 0] * 0.5
    (finding,) = run(values).findings
    assert "crept up" in text(finding.reason)

import numpy as np
import pytest

from analytics._assets import AssetSettings, SignalSettings
from analytics._prognosis import Episode, Prognosis
from analytics._snapshot import dump, load
from analytics._states import State
from ingest.events import DAY, HOUR, MINUTE, SECOND
from tests.prognosis.plant import START, block, feed, healthy


def at(hour):
    return START + int(hour * HOUR)


def counting(hours):
    """An asset whose one signal is the hour."""
    prognosis = Prognosis("P", AssetSettings())
    count_on(prognosis, 0, hours)
    return prognosis


def count_on(prognosis, start, stop):
    feed(prognosis, block(np.arange(start, stop, 1.0)[:, None], at(start), signals=("hour",)))


def hours_in(episode):
    return episode.steps.values[0, 0], episode.steps.values[-1, 0]


def test_late_order_cuts_the_history_at_the_failure():
    episode = counting(200).failed("WO-1", at(150), "seal")
    assert hours_in(episode) == (0.5, 150)
    assert (episode.kind, episode.order_id, episode.failure_mode) == ("failure", "WO-1", "seal")
    assert dump(load(dump(episode), Episode)) == dump(episode)


def test_late_repair_keeps_the_readings_since_and_none_from_before():
    prognosis = counting(200)
    prognosis.renewed(at(155))
    assert hours_in(prognosis.failed("WO-1", at(150), None)) == (0.5, 150)
    assert hours_in(prognosis.running_episode()) == (157, 199)


def test_order_edited_long_after_the_repair_replaces_its_episode():
    prognosis = counting(700)
    first = prognosis.failed("WO-1", at(699), None)
    prognosis.renewed(at(699))
    count_on(prognosis, 700, 1200)
    edited = prognosis.failed("WO-1", at(600), "seal")
    assert (edited.key, edited.failure_mode) == (first.key, "seal")
    assert hours_in(edited)[1] == pytest.approx(600, abs=4)


def test_several_orders_for_one_failure_give_one_episode():
    prognosis = counting(200)
    first = prognosis.failed("WO-1", at(190), None)
    second = prognosis.failed("WO-2", at(188), "seal")
    third = prognosis.failed("WO-3", at(195), None)
    assert first.key == second.key == third.key
    assert (third.end, third.failure_mode) == (at(188), "seal")


def test_second_failure_with_the_first_order_left_open_is_its_own_episode():
    prognosis = counting(400)
    first, second = prognosis.failed("A", at(200), None), prognosis.failed("B", at(399), None)
    assert first.key != second.key
    assert hours_in(second) == (202, 399)
    assert prognosis.running_episode() is None


def test_cancelled_order_no_longer_ends_the_run():
    prognosis = counting(400)
    prognosis.failed("A", at(200), None)
    prognosis.cancelled("A")
    assert hours_in(prognosis.running_episode()) == (0.5, 399)


@pytest.mark.parametrize("hour", [-50, 5, 2000])
def test_failure_that_the_readings_did_not_lead_up_to_gives_no_episode(hour):
    assert counting(200).failed("WO-1", at(hour), None) is None


def test_failure_just_after_planned_work_is_not_blamed_on_the_run_before():
    prognosis = counting(200)
    prognosis.renewed(at(199))
    count_on(prognosis, 200, 204)
    assert prognosis.failed("WO-1", at(203), None) is None
    prognosis.renewed(at(204))
    assert prognosis.failed("WO-1", at(203), "seal") is None


def test_labels_find_their_run():
    prognosis = counting(300)
    prognosis.renewed(at(200))
    assert hours_in(prognosis.label(at(100), at(120), "rub")) == (0.5, 120)
    assert prognosis.label(at(250), at(260), None).kind == "healthy"
    assert prognosis.label(at(400), at(410), None) is None


def test_stops_add_neither_readings_nor_running_time():
    values = np.ones((100, 1))
    values[40:70] = 0
    rows = block(values, signals=("speed",))
    states = healthy(rows)
    states[:20], states[40:70] = State.LEARNING, State.STOPPED
    prognosis = Prognosis("P", AssetSettings())
    prognosis.update(rows, states, None)
    steps = prognosis.running_episode().steps
    assert (steps.values == 1).all()
    assert steps.clock[-1] == (39 + 29) * HOUR


def test_signals_not_to_be_analysed_are_left_out_even_when_set_later():
    settings = AssetSettings(signals={"b": SignalSettings(analyse=False)}, hour_meter="c")
    rows = block(np.tile([1.0, 2, 3], (50, 1)), signals=("b", "a", "c"))
    fresh, old = Prognosis("P", settings), Prognosis("P", AssetSettings())
    feed(fresh, rows)
    feed(old, rows)
    for prognosis in fresh, Prognosis("P", settings, old.snapshot()):
        steps = prognosis.running_episode().steps
        assert steps.signals == ("a",)
        assert (steps.values == 2).all()


@pytest.mark.parametrize("every", [SECOND, MINUTE, DAY])
def test_state_stays_under_60_kb_and_keeps_the_whole_run(every):
    prognosis, signals = Prognosis("P", AssetSettings()), tuple("abcdefghij")
    largest = 0
    for part in range(200):
        rows = block(np.full((50, 10), float(part)), START + part * 50 * every, every, signals)
        feed(prognosis, rows)
        if part == 14:
            prognosis.renewed(int(rows.times[-1]))
        largest = max(largest, len(prognosis.snapshot()))
    assert largest < 60_000
    assert hours_in(prognosis.running_episode()) == (15, 199)


def test_one_long_gap_does_not_coarsen_the_history():
    prognosis = counting(100)
    count_on(prognosis, 90_000, 91_000)
    assert np.median(np.diff(prognosis.running_episode().steps.clock)) <= 2 * HOUR

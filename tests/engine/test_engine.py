import logging
from datetime import UTC
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alerts._text import render
from analytics._states import State
from ingest.events import (
    DAY,
    HOUR,
    MINUTE,
    InputError,
    Instruction,
    Offline,
    OrderPatch,
    Reading,
    StockMovement,
    Units,
    WorkOrder,
)
from tests.support.pump import START, pump_rows
from wearline._engine import reports
from wearline._engine.blocks import gather
from wearline._engine.engine import Engine, Saved
from wearline._engine.orders import merged
from wearline._settings import Settings


@pytest.fixture(autouse=True)
def no_fault_is_survived(caplog):
    yield
    assert [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


def engine_with(**tables):
    return Engine(msgspec.convert({"health": {"baseline": 100}, **tables}, Settings))


def pump(asset="P", count=300, fault_from=200, start=START):
    rows = pump_rows(count, fault_from, start=start)
    values = [{name: v for name, v in row.items() if name != "time"} for row in rows]
    return [Reading(asset, start + n * MINUTE, each) for n, each in enumerate(values)]


def heartbeat(asset, minutes):
    return [Reading(asset, START + minute * MINUTE, {"x": 1.0}) for minute in minutes]


def told(engine):
    alerts = engine.take_changes().alerts
    return [(c.what, c.alert.kind, c.alert.subject, c.alert.updated_at) for c in alerts]


def play(engine, readings, cuts=()):
    readings = sorted(readings, key=lambda reading: reading.time)
    edges = [0, *sorted(START + cut * MINUTE for cut in cuts), 2**62]
    for start, end in pairwise(edges):
        if part := [reading for reading in readings if start <= reading.time < end]:
            engine.process(gather(part), until=part[-1].time)
    return told(engine)


def minutes(events):
    return [(what, subject, (time - START) // MINUTE) for what, _, subject, time in events]


def test_one_quiet_asset_gets_its_own_alert():
    readings = heartbeat("A", range(200)) + heartbeat("B", [*range(50), *range(120, 200)])
    assert minutes(play(engine_with(), readings)) == [("raised", "B", 64), ("cleared", "B", 120)]


def test_a_quiet_plant_gets_one_alert_and_then_names_who_stayed_away():
    readings = [r for n in range(30) for r in heartbeat(f"A{n}", [*range(20), *range(200, 240)])]
    found = minutes(play(engine_with(), readings + heartbeat("gone", range(20))))
    assert found == [("raised", "", 34), ("cleared", "", 200), ("raised", "gone", 215)]


def test_a_gap_seen_twice_is_a_habit():
    shifts = [day * 1440 + minute for day in range(10) for minute in range(0, 480, 5)]
    assert [what for what, *_ in play(engine_with(), heartbeat("A", shifts))].count("raised") == 2


def test_a_daily_reading_is_not_silence_but_a_setting_can_make_it_so():
    daily = heartbeat("A", range(0, 10 * 1440, 1440))
    assert play(engine_with(), daily) == []
    assert len(play(engine_with(assets={"A": {"silent_after_minutes": 60}}), daily)) == 18


def test_one_impatient_asset_does_not_speak_for_the_plant():
    engine = engine_with(assets={"A": {"silent_after_minutes": 2}})
    readings = [r for name in "ABC" for r in heartbeat(name, [*range(10), *range(13, 20)])]
    assert minutes(play(engine, readings)) == [("raised", "A", 11), ("cleared", "A", 13)]


def test_an_asset_that_has_just_failed_may_be_switched_off():
    engine, failed = engine_with(), START + 15 * MINUTE
    engine.process(gather(heartbeat("P", range(10))), [(failed, order(failed))], failed + DAY)
    assert told(engine) == []
    engine.process((), until=failed + 5 * DAY)
    assert told(engine) == [("raised", "silent", "P", failed + 4 * DAY)]


def test_a_signal_that_differs_from_its_settings_only_in_case_is_pointed_out_once(caplog):
    engine = engine_with(assets={"P": {"signals": {"X": {"alarm_above": 0}}}})
    play(engine, heartbeat("P", range(5)), cuts=[2])
    assert [r.getMessage() for r in caplog.records] == [
        "P sends 'x', so its settings for 'X' do not apply"
    ]


def test_a_gateways_word_shortens_the_wait():
    engine = engine_with()
    play(engine, heartbeat("A", range(10)))
    engine.process((), [(START + 10 * MINUTE, Offline("A", START))])
    engine.process((), until=START + 16 * MINUTE)
    assert minutes(told(engine)) == [("raised", "A", 15)]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 400), max_size=12))
def test_batches_do_not_matter(cuts):
    readings = pump() + heartbeat("B", [*range(90), *range(150, 300), *range(380, 400)])
    limits = {"P": {"signals": {"temperature": {"alarm_above": 64.5}}}}
    whole = play(engine_with(assets=limits), readings)
    assert {kind for _, kind, _, _ in whole} == {"inspection", "limit", "silent"}
    assert play(engine_with(assets=limits), readings, cuts) == whole


awkward_values = st.sampled_from([0.0, 1.0, -1.7e308, 1.7e308, 5e-324]) | st.floats(-100, 100)
awkward_readings = st.builds(
    Reading,
    st.just("P"),
    st.integers(-5, 120).map(lambda minute: START + minute * MINUTE),
    st.dictionaries(st.sampled_from("abcd"), awkward_values, min_size=1),
)


@given(st.lists(awkward_readings, min_size=20, max_size=80), st.integers(1, 79), st.booleans())
def test_a_restart_at_any_point_changes_nothing(readings, cut, in_order):
    if in_order:
        readings.sort(key=lambda reading: reading.time)
    steady, first = (engine_with(health={"baseline": 10}) for _ in range(2))
    steady.process(gather(readings))
    first.process(gather(readings[:cut]))
    saved = Saved({"P": first.trackers["P"].snapshot()}, open_alerts=first.book.open)
    second = Engine(first.settings, saved)
    second.process(gather(readings[cut:]))
    assert told(first) + told(second) == told(steady)
    conditions = [reports.condition(each.trackers["P"]) for each in (second, steady)]
    assert msgspec.json.encode(conditions[0]) == msgspec.json.encode(conditions[1])


def test_late_and_repeated_values_are_not_analysed_but_an_overtaken_signal_is():
    engine = engine_with(assets={"P": {"signals": {s: {"alarm_above": 5} for s in "ab"}}})
    engine.process(gather([Reading("P", 10, {"a": 1.0})]))
    engine.process(gather([Reading("P", 9, {"a": 9.0}), Reading("P", 10, {"a": 9.0})]))
    assert told(engine) == []
    engine.process(gather([Reading("P", 8, {"b": 9.0})]))
    assert told(engine) == [("raised", "limit", "P", 10)]
    assert engine.trackers["P"].memory.values == 2


def alarmed(**tables):
    engine = engine_with(**tables)
    engine.process(gather(pump()))
    assert told(engine)[0][:2] == ("raised", "inspection")
    return engine, START + 300 * MINUTE


def order(at, **fields):
    return WorkOrder(**{"id": "W", "asset": "P", "type": "corrective", "opened": at, **fields})


def test_a_replacement_clears_the_alert_and_restarts_the_baseline_once():
    engine, now = alarmed()
    done = order(now, closed=now + HOUR, status="closed", replaced=True)
    engine.process((), [(now + HOUR, done)])
    assert told(engine) == [("cleared", "inspection", "P", now + HOUR)]
    assert engine.trackers["P"].memory.state == State.LEARNING
    engine.process(gather(pump(count=150, start=now + 2 * HOUR)))
    engine.process((), [(now + DAY, done), (now + DAY, OrderPatch("W", {"cost": 5.0}))])
    assert engine.trackers["P"].memory.state == State.HEALTHY


def test_a_repair_from_before_the_alert_does_not_clear_it():
    engine, now = alarmed()
    engine.process((), [(now, order(START + HOUR, closed=START + 2 * HOUR, status="closed"))])
    assert engine.book.get("inspection", "P")


def test_a_cancelled_failure_is_no_longer_trained_on():
    engine, now = alarmed()
    engine.process((), [(now, order(now))])
    (key,) = engine.take_changes().episodes
    engine.process((), [(now, OrderPatch("W", {"status": "cancelled"}))])
    assert engine.take_changes().episodes == {key: None}


def test_an_alert_marked_false_ends_and_does_not_return():
    engine, now = alarmed()
    word = Instruction(action="false_alert", asset="P", start=START + 200 * MINUTE, end=now)
    engine.process((), [(now, word)])
    engine.process(gather(pump(fault_from=0, start=now)))
    assert [event[0] for event in told(engine)] == ["cleared"]


def test_an_alert_tells_the_stock_and_ranks_higher_once_its_standby_is_down():
    engine, now = alarmed(
        assets={"P": {"parts": {"seal": 1}}}, systems={"line": {"structure": "parallel(P, Q)"}}
    )
    count = StockMovement(id="M", part="seal", time=now, kind="count", quantity=7)
    engine.process((), [(now, count), (now, order(now, asset="Q"))])
    engine.review(now)
    alert = engine.book.get("inspection", "P")
    sentences = [sentence.values for sentence in alert.reason]
    assert {"stock": "seal: 7"} in sentences and any("line" in s.values() for s in sentences)
    assert alert.severity == "critical" and alert.due is not None


def test_a_sources_units_reach_the_alert_unless_the_settings_give_their_own():
    engine = engine_with(assets={"P": {"signals": {"temperature": {"unit": "°C"}}}})
    readings = pump()
    engine.process(gather(readings[:1]))
    engine.process((), [(START, Units("P", {"vibration": "in/s", "temperature": "K"}))])
    engine.process(gather(readings[1:]))
    text = render(engine.book.get("inspection", "P").reason, "en", UTC)
    assert "in/s" in text and "°C" in text and " K" not in text


def test_forecasts_are_trained_monthly_without_any_failure():
    engine = engine_with(assets={"P": {"signals": {"flow": {"alarm_below": 20}}}})
    flows = 90 - np.arange(1500) / 100 + np.random.default_rng(0).normal(0, 0.05, 1500)
    hourly = [Reading("P", START + n * HOUR, {"flow": flow}) for n, flow in enumerate(flows)]
    trained_on_day = []
    for day in range(62):
        engine.process(gather(hourly[24 * day : 24 * day + 24]))
        for job in engine.jobs(START + (day + 1) * DAY):
            engine.install(job())
            trained_on_day.append(day)
    assert trained_on_day == [30, 61]
    assert "flow" in engine.training.model_of("P").report.forecasts


def test_an_instance_alerts_only_for_its_own_assets():
    engine = engine_with(instance={"assets": ["hall-2/*"]})
    engine.process(gather(pump("hall-1/P") + pump("hall-2/P")))
    assert {subject for _, _, subject, _ in told(engine)} == {"hall-2/P"}


def test_versions_of_an_order_merge():
    opened = order(10, crew="a", updated=10)
    closed = merged(opened, order(10, closed=20, status="closed", updated=20))
    assert (closed.crew, closed.closed) == ("a", 20)
    assert merged(closed, opened) == closed
    assert merged(closed, order(10, status="closed")).closed == 20
    assert merged(closed, order(30, status="closed")).closed is None
    reopened = merged(closed, order(10))
    assert (reopened.status, reopened.closed, reopened.crew) == ("open", None, "a")
    assert merged(closed, OrderPatch("W", {"status": "in_progress"})).closed is None
    assert merged(closed, OrderPatch("W", {"crew": None})).crew is None
    with pytest.raises(InputError, match="closed before"):
        merged(opened, OrderPatch("W", {"closed": 5, "status": "closed"}))


def test_rows_gather_whatever_their_signals():
    rows = [Reading("P", 1, {"a": 1.0, "b": 2.0}), Reading("P", 2, {"b": 3.0, "a": 4.0})]
    (block,) = gather([*rows, Reading("P", 3, {"c": 5.0})])
    assert block.signals == ("a", "b", "c")
    expected = [[1, 2, np.nan], [4, 3, np.nan], [np.nan, np.nan, 5]]
    np.testing.assert_array_equal(block.values, expected)

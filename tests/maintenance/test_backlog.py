import pytest
from msgspec.structs import replace

from analytics._assets import AssetSettings
from analytics._maintenance import CrewSettings, Ledger, LedgerSettings
from tests.maintenance.records import day, hour, order, replay, text

WEEK = 168
CREWS = {"mech": CrewSettings(100), "elec": CrewSettings(50)}


def job(opened, closed, hours, crew="mech", **fields):
    return order(opened, closed, estimated_hours=hours, crew=crew, **fields)


def test_the_reference_table():
    came_in, done = [772, 540, 413, 390, 612, 313], [483, 610, 520, 499, 538, 596]
    orders = [job(-1, None, 8927 - sum(done))]
    orders += [job(-1, WEEK * week + 99, hours) for week, hours in enumerate(done)]
    orders += [job(WEEK * week + 9, None, hours) for week, hours in enumerate(came_in)]
    ledger = Ledger(LedgerSettings(crews={"mech": CrewSettings(576)}), orders)
    reports = ledger.backlog_reports(day(41))
    weeks = reports["mech"].history[-6:]
    assert [week.hours_in for week in weeks] == came_in
    assert [week.hours_done for week in weeks] == done
    expected = [16.00, 15.88, 15.69, 15.50, 15.63, 15.14]
    assert [week.weeks for week in weeks] == pytest.approx(expected, abs=0.0051)
    assert reports["mech"].weeks == reports[""].weeks == pytest.approx(15.14, abs=0.005)
    assert [(found.subject, found.cause) for found in ledger.review(day(41))] == [("mech", "high")]


def test_age_overdue_and_preventive_share():
    orders = [
        job(0, None, 10, due=day(5)),
        job(96, None, 10, due=day(50), type="preventive"),
        job(192, None, 10),
        job(0, 5, 10),
        job(0, None, 500, status="cancelled"),
    ]
    report = Ledger(LedgerSettings(crews=CREWS), orders).backlog_reports(day(10))["mech"]
    assert (report.open_orders, report.open_hours, report.overdue_orders) == (3, 30, 1)
    assert (report.median_age_days, report.oldest_age_days) == (6, 10)
    assert report.preventive_share == 0.25


def test_an_order_without_an_estimate_takes_the_hours_of_like_orders():
    done = [order(n, failure_mode="seal", labor_hours=h) for n, h in enumerate([4, 6, 8])]
    done += [order(n, failure_mode="motor", labor_hours=30) for n in range(3)]
    done += [order(9, type="inspection", labor_hours=1)]

    def hours(**fields):
        ledger = Ledger(LedgerSettings(), [*done, order(50, None, **fields)])
        report = ledger.backlog_reports(day(3))[""]
        assert report.estimated_from_history == 1
        return report.open_hours

    assert hours(failure_mode="seal") == 6
    assert hours(failure_mode="new") == 18
    assert hours(type="inspection", asset="other") == 1


def test_with_no_hours_at_all_the_weeks_are_unknown():
    ledger = Ledger(LedgerSettings(crews=CREWS), [job(0, None, None)])
    report = ledger.backlog_reports(day(1))["mech"]
    assert (report.weeks, report.without_hours) == (None, 1)


def test_the_plant_holds_every_order_but_its_weeks_only_staffed_crews():
    settings = LedgerSettings({"P": AssetSettings(crew="elec")}, crews=CREWS)
    orders = [job(0, None, 100, None), job(0, None, 50, None, asset="Q"), job(0, None, 9, "hired")]
    reports = Ledger(settings, orders).backlog_reports(day(1))
    assert (reports["elec"].weeks, reports["mech"].weeks, reports["hired"].weeks) == (2, 0, None)
    assert (reports[""].open_hours, reports[""].weeks) == (159, 1)


def test_a_backlog_hovering_at_its_limit_alerts_once():
    ledger, big, findings = Ledger(LedgerSettings(crews=CREWS)), job(0, None, 0), []
    for step, hours in enumerate([590, 610, 595, 605, 560, 620, 500]):
        ledger.record_order(replace(big, estimated_hours=hours), hour(step))
        findings += ledger.review(hour(step))
    assert [(found.time, found.active) for found in findings] == [(hour(1), True), (hour(6), False)]
    assert "6.1 weeks at 100 hours a week" in text(*findings[0].reason)


def test_a_backlog_that_keeps_growing_alerts_under_the_limit_and_clears_when_it_stops():
    orders = [job(WEEK * week, None, 40, type="preventive") for week in range(7)]
    raised, cleared = replay(Ledger(LedgerSettings(crews=CREWS)), orders, range(120))
    assert (raised.subject, raised.cause, raised.time) == ("mech", "growing", day(28))
    assert not cleared.active


def test_unassigned_work_raises_the_plants_alert_and_a_restart_keeps_it():
    settings, orders = LedgerSettings(crews=CREWS), [job(0, None, 1000, None)]
    ledger = Ledger(settings, orders)
    assert [found.subject for found in ledger.review(day(1))] == [""]
    assert Ledger(settings, orders, (), ledger.snapshot()).review(day(2)) == []


def test_a_crew_in_capitals_is_the_crew_of_the_settings():
    ledger = Ledger(LedgerSettings(crews=CREWS), [job(0, None, 900, crew="MECH")])
    assert ledger.backlog_reports(day(1))["mech"].weeks == 9
    assert [found.subject for found in ledger.review(day(1))] == [ledger.crew_of("P")] == ["mech"]

import random
from datetime import date

import pytest
from msgspec.structs import replace

from analytics._assets import AssetSettings
from analytics._maintenance import Ledger, LedgerSettings, ReliabilitySettings
from analytics._maintenance.timeline import MOST_ORDERS
from tests.maintenance.records import START, failures, fitted, hour, order


def runs(orders, now, **asset):
    ledger = Ledger(LedgerSettings({"P": AssetSettings(**asset)}))
    for each in orders:
        ledger.record_order(each, hour(now))
    return [(round(run.hours, 6), run.failed) for run in ledger.runs_of("P", hour(now))]


def histories(orders, now, mode="", **settings):
    jobs = Ledger(LedgerSettings(**settings), orders).refits_due(hour(now))
    return next(job for job in jobs if job.stamp.name == "P").samples[mode].histories[0]


def test_runs_are_calendar_time_less_downtime_and_the_last_is_censored():
    assert runs([order(0, 10), order(110, 115), order(315, 320)], 400) == [
        (100, True),
        (200, True),
        (80, False),
    ]


def test_several_orders_for_one_failure_count_once():
    orders = [order(0, 10), order(0, 2), order(5, 20), order(20.5, 30), order(130)]
    assert runs(orders, 130) == [(100, True)]


def test_an_order_left_open_does_not_swallow_later_failures():
    assert runs([order(0, None), order(5, None), order(105, None)], 155) == [
        (100, True),
        (50, False),
    ]


def test_an_order_closed_months_late_is_not_months_of_downtime():
    assert runs([order(0, 3000, labor_hours=10), order(1010)], 1010) == [(1000, True)]


def test_planned_work_is_downtime_but_its_wait_is_not():
    short = order(50, 58, type="preventive")
    waited = order(100, 400, type="preventive", labor_hours=2)
    inspection = order(420, 430, type="inspection")
    assert runs([order(0), short, waited, inspection, order(510)], 510) == [(500, True)]


def test_a_replacement_censors_the_run_and_renews_the_asset():
    orders = [order(0), order(100), order(160, type="preventive", replaced=True), order(400)]
    assert runs(orders, 410) == [(100, True), (60, False), (240, True), (10, False)]
    assert [history.runs for history in histories(orders, 410)] == [(100,), (240,)]


def test_edited_reopened_cancelled_and_moved_orders_count_as_they_now_stand():
    first, second, third, fourth = order(0, 4), order(100), order(200), order(300)
    changes = [
        replace(first, status="open", closed=None),
        replace(second, status="cancelled"),
        replace(third, asset="Q"),
        replace(fourth, opened=hour(350), closed=hour(350)),
    ]
    assert runs([first, second, third, fourth, *changes], 350) == [(350, True)]


def test_the_order_of_arrival_changes_nothing():
    orders = [order(at, at + 30, replaced=at == 400) for at in (0, 20, 100, 400, 410, 700, 900)]
    expected = runs(orders, 1000)
    for seed in range(5):
        assert runs(random.Random(seed).sample(orders, len(orders)), 1000) == expected


def test_an_order_dated_in_the_future_counts_only_when_its_time_comes():
    ledger = Ledger(LedgerSettings(), [order(0), order(100), order(900)])
    assert ledger.asset_report("P", hour(500)).failures == 2
    assert ledger.asset_report("P", hour(901)).failures == 3


def test_the_installation_date_starts_the_first_run():
    orders = failures([100, 300, 200, 250])
    assert runs(orders, 850, installed=START.date())[0] == (100, True)
    assert runs(orders, 850)[0] == (300, True)


def test_an_asset_older_than_its_records_is_left_truncated():
    orders = [order(0, asset="other"), *failures([100, 300, 200])]
    assets = {"P": AssetSettings(installed=date(2023, 1, 1))}
    (history,) = histories(orders, 600, assets=assets)
    assert (history.start_age, history.runs) == (365 * 24, (100, 300, 200))


def test_the_window_truncates_instead_of_making_the_asset_new():
    reliability = ReliabilitySettings(window_days=10)
    (history,) = histories(failures([0] + [100] * 10), 1000, reliability=reliability)
    assert (history.start_age, history.runs) == (760, (40, 100, 100))


def test_only_the_newest_orders_count_and_the_age_is_kept():
    orders = failures([0] + [10] * (MOST_ORDERS + 99))
    (history,) = histories(orders, 10 * (MOST_ORDERS + 99))
    assert (history.start_age, len(history.runs)) == (1000, MOST_ORDERS - 1)


def test_a_failure_mode_runs_on_through_other_failures_and_is_renewed_by_its_own_service():
    orders = failures([0] + [100] * 6, failure_mode="seal")
    orders += [order(150, failure_mode="motor"), order(630, type="preventive", failure_mode="seal")]
    before, after = histories(orders, 700, mode="seal")
    assert (before.runs, before.censored, after.censored) == ((100,) * 6, 30, 70)
    assert len(histories(orders, 700)) == 1


def test_operating_hours_replace_the_calendar():
    ledger = Ledger(LedgerSettings({"P": AssetSettings(running_signal="amps")}))
    for at in range(0, 2401, 24):
        ledger.observe("P", hour(at), at / 3)
    for each in failures([300, 600, 900]):
        ledger.record_order(each, hour(2400))
    assert [run.hours for run in ledger.runs_of("P")] == pytest.approx([200, 300, 200])
    assert ledger.asset_report("P", hour(2400)).time_basis == "running signal"
    assert ledger.runs_of("P", hour(9000))[-1].hours == pytest.approx(200), "silent, so not ageing"


def test_an_hour_meter_tells_the_age():
    ledger = Ledger(LedgerSettings({"P": AssetSettings(hour_meter="h")}), failures([100] * 3))
    ledger.observe("P", hour(0), 5000.0)
    ledger.observe("P", hour(400), 5200.0)
    (history,) = ledger.refits_due(hour(400))[0].samples[""].histories[0]
    assert (history.start_age, history.runs, history.censored) == (5000, (50, 50, 50), 50)


def test_mtbf_repair_times_and_the_three_availabilities():
    labor = [2, 4, 4, 6, 9]
    orders = [order(0, 10, type="preventive", replaced=True)]
    orders += [order(3010 * n, 3010 * n + 10, labor_hours=h) for n, h in enumerate(labor, 1)]
    report = fitted(orders, hour(15060)).asset_report("P", hour(15060))
    assert report.mtbf.low < report.mtbf.value == pytest.approx(3000) and report.mtbf.high > 3000
    assert report.availability.inherent == pytest.approx(0.9983, abs=5e-5)
    assert report.availability.achieved == pytest.approx(15000 / 15035)
    assert report.availability.operational == pytest.approx(15000 / 15060)
    assert report.repair_times.mean.value == pytest.approx(5, rel=0.05)


def test_orders_with_no_finish_time_give_no_availability():
    orders = [replace(each, closed=None) for each in failures([100, 150, 90, 300, 120, 80])]
    report = fitted(orders, hour(900)).asset_report("P", hour(900))
    assert (report.failures, report.availability, report.repair_times) == (6, None, None)


def test_under_repair_while_work_goes_on_but_not_for_ever():
    planned = order(0, None, asset="Q", type="preventive")
    ledger = Ledger(LedgerSettings(), [order(0, None), planned])
    assert ledger.under_repair("P", hour(100))
    assert not ledger.under_repair("P", hour(200))
    assert not ledger.under_repair("Q", hour(1))
    ledger.record_order(replace(planned, status="in_progress"), hour(1000))
    assert ledger.under_repair("Q", hour(1001))
    assert not ledger.under_repair("Q", hour(1200))

from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from analytics._assets import AssetSettings
from analytics._maintenance import Ledger, LedgerSettings, PartSettings, SparesSettings
from benchmarks import spares as benchmark
from ingest.events import from_datetime
from tests.maintenance.records import day, failures, fit, movement, order, text, weibull_runs

QUARTER = SparesSettings(lead_time_days=91)


def month(number):
    return from_datetime(datetime(2024 + number // 12, number % 12 + 1, 1, tzinfo=UTC))


def monthly(units, part="SEAL"):
    return [
        replace(movement(0, "issue", quantity, part=part), time=month(number))
        for number, quantity in enumerate(units)
        if quantity
    ]


def report(movements, now, **settings):
    settings.setdefault("spares", QUARTER)
    return Ledger(LedgerSettings(**settings), (), movements).part_reports(now)["SEAL"]


def test_steady_use_needs_little_more_than_the_lead_times_demand():
    found = report(monthly([50] * 24), month(23))
    assert found.yearly_demand == pytest.approx(600, rel=0.005)
    assert 150 < found.reorder_point <= 162


def test_the_month_of_the_last_total_counts_whole():
    movements = monthly([3, 0, 5, 1] * 6)
    assert report(movements, month(23)) == report(movements, month(24))


def test_lumpy_use_needs_more_stock_than_even_use():
    even, lumpy = (report(monthly(units * 6), month(24)) for units in ([2] * 4, [0, 8, 0, 0]))
    assert lumpy.reorder_point > even.reorder_point + 3


def test_the_service_level_and_lead_time_of_a_part_override_the_defaults():
    def point(**own):
        parts = {"SEAL": PartSettings(**own)}
        return report(monthly([3, 0, 5, 1] * 6), month(24), parts=parts).reorder_point

    assert point(lead_time_days=7) < point() < point(service_level=0.999)
    assert point(lead_time_days=0) == 0


def test_quiet_months_before_and_after_are_evidence_when_the_records_cover_them():
    issues = monthly([0] * 20 + [6, 6])
    alone = report(issues, month(22)).yearly_demand
    assert report([movement(0, "count", 9), *issues], month(22)).yearly_demand < alone / 2
    assert report([*monthly([1], part="OTHER"), *issues], month(22)).yearly_demand < alone / 2
    assert report(issues, month(34)).yearly_demand < alone / 2


def test_daily_random_demand_is_covered_at_the_service_level():
    covered = []
    for seed in range(12):
        units = np.random.default_rng(seed).poisson(0.5, 900) * 2
        ledger = Ledger(LedgerSettings())
        for today, quantity in enumerate(units.tolist()):
            if today % 14 == 0 and 180 < today < 880:
                point = ledger.part_reports(day(today))["SEAL"].reorder_point
                covered.append(units[today : today + 14].sum() <= point)
            if quantity:
                ledger.record_stock(movement(today + 0.5, "issue", quantity), day(today + 0.5))
    assert 0.93 < np.mean(covered) < 0.98


def test_order_quantity_and_class_come_from_the_price():
    parts = {
        "SEAL": PartSettings(price=4.8, order_cost=5),
        "MOTOR": PartSettings(price=2000),
    }
    movements = monthly([50] * 24) + monthly([1] * 24, part="MOTOR")
    found = report(movements, month(24), parts=parts)
    assert (found.order_quantity, found.abc_class) == (71, "B")
    slow = {"SEAL": replace(parts["SEAL"], delivery_per_day=600 / 365.25 * 4 / 3)}
    assert report(movements, month(24), parts=slow).order_quantity == pytest.approx(142, abs=1)
    assert report(movements, month(24)).order_quantity_basis == "time supply"


@pytest.fixture
def stocked():
    """A part three units above its reorder point."""
    history = monthly([3, 0, 5, 1] * 3)
    point = report(history, day(367)).reorder_point
    settings = LedgerSettings({"P-101": AssetSettings(parts={"SEAL": 1})}, spares=QUARTER)
    ledger = Ledger(settings, (), [*history, movement(366, "count", point + 3)])
    assert ledger.review(day(367)) == []
    return ledger


def test_an_issue_raises_it_once_and_placing_an_order_clears_it(stocked):
    (found,) = stocked.record_stock(movement(368, "issue", 4), day(368))
    assert (found.kind, found.subject, found.severity) == ("reorder", "SEAL", "warning")
    chance = stocked.part_reports(day(368))["SEAL"].stockout_probability
    assert f"lead time of 91 days is {chance:.0%}" in text(*found.reason)
    assert "Assets exposed: P-101." in text(*found.reason)
    assert text(*found.action) == f"Order {found.action[0].values['quantity']} of SEAL."
    assert stocked.record_stock(movement(369, "issue", 1), day(369)) == []
    assert stocked.review(day(370)) == []
    (cleared,) = stocked.record_stock(movement(371, "order", 30), day(371))
    assert not cleared.active


def test_a_small_order_clears_it_until_more_is_drawn(stocked):
    stocked.record_stock(movement(368, "issue", 8), day(368))
    assert not stocked.record_stock(movement(369, "order", 1), day(369))[0].active
    assert stocked.review(day(372)) == []
    assert stocked.record_stock(movement(373, "issue", 1), day(373))[0].active


def test_a_reservation_raises_it_and_running_out_makes_it_critical(stocked):
    (found,) = stocked.record_order(order(24 * 368, None, parts={"SEAL": 5}), day(368))
    (worse,) = stocked.record_stock(movement(369, "count", 2), day(369))
    assert (found.severity, worse.severity) == ("warning", "critical")


def test_it_returns_when_the_purchase_never_comes(stocked):
    stocked.record_stock(movement(368, "count", 0), day(368))
    stocked.record_stock(movement(369, "order", 30), day(369))
    findings = [found for today in range(370, 700) for found in stocked.review(day(today))]
    assert [(found.time, found.active) for found in findings] == [(day(369 + 2 * 91 + 90), True)]


def test_no_alert_without_a_count_or_without_any_use():
    movements = [*monthly([9] * 12), movement(0, "count", 0, part="UNUSED")]
    ledger = Ledger(LedgerSettings(), (), movements)
    assert ledger.review(day(400)) == []
    assert ledger.part_reports(day(400))["SEAL"].note == "stock never counted"
    assert ledger.part_reports(day(30))["UNUSED"].reorder_point is None


def test_a_restart_neither_repeats_nor_forgets_it():
    movements = [*monthly([9] * 12), movement(366, "count", 1)]
    ledger = Ledger(LedgerSettings(), (), movements)
    assert len(ledger.review(day(367))) == 1
    again = Ledger(LedgerSettings(), (), movements, ledger.snapshot())
    assert again.review(day(368)) == []
    assert not again.record_stock(movement(369, "receipt", 50), day(369))[0].active


def test_the_reorder_point_rises_as_the_fleet_wears_and_raises_the_alert():
    runs = weibull_runs(8, 8000, 12)
    renewed = sum(runs) / 24
    assets = {f"P{n}": AssetSettings(type="pump", parts={"SEAL": 2}) for n in range(8)}
    orders = failures(runs, asset="P0")
    orders += [order(sum(runs), asset=name, type="preventive", replaced=True) for name in assets]
    settings = LedgerSettings(assets, spares=SparesSettings(lead_time_days=30))
    ledger = fit(Ledger(settings, orders, [movement(renewed, "count", 6)]), day(renewed))
    young, old = (ledger.part_reports(day(renewed + age))["SEAL"] for age in (30, 300))
    assert young.reorder_point < 6 < old.reorder_point
    findings = [found for age in range(300) for found in ledger.review(day(renewed + age))]
    (found,) = [found for found in findings if found.kind == "reorder"]
    assert "P0, P1, P2, P3, P4 and 3 more" in text(*found.reason)


def test_car_parts_meet_the_targets(data):
    months, parts, units = benchmark.read_sales(data)
    covered, loss = benchmark.score(benchmark.ledger_points(months, parts, units), units)
    assert covered >= benchmark.LEAST_COVERED
    assert loss <= benchmark.MOST_LOSS

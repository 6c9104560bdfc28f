import pytest

from analytics._assets import AssetSettings, InspectionSettings
from analytics._maintenance import Ledger, LedgerSettings
from analytics._maintenance.inspections import (
    inspections_needed,
    least_downtime_inspections,
    most_profit_inspections,
)
from tests.maintenance.records import day, order, replay, text

SETTINGS = LedgerSettings({"P": AssetSettings(inspection=InspectionSettings(90))})


def test_reference_values():
    assert inspections_needed(0.9, "IV") == pytest.approx(3)
    assert inspections_needed(0.75, "III") == pytest.approx(6.64, abs=0.005)
    assert least_downtime_inspections(3, 0.1, 0.05) == pytest.approx(2.45, abs=0.005)
    assert most_profit_inspections(1, 0.02, 0.005) == pytest.approx(1.39, abs=0.005)
    assert most_profit_inspections(2, 0.04, 0.01, 10_000, 400, 75) == pytest.approx(2.11, abs=0.005)


@pytest.mark.parametrize(("chance", "severity", "count"), [(0.9, "IV", 3), (0.75, "III", 7)])
def test_the_interval_is_the_pf_time_over_the_whole_number_needed(chance, severity, count):
    asset = AssetSettings(inspection=InspectionSettings(84, chance, severity))
    ledger = Ledger(LedgerSettings({"P": asset}), [order(24, type="inspection")])
    schedule = ledger.asset_report("P", day(2)).inspection
    assert (schedule.inspections_per_pf_interval, schedule.due) == (count, day(1 + 84 / count))


def test_notice_is_given_once_and_turns_critical_after_a_whole_pf_interval():
    warning, critical = replay(Ledger(SETTINGS), [], range(200))
    assert (warning.kind, warning.cause) == ("inspection", "schedule")
    assert (warning.time, warning.due, warning.severity) == (day(27), day(30), "warning")
    assert (critical.time, critical.severity) == (day(90), "critical")
    assert "every 30 days" in text(*warning.reason)


def test_only_a_closed_inspection_clears_it_and_starts_the_next_interval():
    ledger = Ledger(SETTINGS)
    replay(ledger, [], range(33))
    assert ledger.record_order(order(24 * 33, None, type="inspection", id="I"), day(33)) == []
    (cleared,) = ledger.record_order(order(24 * 33, 24 * 34, type="inspection", id="I"), day(34))
    assert not cleared.active
    assert [found.due for found in replay(ledger, [], range(35, 70))] == [day(64)]


def test_an_inspection_already_ordered_needs_no_notice():
    ledger = Ledger(SETTINGS, [order(0, None, type="inspection")])
    assert [found.time for found in replay(ledger, [], range(40))] == [day(30)]


def test_a_restart_keeps_the_date_and_new_settings_end_the_alert():
    ledger = Ledger(SETTINGS)
    replay(ledger, [], range(31))
    assert Ledger(SETTINGS, snapshot=ledger.snapshot()).review(day(32)) == []
    (cleared,) = Ledger(LedgerSettings(), snapshot=ledger.snapshot()).review(day(32))
    assert not cleared.active

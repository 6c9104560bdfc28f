import pickle

import msgspec
import pytest

from analytics._assets import AssetSettings
from analytics._maintenance import (
    Ledger,
    LedgerSettings,
    ReliabilitySettings,
    refit,
    refits,
    results,
)
from ingest.events import MINUTE
from tests.maintenance.records import (
    SLURRY_PUMP,
    START,
    day,
    failures,
    fit,
    fitted,
    hour,
    order,
    replay,
    text,
    weibull_runs,
)

NEW = AssetSettings(installed=START.date())
PUMP = AssetSettings(type="pump", installed=START.date())


def test_the_slurry_pump_gives_the_reference_fits():
    orders = failures(SLURRY_PUMP)
    now = orders[-1].opened
    report = fitted(orders, now, assets={"P": NEW}).asset_report("P", now)
    fits = {
        each.model: (each.scale, each.shape, each.q, each.log_likelihood)
        for each in report.fit.candidates
    }
    assert fits["kijima1"] == pytest.approx((1872.83, 2.0552, 0.15719, -181.2399), rel=1e-4)
    assert fits["renewal"] == pytest.approx((847.52, 1.1783, 0, -183.8894), rel=1e-4)
    assert fits["power-law"] == pytest.approx((2431.35, 1.5390, 1, -182.4555), rel=1e-4)
    assert (report.failures, report.fit.failures, report.fit.borrowed_from) == (24, 24, None)
    assert (report.fit.scale, report.fit.shape, report.fit.q) == fits[report.fit.model][:3]


def test_the_reported_risk_is_the_conditional_risk_of_the_fit():
    runs = weibull_runs(4, 2000, 30)
    now = hour(sum(runs) + 1200)
    ledger = fitted(failures(runs), now, reliability=ReliabilitySettings(horizon_days=7))
    found = ledger.asset_report("P", now).fit
    age = found.virtual_age.value
    hazard = ((age + 168) / found.scale) ** found.shape - (age / found.scale) ** found.shape
    assert found.running_hours == pytest.approx(1200)
    assert found.risk.low < found.risk.value < found.risk.high
    assert found.risk.value == pytest.approx(1 - 2.718281828**-hazard)
    assert ledger.risk("P", now) == pytest.approx(found.risk.value)
    assert 1 < found.shape_interval[0] < found.shape < found.shape_interval[1]


def test_three_failures_give_no_number():
    ledger = fitted(failures([100, 200, 150]), hour(500), assets={"P": NEW})
    report = ledger.asset_report("P", hour(500))
    assert (report.fit, report.mtbf) == (None, None)
    assert report.note.startswith("not enough failures")
    assert ledger.context("P", hour(500)) == ()


def test_an_asset_with_few_failures_borrows_from_its_type():
    orders = [*failures(weibull_runs(3, 500, 20), asset="old"), order(8800)]
    ledger = fitted(orders, hour(9000), assets={"P": PUMP, "old": PUMP, "fan": NEW})
    assert ledger.asset_report("P", hour(9000)).fit.borrowed_from == "pump"
    assert ledger.asset_report("old", hour(9000)).fit.borrowed_from is None
    assert ledger.asset_report("fan", hour(9000)).fit is None
    assert "failures of type pump" in text(*ledger.context("P", hour(9000)))


def test_first_failures_of_unknown_age_still_give_a_rate():
    assets = {f"P{n}": AssetSettings(type="pump") for n in range(10)}
    orders = [order(100 * n, asset=f"P{n}") for n in range(7)]
    found = fitted(orders, hour(1200), assets=assets).asset_report("P9", hour(1200)).fit
    assert (found.model, found.scale) == ("hpp", pytest.approx(10 * 1200 / 6))


def test_a_bad_actor_is_told_from_the_rest_of_its_type():
    assets = {f"P{n}": PUMP for n in range(20)}
    orders = [order(0, asset="P3", type="inspection")]
    for n in range(3):
        orders += failures(weibull_runs(1, 900, 8, seed=n), asset=f"P{n}")
    now = max(each.opened for each in orders)
    ledger = fitted(orders, now, assets=assets)
    bad, good = (ledger.asset_report(name, now).fit for name in ("P0", "P9"))
    assert bad.borrowed_from == good.borrowed_from == "pump"
    assert bad.rate_factor > 1 > good.rate_factor
    assert ledger.risk("P0", now) == pytest.approx(bad.risk.value)
    assert bad.risk.value > 3 * good.risk.value


def test_each_failure_mode_has_its_own_fit():
    seals = failures(weibull_runs(5, 1000, 25), failure_mode="seal")
    jams = failures(weibull_runs(1, 900, 25, seed=1), failure_mode="jam")
    now = min(seals[-1].opened, jams[-1].opened)
    ledger = fitted([*seals, *jams, order(333, failure_mode="fire")], now)
    modes = ledger.asset_report("P", now).modes
    assert modes["seal"].fit.shape > 3 > 1.6 > modes["jam"].fit.shape
    assert (modes["fire"].failures, modes["fire"].fit) == (1, None)
    assert modes["fire"].note.startswith("not enough failures")


def test_one_failed_fit_disturbs_no_other(monkeypatch):
    choose = refits.choose_model

    def fail_for_six(histories):
        return 1 / 0 if len(histories[0].runs) == 6 else choose(histories)

    monkeypatch.setattr(refits, "choose_model", fail_for_six)
    orders = failures([200] * 7, asset="A") + failures(SLURRY_PUMP)
    ledger = fitted(orders, hour(20000))
    assert "ZeroDivisionError" in ledger.asset_report("A", hour(20000)).note
    assert ledger.asset_report("P", hour(20000)).fit.failures == 23


def test_identical_runs_give_no_endless_shape():
    report = fitted(failures([200] * 8), hour(1600)).asset_report("P", hour(1600))
    assert report.fit is None and "every run had the same length" in report.note


def test_jobs_and_refits_cross_a_process_boundary():
    (job,) = Ledger(LedgerSettings(), failures(SLURRY_PUMP)).refits_due(hour(20000))
    result = refit(pickle.loads(pickle.dumps(job)))
    assert pickle.loads(pickle.dumps(result)) == refit(job)


def test_a_job_that_is_never_installed_comes_again():
    orders, now = failures(SLURRY_PUMP), hour(20000)
    ledger = Ledger(LedgerSettings(), orders)
    assert len(ledger.refits_due(now)) == 1
    assert not ledger.refits_due(now + MINUTE)
    assert Ledger(LedgerSettings(), orders, (), ledger.snapshot()).refits_due(now + MINUTE)
    (job,) = ledger.refits_due(now + 11 * MINUTE)
    ledger.install(refit(job))
    assert not ledger.refits_due(now + 30 * MINUTE)
    assert not Ledger(LedgerSettings(), orders, (), ledger.snapshot()).refits_due(hour(20001))


def test_live_a_change_is_refitted_at_once_and_age_in_time():
    ledger = fitted(failures(SLURRY_PUMP), hour(20000))
    ledger.record_order(order(20000), hour(20000))
    (job,) = ledger.refits_due(hour(20000) + MINUTE)
    ledger.install(refit(job))
    assert not ledger.refits_due(hour(21000))
    assert ledger.refits_due(hour(25000))


def test_a_replay_refits_far_less_often_than_orders_come(monkeypatch):
    ledger, installed = Ledger(LedgerSettings()), []
    install = ledger.install
    monkeypatch.setattr(ledger, "install", lambda each: (installed.append(each), install(each)))
    replay(ledger, failures(weibull_runs(1, 24, 300)), range(300))
    assert 10 < len(installed) < 35


def test_cancelling_the_failures_withdraws_the_fit():
    orders = failures(SLURRY_PUMP)
    ledger = fitted(orders, hour(20000))
    for each in orders:
        ledger.record_order(msgspec.structs.replace(each, status="cancelled"), hour(20000))
    assert fit(ledger, hour(20000)).asset_report("P", hour(20000)).fit is None


def test_a_restart_gives_the_same_reports_and_rows():
    settings = LedgerSettings({"P": AssetSettings(type="pump", parts={"SEAL": 1}), "Q": PUMP})
    orders = [order(at, at + 2 + at % 7, failure_mode="ab"[at % 2]) for at in range(0, 9000, 377)]
    ledger = fit(Ledger(settings, orders), day(400))
    again = Ledger(settings, orders[::-1], (), ledger.snapshot())

    def rows_of(each):
        now = day(401)
        rows = results.reliability_rows(each.asset_report("P", now), now)
        rows += [results.backlog_row(report, now) for report in each.backlog_reports(now).values()]
        return rows + [results.spares_row(part, now) for part in each.part_reports(now).values()]

    rows = rows_of(ledger)
    assert rows_of(again) == rows
    assert {row.measurement for row in rows} == {"reliability", "failure_mode", "backlog", "spares"}
    for row in rows:
        assert row.fields and all(row.tags.values()) and not row.tags.keys() & row.fields.keys()
    encode = msgspec.json.encode
    assert encode(again.asset_report("P", day(401))) == encode(ledger.asset_report("P", day(401)))


def test_the_note_counts_the_failure_that_opens_the_record():
    report = fitted(failures([500, 700, 900]), day(99)).asset_report("P", day(99))
    assert (report.failures, report.note) == (
        3,
        "not enough failures: 3 on record and 6 are needed",
    )


def test_repairs_that_all_took_the_same_time_have_a_mean():
    orders = [order(at, at + 8) for at in (100, 500, 1200, 1300)]
    times = fitted(orders, day(99)).asset_report("P", day(99)).repair_times
    assert (times.distribution, times.mean.value, times.p90.value) == (None, 8, 8)


def test_a_shape_near_zero_leaves_the_intervals_sensible():
    # Each run is longer than the last by a steady factor.
    runs = [24 * 1.1**n for n in range(50)]
    now = hour(sum(runs) + 1)
    installed = AssetSettings(installed=START.date().replace(year=2023))
    found = fitted(failures(runs), now, assets={"P": installed}).asset_report("P", now).fit
    assert found.scale_interval[0] < 1e-45
    assert found.risk.high < 0.9 and found.forecast.high < 10


def test_a_fit_made_while_the_clock_was_ahead_holds_back_no_refit():
    *known, latest = failures(weibull_runs(2, 1000, 9))
    now = latest.opened + MINUTE
    ledger = fitted(known, now + 120 * MINUTE)
    ledger.record_order(latest, now)
    assert len(ledger.refits_due(now)) == 1

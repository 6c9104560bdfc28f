import numpy as np
import pytest

from analytics._assets import AssetSettings
from analytics._maintenance import Ledger, LedgerSettings, ReliabilitySettings
from tests.maintenance.records import (
    START,
    day,
    failures,
    fitted,
    hour,
    movement,
    order,
    replay,
    text,
    weibull_runs,
)

WEARING = weibull_runs(6, 2400, 12)
LAST_DAY = int(sum(WEARING) / 24) + 1


def worn(**settings):
    """A ledger just after the last of twelve wear-out failures, and the 200 days that follow."""
    ledger = fitted(failures(WEARING), day(LAST_DAY), **settings)
    return ledger, range(LAST_DAY, LAST_DAY + 200)


def test_a_wearing_asset_is_warned_of_once_before_its_usual_life():
    ledger, days = worn()
    (found,) = replay(ledger, [], days[:110])
    assert (found.kind, found.subject, found.active) == ("failure_risk", "P", True)
    assert day(LAST_DAY + 50) < found.time < found.due < day(LAST_DAY + 100)
    assert "its own 11 failures" in text(*found.reason)
    assert ledger.risk("P", found.time) >= 0.3


@pytest.mark.parametrize("fields", [{}, {"type": "preventive", "replaced": True}])
def test_a_failure_or_a_replacement_clears_it_at_once(fields):
    ledger, days = worn()
    replay(ledger, [], days[:100])
    (cleared,) = ledger.record_order(order(24 * days[100], **fields), day(days[100]))
    assert not cleared.active
    assert replay(ledger, [], days[100:130]) == []


def test_it_lapses_when_the_asset_outlives_its_model_and_does_not_return():
    ledger, _ = worn()
    findings = replay(ledger, [], range(LAST_DAY, LAST_DAY + 900))
    assert [found.active for found in findings] == [True, False]


def test_a_higher_threshold_warns_later():
    def raised(threshold):
        ledger, days = worn(reliability=ReliabilitySettings(risk_threshold=threshold))
        return replay(ledger, [], days)[0].time

    assert raised(0.3) < raised(0.95)


def test_a_restart_neither_repeats_nor_forgets_it():
    ledger, days = worn()
    replay(ledger, [], days[:100])
    again = Ledger(LedgerSettings(), ledger.orders_of("P"), (), ledger.snapshot())
    assert again.review(day(days[100])) == []
    assert len(again.record_order(order(24 * days[101]), day(days[101]))) == 1


@pytest.mark.parametrize(("shape", "scale"), [(1, 200), (1, 40), (5, 60)])
def test_an_asset_that_always_fails_often_is_not_kept_in_alarm(shape, scale):
    runs = weibull_runs(shape, scale, 60)
    ledger, days = Ledger(LedgerSettings()), range(int(sum(runs) / 24))
    assert replay(ledger, failures(runs), days) == []
    assert ledger.risk("P", day(days[-1])) > 0.8


def test_a_worsening_asset_is_reported_but_not_at_each_failure():
    ages = 3000 * np.cumsum(np.random.default_rng(1).exponential(size=40)) ** (1 / 3)
    ledger = Ledger(LedgerSettings({"P": AssetSettings(installed=START.date())}))
    findings = replay(ledger, [order(age) for age in ages], range(int(ages[-1] / 24)))
    raised = [found for found in findings if found.active]
    assert 1 <= len(raised) <= 3
    assert any("Repairs no longer restore it" in text(*found.reason) for found in raised)


def test_a_wearing_mode_is_seen_among_random_failures():
    seals = failures(WEARING, failure_mode="seal")
    jams = [order(at, failure_mode="jam") for at in np.random.default_rng(2).uniform(0, 25000, 12)]
    ledger = fitted([*seals, *jams], day(LAST_DAY))
    findings = replay(ledger, [], range(LAST_DAY, LAST_DAY + 120))
    assert "Inspect P for seal" in text(*findings[0].action)


def test_an_idle_asset_is_not_at_risk():
    ledger, days = worn(assets={"P": AssetSettings(running_signal="amps")})
    for now in days:
        ledger.observe("P", day(now), 0.0)
        assert ledger.review(day(now)) == []


def test_context_gives_the_risk_and_the_stock_of_the_parts():
    ledger, _ = worn(assets={"P": AssetSettings(parts={"SEAL": 1, "UNCOUNTED": 1})})
    ledger.record_stock(movement(0, "count", 7), hour(0))
    risk, stock = map(text, ledger.context("P", day(LAST_DAY + 80)))
    assert "the chance of a failure within 30 days is" in risk
    assert stock == "Spare parts on hand: SEAL: 7."


def test_a_few_failures_that_look_regular_by_chance_raise_nothing():
    def alerts(seed):
        runs = weibull_runs(1, 3000, 15, seed)
        return replay(Ledger(LedgerSettings()), failures(runs), range(int(sum(runs) / 24)))

    assert sum(bool(alerts(seed)) for seed in range(25)) <= 1


def test_context_updates_an_open_warning_instead_of_repeating_it():
    ledger, days = worn()
    for today in days:
        if ledger.review(day(today)):
            break
    assert ledger.context("P", day(today), "failure_risk") == ()
    assert "Judging by" in text(*ledger.context("P", day(today), "inspection"))
    risk = ledger.risk("P", day(today + 9))
    assert text(*ledger.context("P", day(today + 9), "failure_risk")).endswith(
        f"is now {risk:.0%}."
    )


def test_sharp_wear_out_is_announced_over_a_week_ahead():
    runs = weibull_runs(20, 1460, 12)
    last = int(sum(runs) / 24) + 1
    found = replay(fitted(failures(runs), day(last)), [], range(last, last + 70))[0]
    assert day(last + 30) < found.time < hour(sum(runs) + np.mean(runs) - 240)

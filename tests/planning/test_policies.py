import math

import numpy as np
import pytest
from pytest import approx

from analytics._life.distributions import Exponential, Gamma, Weibull
from analytics._planning import renewal, simulation, transient
from analytics._planning.components import NEVER, POLICIES
from analytics._planning.imperfect import ImperfectRepair
from analytics._planning.lives import Life
from analytics._planning.policies import Limits, best_interval
from tests.planning.plans import exponential, gamma, lognormal, plan, system_of, unit, weibull

WEARING = unit(weibull(2.5, 1000), lognormal(2.5, 0.6))


def test_failure_count_matches_closed_forms_at_every_scale():
    times = np.geomspace(1e-3, 1e7, 200)
    erlang = renewal.FailureCount(Life.of([Gamma(2, 50)]), None)
    assert erlang(times) == approx(times / 100 + np.expm1(-times / 25) / 4, rel=2e-4)
    for repair in (0.01, 30):
        count = renewal.FailureCount(Life.of([Exponential(100)]), Life.of([Exponential(repair)]))
        both, down = 1 / 100 + 1 / repair, repair / (100 + repair)
        expected = ((1 - down) * times - down * np.expm1(-both * times) / both) / 100
        assert count(times) == approx(expected, rel=2e-4)


@pytest.mark.parametrize("time", [0.1, 5, 40, 1e9])
def test_availability_at_a_time(time):
    system = system_of("A", {"A": unit(exponential(100), exponential(10))})
    expected = 10 / 11 + math.exp(-0.11 * time) / 11
    assert transient.availability_at(system, time)[0] == approx(expected, abs=1e-5)


@pytest.mark.parametrize("life", [exponential(1000), weibull(0.7, 1000), weibull(1.02, 1000)])
@pytest.mark.parametrize("limits", [{}, {"max_interval": 300, "min_availability": 0.98}])
def test_run_to_failure_when_prevention_does_not_pay(answer, life, limits):
    result = answer(plan("A", {"A": unit(life, exponential(10))}, **limits))
    for policy in (result["age_policy"], result["block_policy"]):
        assert (policy["verdict"], policy["interval"]) == ("run to failure", None)
        assert policy["feasible"] and policy["availability"] == approx(result["availability"])
        assert policy["saving"]["per_year"] == 0
        assert policy["by_component"]["components"]["A"]["interval"] is None


def test_standing_idle_is_not_a_saving():
    part = unit(exponential(100), exponential(1), planned_downtime=50, planned_cost=10)
    system = system_of("A", {"A": part})
    for policy in POLICIES:
        assert best_interval(system, policy, Limits(0.5)).intervals[0] == NEVER


def test_a_floor_met_only_in_a_narrow_band_is_found():
    system = system_of("A", {"A": WEARING})
    for policy in POLICIES:
        dense = system.outcome(system.cycles(policy, np.linspace(100, 3000, 20_000)))
        peak = 1 - dense.unavailability.min()
        assert best_interval(system, policy, Limits(peak - 1e-9)).feasible
        nearest = best_interval(system, policy, Limits(peak + 1e-6))
        assert not nearest.feasible and nearest.availability == approx(peak)


def test_max_interval_binds_when_prevention_pays(answer):
    result = answer(plan("A", {"A": WEARING}, max_interval=50))
    assert result["age_policy"]["interval"] == approx(50)
    assert result["age_policy"]["by_component"]["components"]["A"]["interval"] == approx(50)
    assert "held at max_interval" in result["notes"][0]


def test_each_component_gets_its_own_verdict(answer):
    parts = {"A": WEARING, "B": unit(exponential(900), exponential(5)), "C": {"probability": 0.01}}
    policy = answer(plan("series(A, B, C)", parts))["age_policy"]
    own = policy["by_component"]
    alone = best_interval(system_of("A", parts), "age", Limits()).intervals[0]
    intervals = {name: part["interval"] for name, part in own["components"].items()}
    assert intervals == {"A": approx(alone, rel=1e-3), "B": None}
    assert own["cost_rate"] < policy["cost_rate"]


def test_intervals_in_a_standby_group_match_a_full_search(answer):
    parts = {"A": unit(weibull(3, 300), exponential(80)), "B": unit(gamma(4, 150), exponential(20))}
    parts["B"]["planned_downtime"] = 15
    system = system_of("standby(A, B)", parts)
    pairs = np.array(np.meshgrid(*[np.geomspace(40, 2000, 300)] * 2)).reshape(2, -1)
    every = system.outcome(system.cycles("age", pairs))
    floor = 1 - (every.unavailability.min() + every.unavailability[every.cost_rate.argmin()]) / 2
    own = answer(plan("standby(A, B)", parts, min_availability=floor))["age_policy"]["by_component"]
    assert own["availability"] >= floor
    assert own["cost_rate"] == approx(
        every.cost_rate[1 - every.unavailability >= floor].min(), 2e-3
    )


def test_a_component_s_present_interval_overrides_the_system_s(answer):
    def present(text):
        return answer(text)["age_policy"]["saving"]["present_cost_rate"]

    own = plan("A", {"A": WEARING | {"present_interval": 100}}, present_interval=900)
    assert present(own) == present(plan("A", {"A": WEARING}, present_interval=100))


def test_minimal_repair_has_the_textbook_interval(answer):
    part = {"life": weibull(2.5, 1000), "q": 1, "planned_cost": 5000, "failure_cost": 400}
    result = answer(plan("A", {"A": part}))
    for policy in (result["age_policy"], result["block_policy"]):
        assert policy["interval"] == approx(1000 * (5000 / (400 * 1.5)) ** (1 / 2.5), rel=1e-4)
        assert policy["availability"] is None


def test_nearly_perfect_repair_is_renewal():
    times = np.array([0.3, 1, 3, 20, 400])
    renewals = renewal.FailureCount(Life.of([Weibull(2, 1)]), None)(times)
    assert ImperfectRepair(2, 1, 1e-9, 2).failures(times) == approx(renewals, rel=3e-3)


def test_a_unit_that_improves_is_run_to_failure_at_today_s_rate(answer):
    result = answer(plan("A", {"A": unit(weibull(0.6, 500), exponential(10), q=1, age=2000)}))
    assert result["age_policy"]["verdict"] == "run to failure"
    assert result["age_policy"]["availability"] == approx(result["availability"])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("structure", "change", "interval"),
    [
        ("k_of_n(2, A, A, B)", {}, 700),
        ("series(A, B)", {}, NEVER),
        ("standby(A, B)", {"repair": lognormal(5, 0.4)}, 1500),
        ("A", {"q": 0.3, "kijima": 1}, 4000),
        ("A", {"q": 0.6, "kijima": 2}, 4000),
    ],
)
def test_simulation_agrees_with_the_formulas(policy, structure, change, interval):
    system = system_of(structure, {"A": WEARING | change, "B": unit(gamma(2, 400), gamma(2, 30))})
    intervals = np.full(len(system.components), float(interval))
    exact = system.outcome(system.cycles(policy, intervals[:, None]))
    simulated = simulation.simulate(system, policy, intervals)
    for check, value, size in (
        (simulated.cost_rate, exact.cost_rate[0], exact.cost_rate[0]),
        (simulated.availability, 1 - exact.unavailability[0], exact.unavailability[0]),
    ):
        # Twenty comparisons, so each gets twice its 95% margin, which must itself be narrow.
        assert abs(check.mean - value) < check.high - check.low < 0.1 * size


def test_standby_at_a_time_is_simulated_when_rates_vary():
    exact = system_of("standby(A, A)", {"A": unit(exponential(100), exponential(60))})
    nearly = system_of("standby(A, A)", {"A": unit(weibull(1.0001, 100), exponential(60))})
    value, simulated = transient.availability_at(nearly, 90)
    assert simulated and value == approx(transient.availability_at(exact, 90)[0], abs=0.006)


def test_cheap_deep_cuts_go_to_one_unit_of_a_pair(answer):
    part = {"life": exponential(100), "repair": exponential(10)}
    part["faster_repair"] = {"cost": 1, "exponent": 1}
    text = plan("parallel(A, B)", {"A": part, "B": part}, target_availability=1 - 2 / 102 / 11)
    cheapest = answer(text)["faster_repair"]["cheapest"]
    assert sorted(cheapest["mean_repair"].values()) == approx([2, 10], abs=1e-4)


def test_a_target_beyond_the_deepest_cuts_is_infeasible(answer):
    part = {"life": exponential(95), "repair": exponential(10)}
    part["faster_repair"] = {"cost": 3, "exponent": 2, "shortest": 5}
    text = plan("series(A, A)", {"A": part}, target_availability=0.99)
    cheapest = answer(text)["faster_repair"]["cheapest"]
    assert not cheapest["feasible"]
    assert (cheapest["cost"], cheapest["availability"]) == approx((2 * 3 * 25, 0.95**2))

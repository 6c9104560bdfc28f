import numpy as np
import pytest
import repyability
import surpyval
from pytest import approx

from analytics._planning import transient
from tests.planning.plans import exponential, gamma, lognormal, plan, system_of, unit, weibull

STRUCTURE = "series(parallel(A, B), C)"
EDGES = [("in", "A"), ("in", "B"), ("A", "C"), ("B", "C"), ("C", "out")]
PARTS = {
    "A": unit(weibull(2.5, 400), lognormal(2.5, 0.6)),
    "B": unit(gamma(3, 100), exponential(20), planned_cost=200),
    "C": unit(lognormal(6.5, 0.5), weibull(1.5, 10), planned_downtime=6),
}
LIVES = {
    "A": surpyval.Weibull.from_params([400, 2.5]),
    "B": surpyval.Gamma.from_params([3, 1 / 100]),
    "C": surpyval.LogNormal.from_params([6.5, 0.5]),
}
REPAIRS = {
    "A": surpyval.LogNormal.from_params([2.5, 0.6]),
    "B": surpyval.Exponential.from_params([1 / 20]),
    "C": surpyval.Weibull.from_params([10, 1.5]),
}


def repairable(intervals=None):
    specs = {name: {"reliability": LIVES[name], "repairability": REPAIRS[name]} for name in PARTS}
    for name, interval in (intervals or {}).items():
        part = PARTS[name]
        specs[name]["repair_cost"] = part["planned_cost"] + part["failure_cost"]
        specs[name]["preventive"] = {
            "interval": interval,
            "cost": part["planned_cost"],
            "duration": surpyval.ExactEventTime.from_params([part["planned_downtime"]]),
        }
    return repyability.RepairableRBD(EDGES, specs)


def test_life_availability_importance_and_age_policy(answer):
    ours = answer(plan(STRUCTURE, PARTS, mission_time=350, min_availability=0.98))
    once, repaired = repyability.NonRepairableRBD(EDGES, LIVES), repairable()
    assert ours["reliability"] == approx(once.sf(350))
    assert ours["mean_life"] == approx(once.mean())
    assert ours["availability"] == approx(repaired.mean_availability())
    assert ours["mission_availability"] == approx(repaired.point_availability(350), abs=1e-5)
    birnbaum, criticality = repaired.birnbaum_importance(), repaired.criticality_importance()
    for name, importance in ours["importance"].items():
        assert importance["birnbaum"] == approx(birnbaum[name])
        assert importance["criticality"] == approx(criticality[name])
    age = ours["age_policy"]
    theirs = repairable(dict.fromkeys(PARTS, age["interval"]))
    assert age["cost_rate"] == approx(theirs.expected_cost_rate())
    assert age["availability"] == approx(theirs.mean_availability())


@pytest.mark.parametrize("floor", [0.0, 0.984])
def test_intervals_by_component(answer, floor):
    ours = answer(plan(STRUCTURE, PARTS, min_availability=floor))["age_policy"]["by_component"]
    start = repairable(dict.fromkeys(PARTS, 300))
    theirs = start.optimal_replacement_intervals(min_availability=floor or None)
    assert ours["feasible"] and ours["availability"] >= floor
    assert ours["cost_rate"] == approx(theirs.cost_rate, rel=1e-3)
    intervals = {name: part["interval"] for name, part in ours["components"].items()}
    assert intervals == approx(theirs.intervals, rel=0.02)


def test_standby_of_unlike_lives():
    system = system_of("standby(A, B, C)", PARTS)
    theirs = repyability.StandbyModel(list(LIVES.values()))
    times = np.array([600.0, 1200.0, 2500.0])
    assert 1 - system.failed_by(times) == approx(theirs.sf(times), abs=1e-4)
    assert system.mean_life() == approx(sum(life.mean() for life in LIVES.values()))


def test_repaired_standby():
    system = system_of("standby(P, P, P)", {"P": unit(exponential(100), exponential(40))})
    spec = {
        "reliability": surpyval.Exponential.from_params([1 / 100]),
        "repairability": surpyval.Exponential.from_params([1 / 40]),
        "repair_cost": 2000,
        "standby": {"units": 3},
    }
    theirs = repyability.RepairableRBD([("in", "P"), ("P", "out")], {"P": spec})
    ours = system.outcome(system.unmaintained("block"))
    assert ours.unavailability[0] == approx(theirs.mean_unavailability())
    assert ours.cost_rate[0] == approx(theirs.expected_cost_rate())
    at_time, simulated = transient.availability_at(system, 80)
    assert at_time == approx(theirs.point_availability(80)) and not simulated

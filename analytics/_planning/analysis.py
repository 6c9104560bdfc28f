"""Every analysis that a plan file gives enough for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analytics._planning import minimal_sets, repairs, report, transient
from analytics._planning.building import stress_factor
from analytics._planning.components import NEVER, BasicEvent, Policy, Repairable, StateModel
from analytics._planning.faster_repair import FasterRepair
from analytics._planning.own_intervals import best_intervals
from analytics._planning.plan_file import PlanFile
from analytics._planning.policies import (
    HOURS_A_YEAR,
    Choice,
    Limits,
    as_today,
    best_interval,
    present_value,
)
from analytics._planning.simulation import HISTORIES, Simulation, simulate
from analytics._planning.system import System
from ingest.events import Floats, InputError

_NAMES_IN_A_NOTE = 8
_FAR_LOWER = 0.8


def analyse(plan: PlanFile, system: System) -> report.Report:
    known = system.availability_is_known
    long_run = system.shares(system.unmaintained())[0] if known else None
    mission = _mission(plan, system)
    failure = float(system.structure.diagram.failure(mission)[0]) if mission is not None else None
    at_mission, simulated = None, False
    if plan.mission_time and known:
        at_mission, simulated = transient.availability_at(system, plan.mission_time)
    availability = None
    if long_run is not None:
        availability = 1 - float(system.structure.diagram.failure(long_run)[0])
    age, block = _policy(plan, system, "age"), _policy(plan, system, "block")
    renewed = system.mean_life_renewed(plan.present_interval) if plan.present_interval else None
    return report.Report(
        availability=availability,
        age_policy=age,
        block_policy=block,
        mean_life=system.mean_life(),
        mean_life_renewed=renewed,
        mean_time_to_failure=transient.mean_time_to_failure(system),
        mean_repair=repairs.mean_repair(system),
        reliability=None if failure is None else 1 - failure,
        failure_probability=failure,
        mission_availability=at_mission,
        components=_components(plan, system),
        importance=_importance(system, mission if long_run is None else long_run),
        cut_sets=minimal_sets.cut_sets(system.structure),
        path_sets=minimal_sets.path_sets(system.structure),
        faster_repair=_faster_repair(plan, system),
        notes=[
            *_component_notes(plan, system, simulated),
            *_policy_notes(plan, availability, {"age": age, "block": block}),
        ],
    )


def _mission(plan: PlanFile, system: System) -> Floats | None:
    """Each unit's chance of failing within the mission. Basic events need no time."""
    if plan.mission_time or all(isinstance(c, BasicEvent) for c in system.components):
        return system.units_failed_by(np.array([plan.mission_time or 0.0]))
    return None


def _components(plan: PlanFile, system: System) -> dict[str, report.ComponentReport]:
    down, units = system.unmaintained().down_share[:, 0], np.bincount(system.component_of)
    reports = {}
    for number, (name, part) in enumerate(zip(system.names, system.components, strict=True)):
        table, states = plan.components[name], None
        repair = part.repair if isinstance(part, Repairable) else None
        unknown = isinstance(part, Repairable) and not repair
        if isinstance(part, StateModel):
            states = dict(zip(part.states, part.long_run.tolist(), strict=True))
        mean_repair, inspections = repair.mean if repair else None, None
        if table.inspection:
            share = float(down[number])
            inspections = repairs.inspections(name, table.inspection, share, mean_repair)
        reports[name] = report.ComponentReport(
            units=int(units[number]),
            mean_life=None if isinstance(part, BasicEvent) else part.life.mean,
            mean_repair=mean_repair,
            availability=None if unknown else 1 - float(down[number]),
            stress_factor=stress_factor(table) if table.stress else None,
            states=states,
            inspections=inspections,
        )
    return reports


def _importance(system: System, chances: Floats | None) -> dict[str, report.Importance]:
    diagram, labels = system.structure.diagram, system.structure.labels
    structural = diagram.birnbaum(np.full(len(labels), 0.5)).tolist()
    birnbaum: list[float | None] = [None] * len(labels)
    criticality = list(birnbaum)
    if chances is not None:
        birnbaum = diagram.birnbaum(chances[:, 0]).tolist()
        if failure := float(diagram.failure(chances)[0]):
            criticality = (np.array(birnbaum) * chances[:, 0] / failure).tolist()
    for first, *others in system.standbys:
        for unit in others:
            birnbaum[unit], criticality[unit] = birnbaum[first], criticality[first]
    return {
        label: report.Importance(structural=shape, birnbaum=slope, criticality=share)
        for label, shape, slope, share in zip(
            labels, structural, birnbaum, criticality, strict=True
        )
    }


def _policy(plan: PlanFile, system: System, policy: Policy) -> report.PolicyReport | None:
    if not system.maintained:
        return None
    limits = Limits(plan.min_availability, plan.max_interval)
    common = best_interval(system, policy, limits)
    own = best_intervals(system, policy, limits, common)
    cycles = system.cycles(policy, own.intervals[:, None])
    cost_rates, down = cycles.cost_rate[:, 0].tolist(), cycles.down_share[:, 0].tolist()
    components = {
        name: report.ComponentPolicy(
            interval=_finite(own.intervals[number]),
            cost_rate=cost_rates[number],
            availability=1 - down[number] if unit.repair else None,
        )
        for number, (name, unit) in enumerate(zip(system.names, system.components, strict=True))
        if isinstance(unit, Repairable) and unit.costs
    }
    return report.PolicyReport(
        interval=_finite(common.intervals[0]),
        by_component=report.OwnIntervals(
            components=components, **_recommended(plan, system, policy, own)
        ),
        **_recommended(plan, system, policy, common),
    )


def _finite(interval: float) -> float | None:
    return float(interval) if interval < NEVER else None


def _recommended(plan: PlanFile, system: System, policy: Policy, choice: Choice) -> dict[str, Any]:
    """The fields that a common interval and intervals by component share."""
    known, saving, simulation = system.availability_is_known, None, None
    maintains = bool((choice.intervals < NEVER).any())
    if choice.feasible:
        today = as_today(system, policy, plan.present_interval)
        # With imperfect repair, a lifetime's average is not today's rate, but nothing is saved.
        cost_rate = choice.cost_rate
        if not maintains:
            cost_rate = float(system.outcome(system.unmaintained(policy)).cost_rate[0])
        per_year = (float(today.cost_rate[0]) - cost_rate) * HOURS_A_YEAR
        saving = report.Saving(
            present_cost_rate=float(today.cost_rate[0]),
            present_availability=1 - float(today.unavailability[0]) if known else None,
            per_year=per_year,
            present_value=present_value(per_year, plan.years, plan.discount_rate),
        )
        simulation = simulate(system, policy, choice.intervals)
    if simulation and not known:
        simulation = Simulation(simulation.cost_rate, None)
    verdict = "interval" if maintains else "run to failure"
    return {
        "feasible": choice.feasible,
        "verdict": verdict if choice.feasible else "infeasible",
        "cost_rate": choice.cost_rate,
        "availability": choice.availability if known else None,
        "saving": saving,
        "simulation": simulation,
    }


def _faster_repair(plan: PlanFile, system: System) -> report.FasterRepairReport | None:
    prices = {n: price for n in system.names if (price := plan.components[n].faster_repair)}
    if not prices:
        if plan.target_availability is not None:
            raise InputError("target_availability: no component in the structure has faster_repair")
        return None
    search = FasterRepair(system, prices)
    cheapest = simulation = None
    if plan.target_availability is not None:
        cheapest = search.cheapest(plan.target_availability)
        if cheapest.feasible:
            run = simulate(search.applied(cheapest), "age", np.full(len(system.names), NEVER))
            simulation = Simulation(None, run.availability) if run else None
    return report.FasterRepairReport(cheapest=cheapest, simulation=simulation, front=search.front())


def _component_notes(plan: PlanFile, system: System, simulated: bool) -> Iterator[str]:
    parts = dict(zip(system.names, system.components, strict=True))
    units = {name: part for name, part in parts.items() if isinstance(part, Repairable)}
    cases = {
        "Not in the structure, so left out: {}.": [n for n in plan.components if n not in parts],
        "Availability is unknown, and repairs are taken to need no time, for want of a repair "
        "time for: {}.": [name for name, unit in units.items() if not unit.repair],
        "With no costs, these get no preventive work and add nothing to the cost: {}.": [
            name for name, unit in units.items() if system.maintained and not unit.costs
        ],
        "Imperfect repair: today's figures use the failure rate at the present virtual age, and an "
        "interval ends in an overhaul to as new, for: {}.": [
            name for name, unit in units.items() if unit.imperfect
        ],
    }
    for note, names in cases.items():
        if names:
            more = len(names) - _NAMES_IN_A_NOTE
            yield note.format(
                ", ".join(names[:_NAMES_IN_A_NOTE]) + (more > 0) * f" and {more} more"
            )
    if simulated:
        yield (
            f"The mission's availability rests on {HISTORIES:,} simulated standby histories, so "
            "its last digits are chance."
        )


def _policy_notes(
    plan: PlanFile, availability: float | None, policies: dict[str, report.PolicyReport | None]
) -> Iterator[str]:
    for name, policy in policies.items():
        if policy is None:
            continue
        if policy.feasible and policy.simulation is None:
            yield f"The {name} policy has too many failures between its stops to simulate."
        if policy.feasible and (policy.availability or 1.0) < (availability or 0.0) * _FAR_LOWER:
            yield f"The {name} policy gives up much availability. Set or raise min_availability."
        if policy.interval is None or plan.max_interval is None:
            continue
        if not policy.feasible and (availability or 0.0) >= plan.min_availability:
            yield (
                f"No {name} interval up to max_interval meets the floor, but no preventive work "
                "at all does today. Try a larger max_interval."
            )
        elif policy.feasible and np.isclose(policy.interval, plan.max_interval):
            yield f"The {name} interval is held at max_interval: a longer one would cost less."

"""A plan's report, as tables for the terminal."""

import math
import textwrap
from collections.abc import Callable

from analytics._planning.minimal_sets import MinimalSets
from analytics._planning.plan_file import PlanFile
from analytics._planning.report import (
    ComponentPolicy,
    FasterRepairReport,
    OwnIntervals,
    PolicyReport,
    Report,
    Saving,
)
from analytics._planning.simulation import Range
from wearline._cli.shared import print_table, printable

# Longer lists are cut short here. The JSON has them whole.
_UNITS, _SETS, _NAMES = 20, 8, 12


def show(plan: PlanFile, report: Report) -> None:
    _system(plan, report)
    if report.age_policy and report.block_policy:
        _policies(plan, report.age_policy, report.block_policy)
        _own_intervals(report.age_policy.by_component, report.block_policy.by_component)
    if report.faster_repair:
        _faster_repair(plan, report.faster_repair)
    _components(report)
    _inspections(report)
    _importance(report)
    _sets("cut", report.cut_sets)
    _sets("path", report.path_sets)
    for note in report.notes:
        print(textwrap.fill(printable(note), 100))


def number(value: float | None, digits: int = 5) -> str:
    if value is None:
        return "-"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def share(value: float | None) -> str:
    """With as many nines as it takes to tell it from 1."""
    if value is None or value < 1e-3 or value >= 1:
        return number(value, 4)
    return f"{value:.{max(4, min(12, 2 - math.floor(math.log10(1 - value))))}f}"


def _range(values: Range | None, text: Callable[[float], str]) -> str:
    return f"{text(values.low)} to {text(values.high)}" if values else "-"


def _system(plan: PlanFile, report: Report) -> None:
    mission = f" at {number(plan.mission_time)} h" if plan.mission_time else ""
    interval = number(plan.present_interval)
    rows = [
        ("Availability, long run, no preventive work", report.availability, share),
        (f"Availability{mission}", report.mission_availability, share),
        (f"Reliability{mission}, no repairs", report.reliability, share),
        (f"Probability of failure{mission}", report.failure_probability, share),
        ("Mean life, no repairs (h)", report.mean_life, number),
        (f"Mean life, renewed every {interval} h (h)", report.mean_life_renewed, number),
        ("Mean time to failure, with repairs (h)", report.mean_time_to_failure, number),
        ("Mean repair of a unit (h)", report.mean_repair, number),
    ]
    if known := [(name, text(value)) for name, value, text in rows if value is not None]:
        print_table("System", ["Measure", "Value"], known)


def _interval(policy: PolicyReport | OwnIntervals) -> str:
    common = policy.interval if isinstance(policy, PolicyReport) else None
    if policy.verdict == "interval":
        return number(common, 4) if common else "see below"
    return f"infeasible (nearest {number(common, 4)})" if common else policy.verdict


def _policies(plan: PlanFile, age: PolicyReport, block: PolicyReport) -> None:
    plans: dict[str, PolicyReport | OwnIntervals] = {
        "Age": age,
        "Block": block,
        "Age, by component": age.by_component,
        "Block, by component": block.by_component,
    }
    floor = f", availability at least {plan.min_availability:g}" if plan.min_availability else ""
    print_table(
        f"Preventive work{floor}",
        ["Policy", "Interval (h)", "Cost an hour", "Availability"],
        [(n, _interval(p), number(p.cost_rate), share(p.availability)) for n, p in plans.items()],
    )
    savings = [
        (name, number(s.present_cost_rate), share(s.present_availability), *_money(s))
        for name, policy in plans.items()
        if (s := policy.saving)
    ]
    if savings:
        terms = f"{plan.years:g} years at {100 * plan.discount_rate:g}%"
        columns = ["Cost an hour now", "Availability now", "Saving a year", "Present value"]
        print_table(f"Against present practice, over {terms}", ["Policy", *columns], savings)
    checks = [
        (name, _range(check.cost_rate, number), _range(check.availability, share))
        for name, policy in plans.items()
        if (check := policy.simulation)
    ]
    if checks:
        print_table("Simulated, 95% intervals", ["Policy", "Cost an hour", "Availability"], checks)


def _money(saving: Saving) -> tuple[str, str]:
    return number(saving.per_year), number(saving.present_value)


def _own_intervals(age: OwnIntervals, block: OwnIntervals) -> None:
    def cells(policy: ComponentPolicy) -> tuple[str, str, str]:
        interval = number(policy.interval, 4) if policy.interval else "run to failure"
        return interval, number(policy.cost_rate), share(policy.availability)

    each = ["Cost an hour", "Availability"]
    nearest = "" if age.feasible and block.feasible else " (where infeasible, the nearest)"
    print_table(
        f"Intervals by component, for one unit{nearest}",
        ["Component", "Age (h)", *each, "Block (h)", *each],
        [(n, *cells(p), *cells(block.components[n])) for n, p in age.components.items()],
    )


def _faster_repair(plan: PlanFile, report: FasterRepairReport) -> None:
    if cuts := report.cheapest:
        rows = [(f"Mean repair of {n} (h)", number(m, 4)) for n, m in cuts.mean_repair.items()]
        rows += [("Cost", number(cuts.cost)), ("Availability", share(cuts.availability))]
        if report.simulation:
            rows.append(("Simulated, 95% interval", _range(report.simulation.availability, share)))
        verdict = "" if cuts.feasible else ": infeasible; the nearest is"
        title = f"Faster repair to {plan.target_availability:g}{verdict}"
        print_table(title, ["Measure", "Value"], rows)
    names = list(report.front[0].mean_repair)[:_SETS]
    print_table(
        "Faster repair: the Pareto front",
        ["Cost", "Unavailability", *(f"{name} (h)" for name in names)],
        [
            (
                number(c.cost),
                share(1 - c.availability),
                *(number(c.mean_repair[n], 4) for n in names),
            )
            for c in report.front
        ],
    )


def _components(report: Report) -> None:
    stressed = any(part.stress_factor for part in report.components.values())
    columns = ["Component", "Units", "Mean life (h)", "Mean repair (h)", "Availability"]
    rows = [
        [name, part.units, number(part.mean_life), number(part.mean_repair)]
        + [share(part.availability)]
        + [number(part.stress_factor, 4)] * stressed
        for name, part in report.components.items()
    ]
    print_table("Components", columns + ["Stress factor"] * stressed, rows)
    states = [
        (name, state, share(value))
        for name, part in report.components.items()
        for state, value in (part.states or {}).items()
    ]
    if states:
        print_table("States in the long run", ["Component", "State", "Share of time"], states)


def _inspections(report: Report) -> None:
    rows = [
        (
            name,
            number(best.period),
            *(number(n, 3) for n in (best.least_downtime, best.most_profit)),
            number(best.least_downtime_inverse, 3),
        )
        for name, part in report.components.items()
        if (best := part.inspections)
    ]
    if rows:
        goals = ["Least downtime", "Most profit", "Least downtime, rate as 1/n"]
        print_table("Best number of inspections", ["Component", "In (h)", *goals], rows)


def _importance(report: Report) -> None:
    # Rounded, so that equal units stay in the order of the structure.
    ranks = {n: round(u.criticality or u.structural, 12) for n, u in report.importance.items()}
    ranked = sorted(report.importance.items(), key=lambda item: -ranks[item[0]])
    cut = f": the first {_UNITS} of {len(ranked):,} units" if len(ranked) > _UNITS else ""
    print_table(
        f"Importance{cut}",
        ["Unit", "Structural", "Birnbaum", "Criticality"],
        [
            (name, number(unit.structural, 4), share(unit.birnbaum), share(unit.criticality))
            for name, unit in ranked[:_UNITS]
        ],
    )


def _sets(kind: str, sets: MinimalSets) -> None:
    shown = sets.smallest[:_SETS]
    count = f"{sets.count:,}" if sets.count < 10**9 else f"over 10^{len(str(sets.count)) - 1}"
    cut = f"; the {len(shown)} smallest" if sets.count > len(shown) else ""
    rows = [
        (len(units), ", ".join(units[:_NAMES]) + ", ..." * (len(units) > _NAMES)) for units in shown
    ]
    print_table("", ["Size", f"Minimal {kind} sets: {count}{cut}"], rows)

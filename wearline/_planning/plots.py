"""Cost and availability against the interval, and the front of faster repair."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analytics._planning.components import Policy
from analytics._planning.plan_file import PlanFile
from analytics._planning.report import FasterRepairReport, PolicyReport, Report
from analytics._planning.system import System
from ingest.events import InputError
from wearline._planning.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_COLOURS = {"age": "#0072b2", "block": "#d55e00"}
_POINTS = 400
# Short intervals cost without limit, so the axes keep to the part where the choice is made.
_COST_SHOWN, _DOWNTIME_SHOWN = 1.8, 2.5


def check_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")


def save(path: Path, plan: PlanFile, system: System, report: Report) -> None:
    try:
        draw(plan, system, report).savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def draw(plan: PlanFile, system: System, report: Report) -> "Figure":
    from matplotlib.figure import Figure

    policies: dict[Policy, PolicyReport] = {}
    if report.age_policy and report.block_policy:
        policies = {"age": report.age_policy, "block": report.block_policy}
    wanted = {
        "cost": policies,
        "availability": policies and system.availability_is_known,
        "front": report.faster_repair,
    }
    panels = [name for name, needed in wanted.items() if needed]
    if not panels:
        raise InputError("--plot needs a component with planned_cost and failure_cost")
    figure = Figure(figsize=(8, 3.2 * len(panels) + 0.4), layout="constrained")
    axes = dict(zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True))
    if policies:
        _policies(axes["cost"], axes.get("availability"), plan, system, policies)
    if report.faster_repair:
        _front(axes["front"], report.faster_repair)
    for panel in axes.values():
        panel.grid(alpha=0.25)
        panel.ticklabel_format(useOffset=False)
        if panel.get_legend_handles_labels()[0]:
            panel.legend()
    return figure


def _policies(
    cost: "Axes",
    availability: "Axes | None",
    plan: PlanFile,
    system: System,
    policies: dict[Policy, PolicyReport],
) -> None:
    longest = _longest(plan, system, policies)
    intervals = np.linspace(longest / _POINTS, longest, _POINTS)
    for policy, best in policies.items():
        outcome = system.outcome(system.cycles(policy, intervals))
        colour, label = _COLOURS[policy], f"{policy.capitalize()}: {best.verdict}"
        if best.feasible and best.interval:
            label = f"{policy.capitalize()}: best at {number(best.interval, 4)} h"
            cost.plot(best.interval, best.cost_rate, "o", color=colour, clip_on=False)
        cost.plot(intervals, outcome.cost_rate, color=colour, label=label)
        if availability:
            availability.plot(intervals, 1 - outcome.unavailability, color=colour)
            if best.feasible and best.interval and best.availability:
                availability.plot(
                    best.interval, best.availability, "o", color=colour, clip_on=False
                )
    if plan.present_interval:
        cost.axvline(plan.present_interval, color="grey", ls=":", label="Present interval")
    low, high = cost.dataLim.intervaly
    high = min(high, _COST_SHOWN * max(best.cost_rate for best in policies.values()))
    _frame(cost, "Cost an hour", longest, low, high)
    if availability:
        if floor := plan.min_availability:
            availability.axhline(floor, color="black", ls="--", lw=1, label=f"Floor: {floor:g}")
        low, high = availability.dataLim.intervaly
        worst = min(best.availability or 0.0 for best in policies.values())
        low = min(max(low, 1 - _DOWNTIME_SHOWN * (1 - worst)), floor or 1.0)
        _frame(availability, "Availability", longest, low, high)


def _longest(plan: PlanFile, system: System, policies: dict[Policy, PolicyReport]) -> float:
    best = [policy.interval for policy in policies.values() if policy.interval]
    span = 3 * max(best or [unit.life.mean for unit in system.maintained])
    return max(min(span, plan.max_interval or span), 1.1 * (plan.present_interval or 0.0))


def _frame(panel: "Axes", name: str, longest: float, low: float, high: float) -> None:
    margin = 0.06 * (high - low) or 0.01
    limits = (low - margin, high + margin)
    panel.set(xlabel="Interval (h)", ylabel=name, xlim=(0, longest), ylim=limits)


def _front(panel: "Axes", report: FasterRepairReport) -> None:
    costs, down = zip(*((cuts.cost, 1 - cuts.availability) for cuts in report.front), strict=True)
    panel.plot(down, costs, ".-", color="#009e73", label="Cheapest cuts in repair time")
    if report.cheapest and report.cheapest.feasible:
        target = report.cheapest
        panel.plot(1 - target.availability, target.cost, "o", color="black", label="Target")
    panel.set(xlabel="Unavailability with no preventive work", ylabel="Cost of faster repair")

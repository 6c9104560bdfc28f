"""The one interval of least cost that keeps a system above its availability floor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analytics._planning.components import NEVER, Cycle, Policy
from analytics._planning.system import Outcome, System
from ingest.events import Floats

HOURS_A_YEAR = 8760
# A smaller gain than this is not worth a job in the plan, and is near the error of the grid.
MIN_GAIN = 1e-3
# Intervals are sought between these multiples of the mean life.
SHORTEST, LONGEST = 1e-4, 1e3
GRID_POINTS = 320
_ZOOMS, _ZOOM_POINTS = 4, 33

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Limits:
    min_availability: float = 0.0
    max_interval: float | None = None

    def met_by(self, outcome: Outcome) -> Mask:
        return 1 - outcome.unavailability >= self.min_availability


@dataclass(frozen=True)
class Choice:
    """An interval for each component. If not feasible, those that come nearest to the floor."""

    feasible: bool
    intervals: Floats
    cost_rate: float
    availability: float


def choice_at(system: System, policy: Policy, limits: Limits, intervals: Floats) -> Choice:
    outcome = system.outcome(system.cycles(policy, intervals[:, None]))
    cost_rate, unavailability = (float(value[0]) for value in outcome)
    return Choice(bool(limits.met_by(outcome)[0]), intervals, cost_rate, 1 - unavailability)


def cost_per_running_hour(cycles: Cycle) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return cycles.cost / cycles.up


def prevents(running_cost: Floats, unavailability: Floats) -> Mask:
    """Which columns beat the last, which is no preventive work, by more than standing idle.

    A unit that is always stopped for cheap planned work has a low cost rate, but that is no plan.
    """
    cheaper = running_cost < running_cost[..., -1:] * (1 - MIN_GAIN)
    return cheaper | (unavailability < unavailability[..., -1:] * (1 - MIN_GAIN))


def best_interval(system: System, policy: Policy, limits: Limits) -> Choice:
    def at(interval: float) -> Choice:
        return choice_at(system, policy, limits, np.full(len(system.components), interval))

    means = [component.life.mean for component in system.maintained]
    longest = limits.max_interval or LONGEST * max(means)
    grid = np.geomspace(SHORTEST * min(*means, longest), LONGEST * max(means), GRID_POINTS)
    grid = np.unique(np.append(grid, longest))
    outcome, useful = _evaluate(system, policy, grid)
    never = at(NEVER)
    worthwhile = never.cost_rate * (1 - MIN_GAIN)
    pays = bool((useful & (outcome.cost_rate < worthwhile)).any())
    if never.feasible and not pays:
        return never
    allowed = grid <= longest
    grid, useful = grid[allowed], useful[allowed]
    outcome = Outcome(*(values[allowed] for values in outcome))
    for _ in range(_ZOOMS):
        index = _best(outcome, useful, limits)
        around = grid[max(index - 1, 0) : index + 2]
        grid = np.union1d(np.linspace(around[0], around[-1], _ZOOM_POINTS), around)
        grid = grid[np.append(np.diff(grid) > 1e-12 * grid[-1], True)]
        outcome, useful = _evaluate(system, policy, grid)
    index = _best(outcome, useful, limits)
    best = at(float(grid[index]))
    if limits.max_interval is not None:
        return best
    if best.feasible and never.feasible:
        return best if useful[index] and best.cost_rate < worthwhile else never
    nearer = 1 - best.availability < (1 - never.availability) * (1 - MIN_GAIN)
    return best if best.feasible or (nearer and not never.feasible) else never


def _evaluate(system: System, policy: Policy, grid: Floats) -> tuple[Outcome, Mask]:
    cycles = system.cycles(policy, np.append(grid, NEVER))
    outcome = system.outcome(cycles)
    running_cost = cost_per_running_hour(cycles)[system.component_of].sum(axis=0)
    useful = prevents(running_cost, outcome.unavailability)
    return Outcome(*(values[:-1] for values in outcome)), useful[:-1]


def _best(outcome: Outcome, useful: Mask, limits: Limits) -> int:
    feasible = limits.met_by(outcome)
    for candidates in (feasible & useful, feasible):
        if candidates.any():
            return int(np.argmin(np.where(candidates, outcome.cost_rate, np.inf)))
    return int(np.argmin(outcome.unavailability))


def as_today(system: System, policy: Policy, present_interval: float | None) -> Outcome:
    """Each component at its present interval, or at the system's, or with no preventive work."""
    cycles = np.array(system.unmaintained(policy))
    for number, component in enumerate(system.components):
        if component.costs and (interval := component.costs.present_interval or present_interval):
            cycles[:, number] = component.cycle(policy, np.array([interval]))
    return system.outcome(Cycle(*cycles))


def present_value(per_year: float, years: float, rate: float) -> float:
    """Of a sum that comes at the end of each year."""
    return per_year * (float(-np.expm1(-years * np.log1p(rate))) / rate if rate else years)

"""An interval of its own for each component, at the least cost that meets the system's floor.

Downtime of the system is given a price. Each component then takes the interval that is cheapest at
that price, and the price is raised until the floor is met.
"""

import numpy as np

from analytics._planning import standby
from analytics._planning.components import NEVER, Cycle, Policy, Repairable
from analytics._planning.policies import (
    GRID_POINTS,
    LONGEST,
    MIN_GAIN,
    SHORTEST,
    Choice,
    Limits,
    Mask,
    cost_per_running_hour,
    prevents,
)
from analytics._planning.system import System
from ingest.events import Floats

# Each pass after the first looks this far to either side of the best so far.
_ZOOMS = (1.2, 1.01)
_ZOOM_POINTS = 65
# Prices are sought between these multiples of the cost rate.
_PRICES = (1e-4, 1e16)
_HALVINGS = 20
# One component's choice changes what another's downtime does, so they answer more than once.
_ROUNDS = 3


def best_intervals(system: System, policy: Policy, limits: Limits, common: Choice) -> Choice:
    """Never worse than `common`, the best single interval."""
    means = np.array([c.life.mean if isinstance(c, Repairable) else 1.0 for c in system.components])
    longest = limits.max_interval or np.inf
    grid = np.geomspace(SHORTEST * np.minimum(means, longest), LONGEST * means, GRID_POINTS, axis=1)
    may_never = _Market(system, policy, grid).gains_nothing() | (limits.max_interval is None)
    choices = []
    for width in (*_ZOOMS, None):
        market = _Market(system, policy, np.minimum(grid, longest))
        choices.append(market.solve(limits, may_never))
        if width:
            centres = np.where(np.isfinite(choices[-1].intervals), choices[-1].intervals, means)
            grid = centres[:, None] * np.geomspace(1 / width, width, _ZOOM_POINTS)
            may_never = may_never & ~np.isfinite(choices[-1].intervals)
    best = min(choices, key=_rank)
    if common.feasible and (
        not best.feasible or common.cost_rate < best.cost_rate * (1 - MIN_GAIN)
    ):
        return common
    return best


def _rank(choice: Choice) -> tuple[bool, float]:
    return not choice.feasible, choice.cost_rate if choice.feasible else -choice.availability


class _Market:
    """Each component's candidate intervals in a row. The last column is no preventive work."""

    def __init__(self, system: System, policy: Policy, grid: Floats) -> None:
        self._system = system
        self._grid = np.column_stack([grid, np.full(len(grid), NEVER)])
        self._cycles = system.cycles(policy, self._grid)
        self._cost_rates, self._down = self._cycles.cost_rate, self._cycles.down_share
        self._useful = prevents(cost_per_running_hour(self._cycles), self._down)
        self._columns = np.full(len(grid), grid.shape[1])

    def gains_nothing(self) -> Mask:
        cheaper = self._cost_rates < self._cost_rates[:, -1:] * (1 - MIN_GAIN)
        return np.asarray(~(cheaper & self._useful).any(axis=1))

    def solve(self, limits: Limits, may_never: Mask) -> Choice:
        # A component that must be maintained takes an interval even if all allowed are too short.
        allowed = self._useful | ~(may_never | self._useful.any(axis=1))[:, None]
        allowed[:, -1] = may_never
        barred = np.where(allowed, 0.0, np.inf)
        choices = [self._at_price(0.0, limits, barred)]
        if choices[0].feasible:
            return choices[0]
        low, high = np.log(_PRICES) + np.log(choices[0].cost_rate or 1.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            choices.append(self._at_price(float(np.exp(middle)), limits, barred))
            low, high = (low, middle) if choices[-1].feasible else (middle, high)
        return min(choices, key=_rank)

    def _chosen(self) -> Cycle:
        return Cycle(*(np.take_along_axis(p, self._columns[:, None], 1) for p in self._cycles))

    def _at_price(self, price: float, limits: Limits, barred: Floats) -> Choice:
        for _ in range(_ROUNDS):
            before, scores = self._columns, self._scores(price) + barred
            # No preventive work wins a near tie, and an exact one at no cost.
            scores[:, -1] = np.nextafter(scores[:, -1] * (1 - MIN_GAIN), -1)
            self._columns = scores.argmin(axis=1)
            if np.array_equal(before, self._columns):
                break
        outcome = self._system.outcome(self._chosen())
        return Choice(
            bool(limits.met_by(outcome)[0]),
            np.take_along_axis(self._grid, self._columns[:, None], 1)[:, 0],
            float(outcome.cost_rate[0]),
            1 - float(outcome.unavailability[0]),
        )

    def _scores(self, price: float) -> Floats:
        """What each candidate adds to cost and priced downtime, the others staying as chosen."""
        system, chosen = self._system, self._chosen()
        prices = price * system.structure.diagram.birnbaum(system.shares(chosen)[0][:, 0])
        alone, size = system.component_of[~system.in_standby], len(system.components)
        units = np.bincount(alone, minlength=size)
        summed_prices = np.bincount(alone, prices[~system.in_standby], size)
        scores = units[:, None] * self._cost_rates + summed_prices[:, None] * self._down
        for group in system.standbys:
            members = system.component_of[group]
            for component in set(members.tolist()):
                varied = (members == component)[:, None]
                parts = zip(self._cycles, chosen, strict=True)
                cycles = Cycle(*(np.where(varied, a[members], b[members]) for a, b in parts))
                all_down, cost_rates = standby.long_run(cycles)
                scores[component] += cost_rates.sum(axis=0) + prices[group[0]] * all_down
        return np.asarray(scores)

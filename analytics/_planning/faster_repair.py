"""The cheapest cuts in mean repair time that reach a long-run availability."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analytics._planning.components import Cycle, Repairable
from analytics._planning.plan_file import RepairCut
from analytics._planning.report import Cuts
from analytics._planning.system import System
from ingest.events import Floats, InputError

# The solver's work grows with the cube of this.
MAX_COMPONENTS = 200
_FRONT_POINTS = 11
# Redundancy and cheap deep cuts both give several minima, so the search starts more than once.
_STARTS, _FRONT_STARTS = 12, 3
_STEP = 1e-7
_SLACK = 1e-7


class FasterRepair:
    """Works in depths: 0 leaves a repair time as it is, and 1 cuts it as far as it can go."""

    def __init__(self, system: System, prices: Mapping[str, RepairCut]) -> None:
        if len(prices) > MAX_COMPONENTS:
            raise InputError(f"faster_repair: give it for at most {MAX_COMPONENTS} components")
        self._system, self._names = system, list(prices)
        self._rows = [system.names.index(name) for name in prices]
        self._today = system.unmaintained()
        self._means = self._today.down[self._rows, 0]
        self._room = np.maximum(self._means - [cut.shortest for cut in prices.values()], 0.0)
        self._exponents = np.array([cut.exponent for cut in prices.values()])
        units = np.bincount(system.component_of)[self._rows]
        self._full_costs = units * [c.cost for c in prices.values()] * self._room**self._exponents
        self._none, self._all = np.zeros(len(prices)), np.ones(len(prices))
        self._worst, self._best = self._unavailability(np.column_stack([self._none, self._all]))

    def cheapest(self, availability: float) -> Cuts:
        """If no cuts reach it, the deepest ones, marked as not feasible."""
        depths = self._solve(1 - availability, _STARTS, self._all)
        return self._cuts(depths, feasible=self._best <= 1 - availability)

    def front(self) -> list[Cuts]:
        """The least cost of evenly spaced unavailabilities, from today's to the lowest."""
        front, depths = [], self._all
        for target in np.unique(np.linspace(self._best, self._worst, _FRONT_POINTS)):
            depths = self._solve(target, _FRONT_STARTS, depths)
            front.append(self._cuts(depths, feasible=True))
        return front[::-1]

    def applied(self, cuts: Cuts) -> System:
        """The system with these repair times, and no preventive work."""
        components = dict(zip(self._system.names, self._system.components, strict=True))
        for name, unit in components.items():
            if isinstance(unit, Repairable) and unit.repair:
                factor = cuts.mean_repair.get(name, unit.repair.mean) / unit.repair.mean
                repair = unit.repair.scaled(factor) if factor > _STEP else None
                components[name] = replace(unit, repair=repair, costs=None)
        return System(self._system.structure, components)

    def _cuts(self, depths: Floats, feasible: bool) -> Cuts:
        means = dict(zip(self._names, (self._means - depths * self._room).tolist(), strict=True))
        availability = 1 - float(self._unavailability(depths[:, None])[0])
        return Cuts(bool(feasible), self._cost(depths), availability, means)

    def _cost(self, depths: Floats) -> float:
        return float(self._full_costs @ np.maximum(depths, 0.0) ** self._exponents)

    def _unavailability(self, depths: Floats) -> Floats:
        up, down, cost = (np.repeat(part, depths.shape[1], axis=1) for part in self._today)
        down[self._rows] -= depths * self._room[:, None]
        return self._system.outcome(Cycle(up, down, cost)).unavailability

    def _solve(self, target: float, starts: int, enough: Floats) -> Floats:
        """`enough` are depths that are known to reach the target, if any do."""
        if target >= self._worst:
            return self._none
        if target <= self._best:
            return self._needed(self._all)
        directions = np.random.default_rng(0).lognormal(0, 2, (starts, len(enough)))
        directions[0] = 1.0
        found = [enough, *(self._just_enough(direction, target) for direction in directions)]
        found += [self._descend(start, target) for start in found]
        reached = self._unavailability(np.column_stack(found)) <= target
        return min((d for d, ok in zip(found, reached, strict=True) if ok), key=self._cost)

    def _needed(self, depths: Floats) -> Floats:
        """Without the cuts that others make pointless, dearest first."""
        for index in np.argsort(-self._full_costs):
            without = np.where(np.arange(len(depths)) == index, 0.0, depths)
            if self._unavailability(without[:, None])[0] <= self._best:
                depths = without
        return depths

    def _just_enough(self, direction: Floats, target: float) -> Floats:
        reach = np.geomspace(1e-3 / direction.max(), 2 / direction.min(), 100)
        along = np.minimum(np.outer(direction, reach), 1.0)
        return np.asarray(along[:, np.argmax(self._unavailability(along) <= target)])

    def _descend(self, start: Floats, target: float) -> Floats:
        from scipy.optimize import minimize

        scale = self._cost(start) or 1.0
        span = min(target - self._best, self._worst - target)
        steps = np.column_stack([self._none, _STEP * np.eye(len(start))])

        def cost_slopes(depths: Floats) -> Floats:
            powers = np.maximum(depths, _STEP) ** (self._exponents - 1)
            return np.asarray(self._full_costs * self._exponents * powers / scale)

        def margin(depths: Floats) -> Floats:
            return np.asarray((target - self._unavailability(depths[:, None])) / span - _SLACK)

        def margin_slopes(depths: Floats) -> Floats:
            values = self._unavailability(depths[:, None] - steps)
            return np.asarray((values[1:] - values[0]) / (_STEP * span))

        result = minimize(
            lambda depths: self._cost(depths) / scale,
            start,
            jac=cost_slopes,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": margin, "jac": margin_slopes},
            options={"ftol": 1e-9, "maxiter": 100},
        )
        return np.asarray(np.clip(result.x, 0, 1).round(12))

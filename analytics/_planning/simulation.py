"""A seeded Monte Carlo check of a plan, which draws every failure, repair and planned stop."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from msgspec import Struct

from analytics._planning import standby
from analytics._planning.components import NEVER, Cycle, Policy, Repairable
from analytics._planning.system import System, set_group
from ingest.events import Floats

_SEED = 0
_RUNS = 20
# Student's t for a 95% interval from 20 runs.
_T_95 = 2.093
# Lives drawn for the whole system, and the least and most for one run of one unit.
_LIVES, _LIVES_A_RUN = 400_000, (40, 2500)
# A plan with more failures than this between two planned stops is not simulated.
_MAX_FAILURES_A_CYCLE = 2000
HISTORIES = 20_000
_BATCH = 4096


class Range(Struct, frozen=True):
    """An estimate and its 95% interval."""

    mean: float
    low: float
    high: float


class Simulation(Struct, frozen=True):
    cost_rate: Range | None
    availability: Range | None


def simulate(system: System, policy: Policy, intervals: Floats) -> Simulation | None:
    """Units are simulated one by one, and their availabilities joined by the structure."""
    rng = np.random.default_rng(_SEED)
    expected = system.cycles(policy, intervals[:, None])
    lives = int(np.clip(_LIVES / _RUNS / len(system.component_of), *_LIVES_A_RUN))
    # Column 0 pools all runs, and each other leaves one out.
    chances = np.repeat(expected.down_share[system.component_of], _RUNS + 1, axis=1)
    cost_rates = np.zeros_like(chances)
    plans = {
        unit: _Plan(component, policy, float(intervals[number]), rng)
        for unit, number in enumerate(system.component_of)
        if isinstance(component := system.components[number], Repairable)
    }
    if any(plan.lives_a_cycle > _MAX_FAILURES_A_CYCLE for plan in plans.values()):
        return None
    for unit, plan in plans.items():
        if not system.in_standby[unit]:
            runs = plan.draw(_RUNS * plan.cycles_for(lives))
            pooled = _pooled(Cycle(*(part.reshape(_RUNS, -1).sum(axis=1) for part in runs)))
            chances[unit], cost_rates[unit] = pooled.down_share, pooled.cost_rate
    for group in system.standbys:
        pooled = _pooled(_standby_runs([plans[unit] for unit in group], lives, rng))
        set_group(chances, group, pooled.down_share)
        cost_rates[group[0]] = pooled.cost_rate
    availability = 1 - system.structure.diagram.failure(chances)
    return Simulation(_jackknife(cost_rates.sum(axis=0), np.inf), _jackknife(availability, 1.0))


def standby_down_at(members: list[Repairable], time: float) -> float:
    """The share of histories in which a group that is all up now is down at `time`."""
    rng = np.random.default_rng(_SEED)
    later = [_Plan(Repairable(u.run, u.repair), "age", NEVER, rng).spells() for u in members]
    first = [_Plan(Repairable(u.remaining, u.repair), "age", NEVER, rng).spells() for u in members]
    down = 0
    for _ in range(HISTORIES):
        spells = [chain([next(a)], b) for a, b in zip(first, later, strict=True)]
        down += standby.simulate(spells, time).down_at_end
    return down / HISTORIES


class _Plan:
    """Draws the cycles of one unit under its interval."""

    def __init__(
        self, unit: Repairable, policy: Policy, interval: float, rng: np.random.Generator
    ) -> None:
        self._unit, self._policy, self._rng = unit, policy, rng
        self._interval = interval if unit.costs else NEVER
        costs = unit.costs if self._interval < NEVER else None
        self._planned_cost = costs.planned_cost if costs else 0.0
        self._planned_downtime = costs.planned_downtime if costs else 0.0
        self._on_calendar = policy == "block" and costs is not None
        if unit.costs and not costs:
            self._interval = unit.lifetime or NEVER
        self._imperfect = unit.imperfect if self._interval < NEVER else None
        self._life = unit.run
        self.lives_a_cycle = 1.0
        if self._imperfect:
            repair = unit.mean_repair if self._on_calendar else 0.0
            self.lives_a_cycle += float(self._imperfect.failures(np.array(self._interval), repair))
        elif self._on_calendar:
            self.lives_a_cycle += self._interval / (unit.life.mean + unit.mean_repair)

    def cycles_for(self, lives: int) -> int:
        return max(1, int(lives / self.lives_a_cycle))

    def draw(self, count: int) -> Cycle:
        if self._imperfect or self._on_calendar:
            return self._between_stops(count)
        life = self._life.draw(self._rng, count)
        failed = life < self._interval
        down = np.full(count, self._planned_downtime)
        down[failed] = self._repairs(int(failed.sum()))
        cost = np.where(failed, self._unit.cost_of_failure(self._policy), self._planned_cost)
        return Cycle(np.minimum(life, self._interval), down, cost)

    def spells(self) -> Iterator[standby.Spell]:
        while True:
            batch = self.draw_spells(max(_RUNS, self.cycles_for(_BATCH)))
            yield from zip(*(part.tolist() for part in batch), strict=True)

    def draw_spells(self, cycles: int) -> Cycle:
        """Cycles cut into about a spell for each life, so that a spare is called on as often."""
        pieces = round(self.lives_a_cycle)
        return Cycle(*(np.maximum(part, 0.0).repeat(pieces) / pieces for part in self.draw(cycles)))

    def _repairs(self, count: int) -> Floats:
        return self._unit.repair.draw(self._rng, count) if self._unit.repair else np.zeros(count)

    def _between_stops(self, count: int) -> Cycle:
        """As in the formulas, a repair counts in full even if it runs into the planned stop."""
        failures, repairing = np.zeros((2, count))
        active, (clock, age) = np.arange(count), np.zeros((2, count))
        while len(active):
            if self._imperfect:
                run, age = self._imperfect.next_run(age, self._rng.exponential(size=len(age)))
            else:
                run = self._life.draw(self._rng, len(active))
            failed = clock + run < self._interval
            active, clock, age = active[failed], (clock + run)[failed], age[failed]
            repairs = self._repairs(len(active))
            failures[active] += 1
            repairing[active] += repairs
            clock += repairs * self._on_calendar
        cost = self._planned_cost + self._unit.cost_of_failure(self._policy) * failures
        up = self._interval - repairing * self._on_calendar
        return Cycle(up, repairing + self._planned_downtime, cost)


def _standby_runs(plans: list[_Plan], lives: int, rng: np.random.Generator) -> Cycle:
    """Each run starts at a random moment of the long run, since a spare may wait for years."""
    samples = [plan.draw_spells(max(_RUNS, plan.cycles_for(lives))) for plan in plans]
    hours = lives * min(float((sample.up + sample.down).mean()) for sample in samples)
    sources = [plan.spells() for plan in plans]
    histories = []
    for _ in range(_RUNS):
        order = rng.permutation(len(plans))
        spells = [chain([_part_spent(samples[i], rng)], sources[i]) for i in order]
        histories.append(standby.simulate(spells, hours))
    down, cost, _ = np.array(histories).T
    return Cycle(hours - down, down, cost)


def _part_spent(sample: Cycle, rng: np.random.Generator) -> standby.Spell:
    lengths = np.maximum(sample.up, np.finfo(float).tiny)
    index = rng.choice(len(lengths), p=lengths / lengths.sum())
    return float(lengths[index] * rng.random()), sample.down[index], sample.cost[index]


def _pooled(runs: Cycle) -> Cycle:
    return Cycle(*(part.sum() - np.concatenate([[0.0], part]) for part in runs))


def _jackknife(values: Floats, most: float) -> Range:
    margin = _T_95 * float(np.sqrt((_RUNS - 1) * values[1:].var()))
    mean = float(values[0])
    return Range(mean, max(mean - margin, 0.0), min(mean + margin, most))

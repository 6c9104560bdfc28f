"""The three kinds of component, and one maintenance cycle of each under a policy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from analytics._life.distributions import Exponential, Weibull
from analytics._planning import renewal
from analytics._planning.assets import AssetModel, Costs
from analytics._planning.imperfect import ImperfectRepair
from analytics._planning.lives import MAX_HAZARD_SURVIVED, Life
from analytics._planning.markov import Chain
from ingest.events import Floats

Policy = Literal["age", "block"]
POLICIES: tuple[Policy, ...] = ("age", "block")

# The interval of a unit that gets no preventive work.
NEVER = np.inf
# Imperfect repair may have no steady state, so "never" is the average over so many failures.
_FAILURES_OF_A_LIFETIME = 1000


class Cycle(NamedTuple):
    """Mean hours up, hours down and cost of one cycle. A system has a row for each component."""

    up: Floats
    down: Floats
    cost: Floats

    @property
    def down_share(self) -> Floats:
        return self.down / (self.up + self.down)

    @property
    def cost_rate(self) -> Floats:
        return self.cost / (self.up + self.down)


def _repeated(values: tuple[float, float, float], intervals: Floats) -> Floats:
    return np.array(values)[:, None].repeat(len(intervals), axis=1)


@dataclass(frozen=True)
class Repairable:
    """A unit with a life. With no `repair`, its availability is unknown and no time is lost."""

    life: Life
    repair: Life | None = None
    age: float = 0.0
    imperfect: ImperfectRepair | None = None
    costs: Costs | None = None

    @cached_property
    def remaining(self) -> Life:
        return self.life.after(self.age)

    @property
    def run(self) -> Life:
        """The time between failures today. Imperfect repair keeps a unit near its present age."""
        return self.remaining if self.imperfect else self.life

    @property
    def mean_repair(self) -> float:
        return self.repair.mean if self.repair else 0.0

    @property
    def constant_rates(self) -> bool:
        return self.life.constant_rate and self.repair is not None and self.repair.constant_rate

    def down_at(self, time: float) -> float:
        return renewal.down_at(time, self.remaining, self.run, self.repair) if self.repair else 0.0

    def cost_of_failure(self, policy: Policy) -> float:
        """Under the age policy, a failure also pays for the renewal that it brings forward."""
        if self.costs is None:
            return 0.0
        renews = policy == "age" and not self.imperfect
        return self.costs.failure_cost + (self.costs.planned_cost if renews else 0.0)

    @property
    def lifetime(self) -> float | None:
        """For a unit that gets worse, the operating hours that stand for never being overhauled."""
        if self.imperfect and self.imperfect.shape > 1:
            return self.imperfect.time_to(_FAILURES_OF_A_LIFETIME)
        return None

    def unmaintained(self, policy: Policy) -> tuple[float, float, float]:
        return self.run.mean, self.mean_repair, self.cost_of_failure(policy)

    def cycle(self, policy: Policy, intervals: Floats) -> Floats:
        """The three rows of a `Cycle`."""
        rows = _repeated(self.unmaintained(policy), intervals)
        if self.costs and (lifetime := self.lifetime):
            rows[0] = lifetime / _FAILURES_OF_A_LIFETIME
        planned = intervals < NEVER
        if self.costs and planned.any():
            rows[:, planned] = self._planned(policy, intervals[planned], self.costs)
        return rows

    def _planned(self, policy: Policy, intervals: Floats, costs: Costs) -> Cycle:
        stops: Floats | float = 1.0
        if policy == "block":
            failures = self._failures(intervals, self.mean_repair)
            up = np.maximum(intervals - self.mean_repair * failures, 0.0)
            repairing = intervals - up
        else:
            if self.imperfect:
                up, failures = intervals, self._failures(intervals, 0.0)
            else:
                up, failures = self.life.mean_up_to(intervals), self.life.cdf(intervals)
                stops = 1 - failures
            repairing = self.mean_repair * failures
        cost = costs.planned_cost + costs.failure_cost * failures
        return Cycle(up, repairing + costs.planned_downtime * stops, cost)

    def _failures(self, intervals: Floats, mean_repair: float) -> Floats:
        if not self.imperfect:
            return self._failure_count(intervals)
        failures = self.imperfect.failures(intervals, mean_repair)
        if self.imperfect.shape > 1:
            return failures
        # A unit that improves with age gets no credit for failing less often than it does today.
        return np.maximum(failures, intervals / (self.run.mean + mean_repair))

    @cached_property
    def _failure_count(self) -> renewal.FailureCount:
        return renewal.FailureCount(self.life, self.repair)


class _Unplanned:
    """A component that no interval changes."""

    costs: None = None

    @property
    def down_share(self) -> float:
        raise NotImplementedError

    def unmaintained(self, policy: Policy) -> tuple[float, float, float]:
        return 1 - self.down_share, self.down_share, 0.0

    def cycle(self, policy: Policy, intervals: Floats) -> Floats:
        return _repeated(self.unmaintained(policy), intervals)


class StateModel(_Unplanned):
    def __init__(self, chain: Chain, states: list[str]) -> None:
        self.chain, self.states = chain, states
        self.life = self.remaining = Life(chain.hazard)
        self.long_run = chain.long_run()

    @property
    def down_share(self) -> float:
        return float(self.long_run[self.chain.down].sum())

    def down_at(self, time: float) -> float:
        return float(self.chain.at(time)[self.chain.down].sum())


class BasicEvent(_Unplanned):
    """A fault with the same chance of being present at any time."""

    def __init__(self, probability: float) -> None:
        self._probability = probability

    @property
    def down_share(self) -> float:
        return self._probability

    def down_at(self, time: float) -> float:
        return self._probability


Component = Repairable | StateModel | BasicEvent


def of_asset(
    model: AssetModel, costs: Costs | None = None, speed: float = 1.0
) -> Repairable | None:
    """None if it has no fit. `speed` wears it faster from now on than when it was fitted."""
    if not model.shape or not model.scale:
        return None
    shape, scale, repair = model.shape, model.scale / speed, model.mean_repair_hours
    oldest = scale * (MAX_HAZARD_SURVIVED / 2) ** (1 / max(shape, 1.0))
    ages = model.q and shape != 1
    return Repairable(
        Life.of([Weibull(shape, scale)]),
        Life.of([Exponential(repair)]) if repair else None,
        min((model.virtual_age or 0.0) / speed, oldest),
        ImperfectRepair(shape, scale, model.q or 0.0, model.kijima or 1) if ages else None,
        costs,
    )

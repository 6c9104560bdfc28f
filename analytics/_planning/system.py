"""Components in a structure: its cost and availability, and its life."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from analytics._planning import renewal, standby
from analytics._planning.components import (
    BasicEvent,
    Component,
    Cycle,
    Policy,
    Repairable,
    StateModel,
)
from analytics._planning.lives import Life, panel_integrals
from analytics._planning.structure import Structure
from ingest.events import Floats

_PANELS = 800


class Outcome(NamedTuple):
    cost_rate: Floats
    unavailability: Floats


class System:
    """Units fail and are repaired independently, and go on ageing while the system is down."""

    def __init__(self, structure: Structure, components: Mapping[str, Component]) -> None:
        self.structure = structure
        self.names = list(dict.fromkeys(structure.names))
        self.components = [components[name] for name in self.names]
        numbers = {name: number for number, name in enumerate(self.names)}
        self.component_of = np.array([numbers[name] for name in structure.names])
        self.standbys = [list(group) for group in structure.standbys]
        self.in_standby = np.zeros(len(structure.names), dtype=bool)
        self.in_standby[[unit for group in self.standbys for unit in group]] = True

    @property
    def availability_is_known(self) -> bool:
        return not any(isinstance(c, Repairable) and not c.repair for c in self.components)

    @property
    def maintained(self) -> list[Repairable]:
        return [c for c in self.components if isinstance(c, Repairable) and c.costs]

    def members(self, group: list[int]) -> list[Repairable]:
        return [cast(Repairable, self.components[number]) for number in self.component_of[group]]

    def cycles(self, policy: Policy, intervals: Floats) -> Cycle:
        """`intervals` is one row for all components, or a row for each."""
        rows = np.broadcast_to(intervals, (len(self.components), intervals.shape[-1]))
        cycles = [c.cycle(policy, row) for c, row in zip(self.components, rows, strict=True)]
        return Cycle(*np.stack(cycles, axis=1))

    def unmaintained(self, policy: Policy = "age") -> Cycle:
        return Cycle(*np.array([c.unmaintained(policy) for c in self.components]).T[:, :, None])

    def shares(self, cycles: Cycle) -> tuple[Floats, Floats]:
        """Each unit's chance of being down, as the diagram takes it, and its cost rate."""
        chances = cycles.down_share[self.component_of]
        cost_rates = cycles.cost_rate[self.component_of]
        for group in self.standbys:
            members = Cycle(*(part[self.component_of[group]] for part in cycles))
            all_down, cost_rates[group] = standby.long_run(members)
            set_group(chances, group, all_down)
        return chances, cost_rates

    def outcome(self, cycles: Cycle) -> Outcome:
        chances, cost_rates = self.shares(cycles)
        return Outcome(cost_rates.sum(axis=0), self.structure.diagram.failure(chances))

    def units_failed_by(self, times: Floats, *, from_new: bool = False) -> Floats:
        """With no repairs, from the present ages."""
        lives = [_life(component, from_new) for component in self.components]
        rows = [
            life.cdf(times) if isinstance(life, Life) else np.full(times.shape, life)
            for life in lives
        ]
        chances: Floats = np.array(rows)[self.component_of]
        for group in self.standbys:
            members = [m.life if from_new else m.remaining for m in self.members(group)]
            set_group(chances, group, renewal.all_spent_by(members, times))
        return chances

    def failed_by(self, times: Floats, *, from_new: bool = False) -> Floats:
        return self.structure.diagram.failure(self.units_failed_by(times, from_new=from_new))

    def mean_life(self) -> float | None:
        """With no repairs. A basic event has no life, so neither has its system."""
        edges = self._panels(from_new=False)
        if edges is None:
            return None
        return float(panel_integrals(lambda t: 1 - self.failed_by(t), edges).sum())

    def mean_life_renewed(self, interval: float) -> float | None:
        """With no repairs, but every unit made as new at each interval."""
        edges = self._panels(from_new=True)
        failing = float(self.failed_by(np.array([interval]), from_new=True)[0])
        if edges is None or not failing:
            return None
        edges = np.unique(np.minimum(edges, interval))
        up = panel_integrals(lambda t: 1 - self.failed_by(t, from_new=True), edges)
        return float(up.sum()) / failing

    def _panels(self, from_new: bool) -> Floats | None:
        lives = [_life(component, from_new) for component in self.components]
        knots = [life.knots for life in lives if isinstance(life, Life)]
        if len(knots) < len(lives):
            return None
        for group in self.standbys:
            members = [knots[number] for number in self.component_of[group]]
            shares = np.linspace(0, 1, len(members[0]))
            knots.append(np.sum([np.quantile(each, shares) for each in members], axis=0))
        return _thinned(knots)


def set_group(chances: Floats, group: Sequence[int], all_down: Floats | float) -> None:
    """The first member of a standby group stands for all of it, beside others that are down."""
    chances[list(group)] = 1.0
    chances[group[0]] = all_down


def _life(component: Repairable | StateModel | BasicEvent, from_new: bool) -> Life | float:
    if isinstance(component, BasicEvent):
        return component.down_share
    return component.life if from_new else component.remaining


def _thinned(knots: list[Floats]) -> Floats:
    """Some of the knots by rank, and some by size for a life unlike all the others."""
    every = np.unique(np.concatenate(knots))
    by_size = np.searchsorted(every[:-1], np.geomspace(every[0], every[-1], _PANELS))
    by_rank = np.linspace(0, len(every) - 1, _PANELS).astype(int)
    return np.concatenate([[0.0], every[np.union1d(by_size, by_rank)]])

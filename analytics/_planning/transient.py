"""A system under repair, followed from a start with every unit up."""

from collections.abc import Callable, Iterator

import numpy as np

from analytics._planning import markov, simulation
from analytics._planning.components import Repairable, StateModel
from analytics._planning.system import System, set_group

# After this many lives a standby group is taken to be in its long run.
_SETTLED_LIVES = 20
# Any more units than this, and those that can be down together make too many states.
_MAX_UNITS = markov.MAX_STATES - 1

# For each standby group or lone unit, those that are up. The last of them runs.
_Ready = tuple[tuple[int, ...], ...]


def availability_at(system: System, time: float) -> tuple[float, bool]:
    """The availability, and whether a standby group in it had to be simulated."""
    chances = np.array([[c.down_at(time)] for c in system.components])[system.component_of]
    long_run, simulated = system.shares(system.unmaintained())[0], False
    for group in system.standbys:
        members = system.members(group)
        numbers = range(len(group))
        chain = _chain(members, [list(numbers)], set(numbers).issubset)
        if chain:
            all_down = float(chain.at(time)[chain.down].sum())
        elif time > _SETTLED_LIVES * min(unit.run.mean for unit in members):
            all_down = float(long_run[group[0], 0])
        else:
            all_down, simulated = simulation.standby_down_at(members, time), True
        set_group(chances, group, all_down)
    return 1 - float(system.structure.diagram.failure(chances)[0]), simulated


def mean_time_to_failure(system: System) -> float | None:
    """To the first failure of a system whose units are repaired. It needs constant rates."""
    parts = [system.components[number] for number in system.component_of]
    if len(parts) == 1 and isinstance(parts[0], StateModel):
        return parts[0].chain.mean_time_to_failure()
    units = [part for part in parts if isinstance(part, Repairable)]
    if len(units) < len(parts) or len(units) > _MAX_UNITS:
        return None
    groups = system.standbys + [[unit] for unit in np.flatnonzero(~system.in_standby).tolist()]
    works = system.structure.diagram.works
    chain = _chain(units, groups, lambda down: not works(down), until_failure=True)
    return chain.mean_time_to_failure() if chain else None


def _chain(
    units: list[Repairable],
    groups: list[list[int]],
    fails: Callable[[set[int]], bool],
    *,
    until_failure: bool = False,
) -> markov.Chain | None:
    if not all(unit.constant_rates for unit in units):
        return None
    failed: _Ready = ((),) * len(groups)

    def is_down(state: _Ready) -> bool:
        return fails(set(range(len(units))).difference(*state))

    def moves(state: _Ready) -> Iterator[tuple[_Ready, float]]:
        if until_failure and state == failed:
            return
        for index, (group, ready) in enumerate(zip(groups, state, strict=True)):
            before, after = state[:index], state[index + 1 :]
            if ready:
                target = (*before, ready[:-1], *after)
                stops = until_failure and is_down(target)
                yield failed if stops else target, 1 / units[ready[-1]].life.mean
            for unit in set(group).difference(ready):
                yield (*before, (*ready, unit), *after), 1 / units[unit].mean_repair

    return markov.explore(tuple(tuple(reversed(group)) for group in groups), moves, is_down)

"""State models with constant rates: degraded states, stops, maintenance errors, common causes."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ingest.events import Floats

MAX_STATES = 600
# A return to the start so rare that it changes no digit. It joins up a chain that has dead ends.
_RARE = 1e-60

State = TypeVar("State", bound=Hashable)


@dataclass(frozen=True)
class Chain:
    """`rates[i, j]` leads from state i to state j, and is 0 where i is j. It starts in state 0."""

    rates: Floats
    down: NDArray[np.bool_]

    def long_run(self) -> Floats:
        """By state reduction (Grassmann, Taksar and Heyman), which never subtracts."""
        rates = self.rates.copy()
        rates[1:, 0] += _RARE * rates.max()
        for last in range(len(rates) - 1, 0, -1):
            rates[:last, last] /= rates[last, :last].sum()
            rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
        shares = np.ones(len(rates))
        for state in range(1, len(rates)):
            shares[state] = shares[:state] @ rates[:state, state]
        return np.asarray(shares / shares.sum())

    def at(self, time: float) -> Floats:
        return np.ravel(_transitions(self.rates, np.array([time])))

    def mean_time_to_failure(self) -> float:
        """If every outage lasted an hour and led to the start, this would be time up over down."""
        rates = self._until_failure()
        rates[-1, 0] = 1.0
        shares = Chain(rates, np.arange(len(rates)) == len(rates) - 1).long_run()
        return float(shares[:-1].sum() / shares[-1])

    def hazard(self, times: Floats) -> Floats:
        """The cumulative hazard of first reaching a down state."""
        shares = _transitions(self._until_failure(), times.ravel())
        failed, lasted = shares[:, -1], shares[:, :-1].sum(axis=1)
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(lasted)).reshape(times.shape)

    def _until_failure(self) -> Floats:
        """The up states, then one state for all that are down, which is never left."""
        leaving = self.rates[~self.down]
        rates = np.column_stack([leaving[:, ~self.down], leaving[:, self.down].sum(axis=1)])
        return np.vstack([rates, np.zeros(len(rates) + 1)])


def _transitions(rates: Floats, times: Floats) -> Floats:
    """Each state's chance at each time, from a short step that is squared again and again.

    Scaling the rows back to 1 keeps the digits where repairs are far quicker than failures.
    """
    from scipy.linalg import expm

    generator = rates - np.diag(rates.sum(axis=1))
    squarings = np.log2(np.maximum(times * rates.sum(axis=1).max(), 1.0)).astype(int)
    steps = np.maximum(expm(generator * (times / 2.0**squarings)[:, None, None]), 0.0)
    for done in range(squarings.max()):
        unfinished = steps[squarings > done]
        squared = unfinished @ unfinished
        steps[squarings > done] = squared / squared.sum(axis=2, keepdims=True)
    return np.asarray(steps[:, 0])


def explore(
    start: State,
    moves: Callable[[State], Iterable[tuple[State, float]]],
    is_down: Callable[[State], bool],
) -> Chain | None:
    """The chain of all that can follow from `start`, or None if that is too many states."""
    states, numbers = [start], {start: 0}
    rates = np.zeros((MAX_STATES, MAX_STATES))
    for source, state in enumerate(states):
        for target, rate in moves(state):
            if target not in numbers:
                if len(states) == MAX_STATES:
                    return None
                numbers[target] = len(states)
                states.append(target)
            rates[source, numbers[target]] += rate
    size = len(states)
    return Chain(rates[:size, :size].copy(), np.array([is_down(s) for s in states]))

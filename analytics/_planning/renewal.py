"""Sums of lives and repair times, by convolution on a grid.

Each time is moved to the two nearest grid points in a way that keeps its mean, so a repair far
shorter than the grid's step still counts in full. Long spans get coarser grids of their own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analytics._planning.lives import Life
from ingest.events import Floats

_COARSER = 8
# After this many cycles a unit has forgotten how it started.
_SETTLED_CYCLES = 512
# Damping stops the far end of a Fourier transform from wrapping round to its start.
_WRAPPED_SHARE = 1e-10


class _Grid:
    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._edges = np.arange(cells + 1) / (cells - 0.5)
        self._damping = _WRAPPED_SHARE ** (np.arange(cells) / (2 * cells))

    def times(self, span: float) -> Floats:
        """Where `cumulative` holds: half-way between grid points, the last at `span`."""
        return np.asarray(span * (self._edges[:-1] + self._edges[1] / 2))

    def transform(self, life: Life | None, span: float) -> Any:
        if life is None:
            return 1.0
        surviving = np.diff(life.mean_up_to(span * self._edges)) / (span * self._edges[1])
        masses = np.concatenate([[1.0], surviving[:-1]]) - surviving
        return np.fft.rfft(masses * self._damping, 2 * self._cells)

    def cumulative(self, transform: Any) -> Floats:
        return np.cumsum(np.fft.irfft(transform)[: self._cells] / self._damping)

    def tabulate(
        self, transform: Callable[[float], Any], shortest: float, longest: float, *, join: bool
    ) -> tuple[Floats, Floats]:
        """`join` starts each grid where the finer one ended, for a count whose error is a shift."""
        times, values, span = [np.zeros(1)], [np.zeros(1)], shortest
        while times[-1][-1] < longest:
            level, totals = self.times(span), self.cumulative(transform(span))
            if join and len(times) > 1:
                totals += values[-1][-1] - np.interp(times[-1][-1], level, totals)
            new = level > times[-1][-1]
            times.append(level[new])
            values.append(totals[new])
            span *= _COARSER
        return np.concatenate(times), np.maximum(np.concatenate(values), 0.0)


_QUICK, _FINE = _Grid(1024), _Grid(8192)


class FailureCount:
    """The expected failures by a time, of a unit that starts new and is repaired to be as new."""

    def __init__(self, life: Life, repair: Life | None) -> None:
        self._life, self._repair = life, repair
        self._cycle = life.mean + (repair.mean if repair else 0.0)
        self._table = _QUICK.tabulate(
            self._later_failures,
            self._cycle / _COARSER,
            self._cycle * (_SETTLED_CYCLES - 1),
            join=True,
        )

    def _later_failures(self, span: float) -> Any:
        life = _QUICK.transform(self._life, span)
        cycle = life * _QUICK.transform(self._repair, span)
        return life * cycle / (1 - cycle)

    def __call__(self, t: Floats) -> Floats:
        beyond = np.maximum(t - self._table[0][-1], 0.0) / self._cycle
        return np.asarray(self._life.cdf(t) + np.interp(t, *self._table) + beyond)


def down_at(time: float, first: Life, later: Life, repair: Life) -> float:
    """The chance that a unit which is up now is under repair at `time`."""
    time = min(time, first.knots[-1] + _SETTLED_CYCLES * (later.mean + repair.mean))
    start, life, mend = (_FINE.transform(each, time) for each in (first, later, repair))
    return float(np.clip(_FINE.cumulative(start * (1 - mend) / (1 - life * mend))[-1], 0, 1))


def all_spent_by(lives: Sequence[Life], times: Floats) -> Floats:
    """The chance that lives used one after another are all over, by each time."""
    longest = min(sum(life.knots[-1] for life in lives), float(times.max()))
    shortest = min(longest, sum(life.mean for life in lives)) / _COARSER**2
    table = _FINE.tabulate(
        lambda span: np.prod([_FINE.transform(life, span) for life in lives], axis=0),
        shortest,
        longest,
        join=False,
    )
    # The sum cannot be over before each life is, which also clears the transform's rounding.
    each_over = np.prod([life.cdf(times) for life in lives], axis=0)
    return np.asarray(np.minimum(np.interp(times, *table), each_over))

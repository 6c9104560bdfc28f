"""Histories of repairable assets, and their virtual ages."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from msgspec import Struct

from ingest.events import Floats, InputError


class History(Struct, frozen=True):
    """Runs that each ended in a failure and a repair, then one that has not.

    `censored` is the run in progress, or the one cut short by a replacement. `start_age` is the
    operating time from new to the start of the first run, for which there are no records.
    A run may be zero: two failures recorded at one time.
    """

    runs: tuple[float, ...] = ()
    censored: float = 0.0
    start_age: float = 0.0

    @property
    def failure_ages(self) -> Floats:
        return np.asarray(self.start_age + np.cumsum(self.runs), dtype=np.float64)

    @property
    def end_age(self) -> float:
        return (float(self.failure_ages[-1]) if self.runs else self.start_age) + self.censored


class Runs:
    """The runs of many histories, end to end. Each history ends with its censored run.

    What happened before `start_age` is unknown. An asset younger than `mean_run` is taken not to
    have failed, which is plain left truncation. An older one is taken to have been repaired every
    `mean_run` and to be halfway through a run, or else it would look impossibly long-lived.
    """

    def __init__(self, histories: Sequence[History], mean_run: float | None = None) -> None:
        sizes = np.array([len(history.runs) + 1 for history in histories], dtype=int)
        self.lengths = np.fromiter(chain(*((*h.runs, h.censored) for h in histories)), float)
        start_ages = np.array([history.start_age for history in histories], dtype=float)
        if not all(((x >= 0) & (x < np.inf)).all() for x in (self.lengths, start_ages)):
            raise InputError("an operating time cannot be negative or infinite")
        self._first = np.cumsum(sizes) - sizes
        self._position = np.arange(len(self.lengths)) - np.repeat(self._first, sizes)
        self._longest = int(sizes.max(initial=0))
        self.failed = self._position < np.repeat(sizes - 1, sizes)
        self.failures = len(self.lengths) - len(histories)
        self.exposure = float(self.lengths.sum())
        self.mean_run = mean_run or self.exposure / max(self.failures, 1)

        self._unseen = np.zeros(len(self.lengths))
        self._unseen[self._first] = np.where(
            start_ages <= self.mean_run, start_ages, self.mean_run / 2
        )
        self._repaired = start_ages - self._unseen[self._first]
        self._previous = np.roll(self._unseen + self.lengths, 1)
        self._age_at_repair = self._accumulated(1.0, self._repaired)

    @property
    def unseen_run(self) -> float:
        """How much of the very first run came before the records."""
        return float(self._unseen[0])

    @property
    def most_repairs(self) -> float:
        """At least as many as any one history has had, counting those before its records."""
        return self._longest + float(self._repaired.max()) / self.mean_run

    def _accumulated(self, q: float, initial: Floats) -> Floats:
        """Solves v[i] = q (v[i-1] + previous run) in each history, doubling the reach each pass."""
        ages: Floats = q * self._previous
        ages[self._first] = initial
        reach = 1
        while reach < self._longest:
            ages[reach:] += q**reach * ages[:-reach] * (self._position[reach:] >= reach)
            reach *= 2
        return ages

    def starting_ages(self, q: float, whole_age: bool) -> Floats:
        """Virtual ages as each run starts. A repair scales the last run, or the `whole_age`."""
        if not whole_age or q in (0, 1):
            return q * self._age_at_repair + self._unseen
        repairs = self._repaired / self.mean_run
        initial = self.mean_run * q * (1 - q**repairs) / (1 - q)
        return self._accumulated(q, initial) + self._unseen

"""Observed lives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ingest.events import Floats, InputError


@dataclass(frozen=True)
class Lives:
    """Each row is `count` units that were watched from age `entry` and failed in (lower, upper].

    An exact failure has `lower == upper`, a survivor an infinite `upper`, and a unit found failed
    at its first inspection `lower == entry`. Build one with `of`, `ended` or `between`.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats

    @classmethod
    def of(cls, failures: ArrayLike, survivors: ArrayLike = ()) -> "Lives":
        failed, survived = np.asarray(failures, dtype=float), np.asarray(survivors, dtype=float)
        times = np.concatenate([failed, survived])
        return cls.ended(times, np.arange(len(times)) < len(failed))

    @classmethod
    def ended(
        cls, times: ArrayLike, failed: ArrayLike, entry: ArrayLike = 0.0, count: ArrayLike = 1.0
    ) -> "Lives":
        """Ages at which units failed or, where `failed` is false, were last seen working."""
        return cls.between(times, np.where(failed, times, np.inf), entry, count)

    @classmethod
    def between(
        cls, lower: ArrayLike, upper: ArrayLike, entry: ArrayLike = 0.0, count: ArrayLike = 1.0
    ) -> "Lives":
        """A failure at age zero has no density: it is taken to precede the earliest other time."""
        table = np.empty((4, np.size(lower)))
        table[0], table[1], table[2], table[3] = lower, upper, entry, count
        low, high, start, units = table
        if not ((start >= 0) & (low >= start) & (high >= low) & (low < np.inf)).all():
            raise InputError("a life cannot be negative, or end before it starts")
        if not ((units >= 0) & (units < np.inf)).all():
            raise InputError("a count of units cannot be negative")
        if not high.all():
            times = table[:2][(table[:2] > 0) & (table[:2] < np.inf)]
            high[high == 0] = times.min() if len(times) else 1.0
        informative = (units > 0) & ((low > start) | (high < np.inf))
        return cls(*(table if informative.all() else table[:, informative]))

    @property
    def exact(self) -> NDArray[np.bool_]:
        return np.equal(self.lower, self.upper)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.upper < np.inf

    @property
    def bracketed(self) -> NDArray[np.bool_]:
        """Failures known only to lie between two ages: left or interval censoring."""
        return self.failed & ~self.exact

    @property
    def failures(self) -> int:
        return round(float(self.count @ self.failed))

    @property
    def units(self) -> int:
        return round(float(self.count.sum()))

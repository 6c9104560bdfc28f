"""Vectorised recurrences along the first axis that give the same bits however they are cut."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.events import Floats

Flags = NDArray[np.bool_]
Counts = NDArray[np.int64]
Modes = NDArray[np.int8]

# An average's weights grow with every point, and must be rebased this often to stay finite.
LONGEST_STRETCH = 512


def run_lengths(flags: Flags, carried: int | Counts = 0) -> Counts:
    """How many flags in a row end at each point, after `carried` before the first."""
    position = np.arange(1, len(flags) + 1).reshape(-1, *[1] * (flags.ndim - 1))
    lengths: Counts = position - np.maximum.accumulate(np.where(flags, -carried, position), axis=0)
    return lengths


def hold(values: Floats, before: Floats) -> Floats:
    """Replace each NaN by the latest value in its column, starting from the row `before`."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    source = np.where(missing, 0, np.arange(1, len(values) + 1)[:, None])
    np.maximum.accumulate(source, axis=0, out=source)
    held: Floats = np.concatenate((before[None], values))[source, np.arange(values.shape[1])]
    return held


def widened(array: NDArray[Any], extra: int, fill: float) -> NDArray[Any]:
    """The array with `extra` more columns."""
    return np.concatenate((array, np.full((*array.shape[:-1], extra), fill, array.dtype)), axis=-1)


@dataclass(slots=True)
class Ewma:
    """Exponentially weighted averages. A NaN leaves its average as it was."""

    total: Floats
    weight: Floats

    @classmethod
    def at(cls, level: Floats) -> "Ewma":
        return cls(level, np.ones_like(level))

    @property
    def level(self) -> Floats:
        return self.total / self.weight

    def rebased(self) -> "Ewma":
        return Ewma.at(self.level)

    def update(self, values: Floats, rate: float | Floats) -> Floats:
        """The average after each row. Takes at most LONGEST_STRETCH rows between rebasings."""
        missing = np.isnan(values)
        weights = np.where(missing, 1.0, 1 / (1 - rate))
        weights[0] *= self.weight
        np.multiply.accumulate(weights, axis=0, out=weights)
        totals = values * rate
        totals *= weights
        totals[missing] = 0.0
        totals[0] += self.total
        np.add.accumulate(totals, axis=0, out=totals)
        self.total, self.weight = totals[-1].copy(), weights[-1].copy()
        return totals / weights


def smooth(values: Floats, rate: float, start: Floats) -> Floats:
    """The exponentially weighted average after each of any number of rows."""
    parts = []
    for first in range(0, len(values), LONGEST_STRETCH):
        parts.append(Ewma.at(start).update(values[first : first + LONGEST_STRETCH], rate))
        start = parts[-1][-1]
    return np.concatenate(parts)

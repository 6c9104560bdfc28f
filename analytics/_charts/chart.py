"""Individuals with moving range, and x̄ with R: the plotted points and their limits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics._charts.series import Flags, Modes
from ingest.events import Floats, Times

POINTS_KEPT = 200

# Mean (d2) and standard deviation (d3) of the range of 2 to 25 standard normal values.
_D2 = (
    *(1.128, 1.693, 2.059, 2.326, 2.534, 2.704, 2.847, 2.970, 3.078, 3.173, 3.258, 3.336),
    *(3.407, 3.472, 3.532, 3.588, 3.640, 3.689, 3.735, 3.778, 3.819, 3.858, 3.895, 3.931),
)
_D3 = (
    *(0.853, 0.888, 0.880, 0.864, 0.848, 0.833, 0.820, 0.808, 0.797, 0.787, 0.778, 0.770),
    *(0.763, 0.756, 0.750, 0.744, 0.739, 0.733, 0.729, 0.724, 0.720, 0.716, 0.712, 0.708),
)


@dataclass(frozen=True, slots=True)
class Chart:
    """The latest points of one signal, and the readings that do not yet fill a subgroup.

    It carries all that the rules need from one batch to the next. A point's mode is -1 when
    its readings were not all taken in one known operating mode.
    """

    subgroup: int = 1
    times: Times = field(default_factory=lambda: np.empty(0, np.int64))
    levels: Floats = field(default_factory=lambda: np.empty(0))
    modes: Modes = field(default_factory=lambda: np.empty(0, np.int8))
    subgroup_ranges: Floats = field(default_factory=lambda: np.empty(0))
    waiting: Floats = field(default_factory=lambda: np.empty(0))
    waiting_modes: Modes = field(default_factory=lambda: np.empty(0, np.int8))

    def extended(self, times: Times, values: Floats, modes: Modes) -> "Chart":
        ranges, waiting, waiting_modes = self.subgroup_ranges, self.waiting, self.waiting_modes
        if self.subgroup > 1:
            times = times[self.subgroup - 1 - len(waiting) :: self.subgroup]
            used = len(times) * self.subgroup
            values, waiting = np.split(np.concatenate((waiting, values)), [used])
            modes, waiting_modes = np.split(np.concatenate((waiting_modes, modes)), [used])
            groups, group_modes = (a.reshape(-1, self.subgroup) for a in (values, modes))
            values = groups.mean(axis=1)
            ranges = _latest(ranges, np.ptp(groups, axis=1))
            modes = np.where(np.ptp(group_modes, axis=1) == 0, group_modes[:, 0], np.int8(-1))
        return Chart(
            self.subgroup,
            _latest(self.times, times),
            _latest(self.levels, values),
            _latest(self.modes, modes),
            ranges,
            waiting.copy(),
            waiting_modes.copy(),
        )

    @property
    def ranges(self) -> Floats:
        """Each subgroup's range, or the moving range: NaN at first and across a change of mode."""
        if self.subgroup > 1:
            return self.subgroup_ranges
        moving: Floats = np.abs(np.diff(self.levels, prepend=np.nan))
        moving[1:][self.modes[1:] != self.modes[:-1]] = np.nan
        return moving


def _latest(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    new = new[-POINTS_KEPT:]
    return np.concatenate((old[max(0, len(old) + len(new) - POINTS_KEPT) :], new))


@dataclass(frozen=True, slots=True)
class Limits:
    """Lines of both charts, for each point. `above` and `below` are one sigma of the level."""

    centre: Floats
    above: Floats
    below: Floats
    range_centre: Floats
    range_lower: Floats
    range_upper: Floats

    @classmethod
    def of(
        cls,
        centre: Floats,
        sigma: Floats,
        subgroup: int,
        autocorrelation: float = 0.0,
        tails: tuple[float, float] = (1.0, 1.0),
    ) -> "Limits":
        """`sigma` is the whole spread of single values; `tails` stretch the lower and upper side.

        Only the part of the variance that is new at each reading averages out in a subgroup,
        and only that part shows in a range.
        """
        independent = 1 - autocorrelation
        of_level = sigma * np.sqrt(independent / subgroup + autocorrelation)
        within = sigma * np.sqrt(independent)
        d2, d3 = _D2[max(subgroup - 2, 0)], _D3[max(subgroup - 2, 0)]
        return cls(
            centre,
            of_level * tails[1],
            of_level * tails[0],
            within * d2,
            within * max(d2 - 3 * d3, 0.0),
            within * (d2 + 3 * d3) * max(tails),
        )

    @property
    def lower(self) -> Floats:
        return self.centre - 3 * self.below

    @property
    def upper(self) -> Floats:
        return self.centre + 3 * self.above

    def sigmas(self, levels: Floats) -> Floats:
        """What the sensitizing rules are applied to."""
        offset = levels - self.centre
        return offset / np.where(offset > 0, self.above, self.below)

    def range_hits(self, ranges: Floats) -> Flags:
        """Ranges are skewed and overlap, so no run rule applies to them: only their limits."""
        return (ranges > self.range_upper) | (ranges < self.range_lower)

"""What has been learned from healthy running, as sums of a fixed size."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from analytics._charts.series import Flags, Modes, hold, smooth, widened
from analytics._health.modes import middle_and_spread
from ingest.events import Floats

# The weight of a new reading in the EWMA: the usual choice for shifts of about one sigma.
FAST_RATE = 0.15
MOST_MODES = 12

# Readings further out, in sigmas, are disturbances and say nothing about the normal spread.
_OUTLIER = 6.0
# A mode's own spread takes over from that of all modes after about this many readings.
_POOLED_WEIGHT = 20
_FEWEST_IN_MODE = 3
# A signal that has never changed has no spread to go by, so only a gross change counts.
_CONSTANT_SIGMA = 0.1
# Differences below this share of the level are rounding in single precision.
_PRECISION = 1e-7
# A counter may be reset, or roll over, this often for each step that it counts.
_COUNTER_RESETS = 0.05


class Sum(IntEnum):
    """Rows of `Baseline.sums`. They are stored, so add only at the end."""

    FRAMES = 0
    READINGS = 1
    RISES = 2
    FALLS = 3
    NOT_BINARY = 4
    SQUARES = 5
    CUBES = 6
    LOWER_FOURTHS = 7
    UPPER_FOURTHS = 8
    STEP_SQUARES = 9
    SMOOTH_SQUARES = 10
    CROSSINGS = 11


@dataclass(slots=True)
class Baseline:
    """Arrays are by mode and signal, or by signal.

    Levels are summed as (value - origin) / unit, so that no magnitude overflows or cancels.
    The shape of a signal is summed in sigmas from the centre of its mode.
    """

    origin: Floats
    count: Floats
    total: Floats
    squares: Floats
    unit: Floats
    resolution: Floats
    sums: Floats
    products: Floats
    last_value: Floats
    last_smooth: Floats

    @classmethod
    def empty(cls, modes: int, signals: int) -> "Baseline":
        return cls(
            origin=np.full((modes, signals), np.nan),
            count=np.zeros((modes, signals)),
            total=np.zeros((modes, signals)),
            squares=np.zeros((modes, signals)),
            unit=np.full(signals, np.nan),
            resolution=np.full(signals, np.nan),
            sums=np.zeros((len(Sum), signals)),
            products=np.zeros((signals, signals)),
            last_value=np.full(signals, np.nan),
            last_smooth=np.zeros(signals),
        )

    def widen(self, extra: int) -> None:
        for name in ("origin", "unit", "resolution", "last_value"):
            setattr(self, name, widened(getattr(self, name), extra, np.nan))
        for name in ("count", "total", "squares", "sums", "last_smooth"):
            setattr(self, name, widened(getattr(self, name), extra, 0))
        self.products = np.pad(self.products, (0, extra))

    @property
    def constant(self) -> Flags:
        return np.isnan(self.resolution)

    @property
    def boolean(self) -> Flags:
        flags: Flags = (self.sums[Sum.NOT_BINARY] == 0) & ~self.constant
        return flags

    @property
    def counter(self) -> Flags:
        steps = self.sums[Sum.RISES : Sum.FALLS + 1]
        flags: Flags = steps.min(axis=0) < _COUNTER_RESETS * steps.max(axis=0)
        return flags & ~self.boolean

    def centre_and_sigma(self) -> tuple[Floats, Floats]:
        """Of a new reading. The centre is NaN where a mode has too few readings of a signal."""
        mean = self.total / self.count
        scatter = np.fmax(self.squares - self.total * mean, 0)
        freedom = np.maximum(self.count - 1, 0)
        pooled = scatter.sum(axis=0) / np.maximum(freedom.sum(axis=0), 1)
        variance = (scatter + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT)
        centre = np.where(self.count >= _FEWEST_IN_MODE, self.origin + self.unit * mean, np.nan)
        sigma = self.unit * np.sqrt(variance * (1 + 1 / self.count))
        least = self.resolution / np.sqrt(12)
        if self.constant.any():
            gross = np.maximum(_CONSTANT_SIGMA * np.abs(centre), _last_digit(centre))
            least = np.where(self.constant, gross, least)
        return centre, np.maximum(sigma, np.maximum(least, _PRECISION * np.abs(centre)))

    def learn(self, values: Floats, modes: Modes, reach: tuple[Floats, Floats] | None) -> None:
        """`reach` is the centre and the greatest credible distance from it, where known."""
        self._count_steps(values)
        values = self._without_outliers(values, modes, reach)
        self._add_levels(values, modes)
        centre, sigma = self.centre_and_sigma()
        self._add_shape(((values - centre[modes]) / sigma[modes]).clip(-_OUTLIER, _OUTLIER))

    def add_mode(self, values: Floats) -> int:
        """Make these frames a mode, in place of the least used if there is no room."""
        mode = len(self.count)
        if mode == MOST_MODES:
            mode = int(self.count.max(axis=1).argmin())
        for name in ("origin", "count", "total", "squares"):
            array = getattr(self, name)
            array = np.pad(array, ((0, max(0, mode + 1 - len(array))), (0, 0)))
            array[mode] = np.nan if name == "origin" else 0
            setattr(self, name, array)
        modes = np.full(len(values), mode, dtype=np.int8)
        self._add_levels(self._without_outliers(values, modes, None), modes)
        return mode

    def _count_steps(self, values: Floats) -> None:
        held = hold(values, self.last_value)
        steps = held - np.concatenate((self.last_value[None], held[:-1]))
        self.last_value = held[-1].copy()
        sizes = np.abs(steps)
        sizes[sizes <= _PRECISION * np.abs(held)] = np.nan
        finest = np.fmin.reduce(sizes, axis=0)
        # The time it spent frozen would hide the spread of a signal that comes to life.
        woken = self.constant & (finest > 0)
        if woken.any():
            for sums in (self.count, self.total, self.squares, self.sums, self.products):
                sums[:, woken] = 0
            self.products[woken] = 0
            self.origin[:, woken] = self.unit[woken] = np.nan
        self.resolution = np.fmin(self.resolution, finest)
        reported = ~np.isnan(values)
        self.sums[: Sum.SQUARES] += np.stack(
            (
                ~np.isnan(held),
                reported,
                steps >= sizes,
                -steps >= sizes,
                reported & (values != 0) & (values != 1),
            )
        ).sum(axis=1)

    def _without_outliers(
        self, values: Floats, modes: Modes, reach: tuple[Floats, Floats] | None
    ) -> Floats:
        if reach is None:
            centre, distance = np.full((2, *self.count.shape), np.nan)
        else:
            centre, distance = reach[0].copy(), reach[1].copy()
        unknown = np.isnan(centre + distance) | np.isnan(self.origin)
        for mode, signal in zip(*np.nonzero(unknown), strict=True):
            column = values[modes == mode, signal]
            column = column[~np.isnan(column)]
            if len(column) == 0:
                continue
            middle, spread = middle_and_spread(column)
            centre[mode, signal] = middle
            # A level that a coarse signal visits now and then is no outlier.
            visited = np.sort(np.abs(column - middle))[-2 - len(column) // 50 :][0]
            distance[mode, signal] = np.fmax(
                max(_OUTLIER * spread, 2 * visited), _OUTLIER * self.resolution[signal]
            )
            if np.isnan(self.origin[mode, signal]):
                self.origin[mode, signal] = middle
            if np.isnan(self.unit[signal]):
                self.unit[signal] = max(abs(middle), spread) or 1.0
        return np.where(np.abs(values - centre[modes]) > distance[modes], np.nan, values)

    def _add_levels(self, values: Floats, modes: Modes) -> None:
        scaled = ((values - self.origin[modes]) / self.unit).clip(-1e100, 1e100)
        present = ~np.isnan(scaled)
        scaled[~present] = 0
        members = (modes == np.arange(len(self.count))[:, None]).astype(np.float64)
        self.count += members @ present
        self.total += members @ scaled
        self.squares += members @ (scaled * scaled)

    def _add_shape(self, z: Floats) -> None:
        missing = np.isnan(z)
        held = hold(z, np.full(z.shape[1], np.nan))
        steps = np.fmax(np.abs(held[1:] - held[:-1]), 0)
        smoothed = smooth(z, FAST_RATE, self.last_smooth)
        crossed = smoothed * np.concatenate((self.last_smooth[None], smoothed[:-1])) < 0
        self.last_smooth = smoothed[-1].copy()
        z[missing] = smoothed[missing] = 0
        squares = z * z
        signed = squares * np.sign(z)
        lower, upper = np.minimum(signed, 0), np.maximum(signed, 0)
        factors = ((z, z), (squares, z), (lower, lower), (upper, upper), (steps, steps))
        for row, (a, b) in enumerate((*factors, (smoothed, smoothed)), start=Sum.SQUARES):
            self.sums[row] += np.einsum("ij,ij->j", a, b)
        self.sums[Sum.CROSSINGS] += crossed.sum(axis=0)
        self.products += z.T @ z


def _last_digit(values: Floats) -> Floats:
    """One unit of the last decimal that each value was written with, and at most 1."""
    digit = np.zeros_like(values)
    for decimals in range(6, -1, -1):
        exact = np.abs(np.round(values, decimals) - values) <= _PRECISION * np.abs(values)
        digit[exact] = 10.0**-decimals
    return digit

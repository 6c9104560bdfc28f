"""What counts as normal: centres and limits, worked out from the baseline and the settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from analytics._assets import SignalSettings
from analytics._charts.series import Counts, Flags, Modes, hold, widened
from analytics._health.baseline import FAST_RATE, Baseline, Sum
from analytics._health.joint import Boundary, JointScore
from ingest.events import DAY, Floats

SignalKind = Literal["learning", "continuous", "quantised", "constant", "boolean", "counter"]

# In standard deviations of the EWMA. A plant makes millions of comparisons a month, so the
# textbook 3 would be passed many times a day.
WATCH_LIMIT = 4.0
ALARM_LIMIT = 5.0
# However certain, a shift of fewer sigmas of single readings is not worth a trip.
SHIFT_THAT_MATTERS = 3.0
# The move from one level of a coarse signal to the next is never an alarm.
_STEPS_THAT_MATTER = 1.5
# The moving range may grow to this many times its normal size, and in any case to two sigmas.
SPREAD_LIMIT = 3.0
_LEAST_SPREAD = 2.0
_MEAN_RANGE = 1.128
# How far the lasting level may get from the commissioning baseline, in its sigmas.
WEAR_LIMIT = 3.0
# Until a baseline has seen a whole day, a slow change may be warm-up or the daily cycle.
FIRST_DAY_ALLOWANCE = 4.0

# A signal that wanders has shown its range only once it has crossed its centre many times.
CROSSINGS_TO_TRUST = 15.0
MOST_DOUBT = 4.0
# After this many, a commissioning baseline that had seen fewer is taken once more.
_CROSSINGS_TO_KNOW = 30
# Limits widen by this over the number of readings, much as Student's t does over the normal.
_SHORT_BASELINE = 3
_FEWEST_READINGS = 8
_FEWEST_COUNTS = 3
# Only signals that report at least every so many frames can be compared with each other.
_REGULAR = 1.5
# Only a signal that changes at this share of its readings is expected never to stand still.
_LIVELY = 0.9
_NO_VARIATION = 1e-9
_EWMA_VARIANCE = FAST_RATE / (2 - FAST_RATE)


class Norm:
    """Arrays are by mode and signal, or by signal. Limits are in sigmas, lower side first."""

    def __init__(
        self,
        baseline: Baseline,
        settings: Sequence[SignalSettings],
        frames_needed: int,
        reporting: Flags,
        boundary: Boundary | None,
    ) -> None:
        sums, self._baseline = baseline.sums, baseline
        readings = np.maximum(sums[Sum.READINGS], 1)
        self.interval = np.maximum(sums[Sum.FRAMES] / readings, 1)
        self.ready = (sums[Sum.FRAMES] >= frames_needed) & (readings >= _FEWEST_READINGS)
        self.well_known: Flags = sums[Sum.CROSSINGS] >= _CROSSINGS_TO_KNOW
        self.lively: Flags = sums[Sum.RISES] + sums[Sum.FALLS] > _LIVELY * readings
        self._set_levels(settings)
        self._set_shape(readings)
        self._set_limits()
        members = self.judged & reporting & (self.interval < _REGULAR) & ~baseline.constant
        scale = np.maximum(self.stretch * self.tails.max(axis=0), self.step)
        smooth_share = self._noise + self._wander
        self.joint = JointScore(
            baseline.products, members, scale, sums[Sum.CROSSINGS], smooth_share, boundary
        )

    def _set_levels(self, settings: Sequence[SignalSettings]) -> None:
        baseline = self._baseline
        self.centre, self.sigma = baseline.centre_and_sigma()
        self.by_hand = np.array([s.centre is not None for s in settings])
        for signal in np.flatnonzero(self.by_hand).tolist():
            self.centre[:, signal] = settings[signal].centre
            self.sigma[:, signal] = settings[signal].sigma
        self.judged: Flags = (self.ready & ~baseline.boolean & ~baseline.counter) | self.by_hand
        self.judged &= np.array([s.analyse for s in settings])
        self.centre[:, ~self.judged] = np.nan
        # The resolution, in sigmas.
        self.step = np.fmax(baseline.resolution / np.fmin.reduce(self.sigma, axis=0), 0)
        self.step[self.by_hand] = 0

    def _set_shape(self, readings: Floats) -> None:
        sums = self._baseline.sums
        squares = np.maximum(sums[Sum.SQUARES], _NO_VARIATION)
        independent = np.minimum(sums[Sum.STEP_SQUARES] / squares / 2, 1)
        independent[squares == _NO_VARIATION] = 1
        self.autocorrelation = 1 - independent
        self.moving_range = _MEAN_RANGE * np.sqrt(independent)
        self.skew = sums[Sum.CUBES] / squares * np.sqrt(readings / squares)
        # Each side's fourth moment against the 1.5 of a normal curve. Limits only ever widen.
        fourths = sums[Sum.LOWER_FOURTHS : Sum.UPPER_FOURTHS + 1] / readings
        self.tails = np.where(self.by_hand, 1.0, np.maximum(fourths / 1.5, 1) ** 0.25)
        self.few = np.where(self.by_hand, 1.0, 1 + _SHORT_BASELINE / readings)
        # The EWMA's variance is what is left of the noise, and slow wander. Only that is in doubt.
        self._noise = _EWMA_VARIANCE * independent
        self._wander = np.maximum(sums[Sum.SMOOTH_SQUARES] / squares - self._noise, 0)
        doubt = np.minimum(1 + CROSSINGS_TO_TRUST / (sums[Sum.CROSSINGS] + 1), MOST_DOUBT)
        self._doubt = np.where(self.by_hand, 1.0, doubt)
        # One sigma of single readings as it may turn out to be, once the signal has shown it all.
        self.stretch = self.few * np.sqrt(1 + self._wander * (self._doubt**2 - 1))

    def _set_limits(self) -> None:
        variance = self._noise + self._wander * (self._doubt * self.tails) ** 2
        of_ewma = np.sqrt(np.maximum(variance, _EWMA_VARIANCE))
        longer_tail, steps = self.tails.max(axis=0), _STEPS_THAT_MATTER * self.step
        self.watch = np.maximum(WATCH_LIMIT * of_ewma * self.few, self.step)
        alarm = np.maximum(ALARM_LIMIT * of_ewma, SHIFT_THAT_MATTERS) * self.few
        self.alarm = np.maximum(alarm, steps)
        widest = SPREAD_LIMIT * self.moving_range * self.few * longer_tail
        self.spread = np.maximum(np.maximum(widest, _LEAST_SPREAD), steps)
        # A single reading beyond this is out of the ordinary by itself.
        self.wild = np.maximum(self.alarm.max(axis=0), ALARM_LIMIT * longer_tail)

    @cached_property
    def kinds(self) -> list[SignalKind]:
        baseline = self._baseline
        tests: tuple[tuple[SignalKind, Flags], ...] = (
            ("continuous", self.by_hand),
            ("learning", ~self.ready),
            ("constant", baseline.constant),
            ("boolean", baseline.boolean),
            ("counter", baseline.counter),
            ("quantised", self.step > 1),
        )
        return [
            next((kind for kind, flags in tests if flags[signal]), "continuous")
            for signal in range(len(self.ready))
        ]

    def new_counters(self, values: Floats) -> Flags:
        """Signals that were constant, and in these frames count up in whole steps."""
        constant: Flags = self._baseline.constant & ~self.by_hand
        if not constant.any():
            return constant
        steps = np.nan_to_num(np.diff(hold(values, np.full(len(constant), np.nan)), axis=0))
        whole = ((steps >= 0) & (steps % 1 == 0)).all(axis=0)
        counting: Flags = constant & whole & (np.count_nonzero(steps, axis=0) >= _FEWEST_COUNTS)
        return counting

    def sigmas(self, values: Floats, modes: Modes | int) -> Floats:
        z: Floats = (values - self.centre[modes]) / self.sigma[modes]
        return z

    def nearest_modes(self, held: Floats, ages: Counts) -> Modes:
        """The likeliest mode under heavy tails, so that one failing signal cannot choose it."""
        if len(self.centre) == 1:
            return np.zeros(len(held), dtype=np.int8)
        z = (held[:, None] - self.centre) / self.sigma
        # A mode with no centre for a signal gains nothing by it.
        z = np.where(np.isnan(self.centre), 3.0, z)
        wider = np.fmax(np.log(self.sigma / np.fmin.reduce(self.sigma, axis=0)), 0)
        cost = np.fmax(2 * np.log1p(np.minimum(z * z, 1e12) / 3), 0) + wider
        cost *= (np.where(ages == 0, 1.0, 0.5) * self.judged)[:, None]
        modes: Modes = cost.sum(axis=2).argmin(axis=1).astype(np.int8)
        return modes


@dataclass(slots=True)
class Commissioning:
    """The baseline of the first day, by mode and signal. It stays while the other one learns."""

    centre: Floats
    reach: Floats
    # The learned time at which the first day began; infinite once that day is over, and minus
    # infinite if a signal had wandered too slowly to show its range by then.
    since: Floats

    @classmethod
    def empty(cls, modes: int, signals: int) -> "Commissioning":
        return cls(*np.full((3, modes, signals), np.nan))

    def widen(self, extra: int) -> None:
        self.centre, self.reach, self.since = (
            widened(a, extra, np.nan) for a in (self.centre, self.reach, self.since)
        )

    def is_first_day(self, mode: int) -> bool:
        return bool(np.isfinite(self.since[mode]).any())

    def reopen(self, mode: int) -> None:
        arrays = np.stack((self.centre, self.reach, self.since))
        arrays = np.pad(arrays, ((0, 0), (0, max(0, mode + 1 - len(self.centre))), (0, 0)))
        arrays[:, mode] = np.nan
        self.centre, self.reach, self.since = arrays

    def record(self, norm: Norm, first: float, last: float) -> None:
        """Take what is due from a norm that has just learned the time from `first` to `last`."""
        known = ~np.isnan(norm.centre) & ~norm.by_hand
        self.since[~known] = self.centre[~known] = np.nan
        begun = known & np.isnan(self.since)
        self.since[begun] = first
        # Wear never comes back to cross the centre, so a second look does not take it in.
        ended = np.where(np.isneginf(self.since), norm.well_known, last - self.since >= DAY)
        due = begun | ended
        if not due.any():
            return
        width = np.where(ended, norm.few, FIRST_DAY_ALLOWANCE * norm.stretch**2)
        reach = norm.sigma * np.maximum(WEAR_LIMIT * width, _STEPS_THAT_MATTER * norm.step)
        self.centre[due], self.reach[due] = norm.centre[due], reach[due]
        self.since = np.where(ended, np.where(norm.well_known, np.inf, -np.inf), self.since)

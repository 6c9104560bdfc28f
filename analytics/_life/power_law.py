"""The likelihood of a Weibull hazard over spans of age, with the scale solved in closed form.

Right-censored and left-truncated lives have this likelihood, and so has a repairable asset once
its virtual ages are known. It is concave in the shape, so Newton's method finds the one maximum.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ingest.events import Floats

# A shape at either bound stands for "no finite estimate".
MIN_SHAPE = 1e-3
MAX_SHAPE = 1e6
_MAX_STEPS = 100
# Newton's error after a step is about the square of the step.
_LAST_STEP = 1e-5
# Keeps the scale of an almost unbounded region a finite float.
_MAX_LOG_SCALE = 600.0
MIN_SCALE = math.exp(-_MAX_LOG_SCALE)


class PowerLaw:
    """Units at risk from `starts` to `ends`, with `failures` of them failing at `failure_ages`."""

    def __init__(
        self, starts: Floats, ends: Floats, counts: Floats, failure_ages: Floats, failures: Floats
    ) -> None:
        late = starts > 0
        logs = np.log(np.concatenate([ends, starts[late]]))
        # Ages are taken relative to the oldest, so that no power overflows in any unit of time.
        self._log_unit = float(logs.max())
        self._logs = logs - self._log_unit
        self._moments = np.empty((3, len(logs)))
        np.concatenate([counts, -counts[late]], out=self._moments[0])
        np.multiply(self._moments[0], self._logs, out=self._moments[1])
        np.multiply(self._moments[1], self._logs, out=self._moments[2])
        self.failures = float(failures.sum())
        self._mean_log = float(failures @ np.log(failure_ages)) / self.failures - self._log_unit

    def _sums(self, shape: float) -> tuple[float, float, float]:
        total, first, second = (self._moments @ np.exp(shape * self._logs)).tolist()
        return max(total, 1e-300), first, second

    def best_shape(self, start: float = 1.0) -> float:
        low, high, shape = MIN_SHAPE, MAX_SHAPE, start
        for _ in range(_MAX_STEPS):
            total, first, second = self._sums(shape)
            mean = first / total
            # The slope in the shape and its derivative, made free of units by powers of the shape.
            slope = 1 + shape * (self._mean_log - mean)
            bend = 1 + shape * shape * (second / total - mean * mean)
            step = slope / bend if bend > 0 else math.copysign(1, slope)
            if abs(step) < _LAST_STEP:
                return shape * (1 + step)
            low, high = (shape, high) if slope > 0 else (low, shape)
            if high < low * (1 + 1e-9):
                break
            shape *= math.exp(max(-2, min(step, 2)))
            if not low < shape < high:
                shape = math.sqrt(low * high)
        return MAX_SHAPE if high == MAX_SHAPE else MIN_SHAPE if low == MIN_SHAPE else shape

    def profile(self, shape: float) -> float:
        """The log-likelihood at this shape and its best scale."""
        rate = self.failures * shape / self._sums(shape)[0]
        return self.failures * (math.log(rate) + (shape - 1) * self._mean_log - 1 - self._log_unit)

    def scale(self, shape: float, hazard_factor: float = 1.0) -> float:
        """The best scale for this shape, or the one that gives a multiple of its hazard."""
        log_power = math.log(self._sums(shape)[0]) - math.log(self.failures * hazard_factor)
        log_scale = self._log_unit + log_power / shape
        return math.exp(max(-_MAX_LOG_SCALE, min(log_scale, _MAX_LOG_SCALE)))

    def scale_bounds(self, shape: float, level: float) -> list[float]:
        """The two scales at which the log-likelihood falls to `level`."""
        return [
            self.scale(shape, factor)
            for factor in rate_bounds(self.failures, self.profile(shape) - level)
        ]

    def contour(self, best_shape: float, level: float, slices: int) -> list[tuple[float, float]]:
        """Pairs of shape and scale all round the region where the log-likelihood tops `level`."""

        def excess(log_shape: float) -> float:
            return self.profile(math.exp(log_shape)) - level

        centre, step = math.log(best_shape), 1 / math.sqrt(self.failures)
        low = crossing(excess, centre, -step, math.log(MIN_SHAPE))
        high = crossing(excess, centre, step, math.log(MAX_SHAPE))
        first, *inner, last = np.exp(across(low, high, slices)).tolist()
        sides = [(shape, scale) for shape in inner for scale in self.scale_bounds(shape, level)]
        return [(first, self.scale(first)), *sides, (last, self.scale(last))]


def rate_bounds(failures: float, drop: float) -> tuple[float, float]:
    """The multiples of the best failure rate at which the log-likelihood has fallen by `drop`."""
    if drop / failures < 1e-8:
        return 1.0, 1.0
    point = -math.exp(-1 - drop / failures)
    return -float(special.lambertw(point).real), -float(special.lambertw(point, -1).real)


def across(low: float, high: float, count: int) -> Floats:
    """Points from `low` to `high` that would be evenly spaced round a circle on that diameter."""
    shares: Floats = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return low + (high - low) * shares


def crossing(excess: Callable[[float], float], inside: float, step: float, limit: float) -> float:
    """Where `excess` falls to zero on the way from `inside` to `limit`; `limit` if it does not."""
    from scipy.optimize import brentq

    if excess(inside) <= 0:
        return inside
    while inside != limit:
        outside = min(inside + step, limit) if step > 0 else max(inside + step, limit)
        if excess(outside) < 0:
            return float(brentq(excess, inside, outside, xtol=1e-4 * abs(outside - inside)))
        inside, step = outside, 2 * step
    return limit

"""Any length of time that planning needs, known only by its cumulative hazard."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ingest.events import Floats, InputError

if TYPE_CHECKING:
    from analytics._life.distributions import Distribution

Hazard = Callable[[Floats], Floats]

# Knots run from a chance of failure of 1e-10 to a chance of survival of 2e-16.
_FIRST_HAZARD, _LAST_HAZARD = 1e-10, 36.0
_LOG_HAZARDS = np.log(
    np.concatenate([np.geomspace(_FIRST_HAZARD, 9e-4, 40), np.geomspace(1e-3, _LAST_HAZARD, 180)])
)
_LONGEST = 1e30
_SCAN = np.linspace(0, 1, 96)
_MAX_ZOOMS = 6
# Past this, the hazard from an age onwards is lost in the rounding of the hazard before it.
MAX_HAZARD_SURVIVED = 1e6

_GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18


def panel_integrals(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    widths = np.diff(edges)
    points = edges[:-1, None] + widths[:, None] * _GAUSS_POINTS
    return np.asarray(widths * (function(points.ravel()).reshape(points.shape) @ _GAUSS_WEIGHTS))


class Life:
    """A life or a repair time. `knots` are times between which its survival is nearly a cubic."""

    def __init__(self, hazard: Hazard, *, constant_rate: bool = False) -> None:
        self._hazard = hazard
        self.constant_rate = constant_rate

    @classmethod
    def of(cls, modes: Sequence["Distribution"], speed: float = 1.0) -> "Life":
        """The first of competing modes, run `speed` times as fast, and cut off at zero."""
        with np.errstate(all="ignore"):
            at_zero = sum(mode.log_sf(0.0) for mode in modes)
        return cls(
            lambda t: np.asarray(at_zero - sum(mode.log_sf(t * speed) for mode in modes)),
            constant_rate=all(_has_constant_rate(mode) for mode in modes),
        )

    def scaled(self, factor: float) -> "Life":
        return Life(lambda t: self._hazard(t / factor), constant_rate=self.constant_rate)

    def after(self, age: float) -> "Life":
        """What is left of the life of a unit that has reached `age`."""
        if not age or self.constant_rate:
            return self
        survived = float(self.hazard(np.array(age)))
        if not survived <= MAX_HAZARD_SURVIVED:
            raise InputError(f"no unit with this life reaches an age of {age:g}")
        return Life(lambda t: self.hazard(age + t) - survived)

    def hazard(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.maximum(self._hazard(t), 0.0)

    def sf(self, t: Floats) -> Floats:
        return np.exp(-self.hazard(t))

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(-self.hazard(t))

    @cached_property
    def mean(self) -> float:
        return float(self._table[1][-1])

    def mean_up_to(self, t: Floats) -> Floats:
        """The mean of the lesser of the life and `t`: the integral of survival."""
        knots, area, slope, square, cube = self._table
        t = np.minimum(t, knots[-1])
        panel = np.searchsorted(knots[1:-1], t)
        x = t - knots[panel]
        return np.asarray(area[panel] + x * (slope[panel] + x * (square[panel] + x * cube[panel])))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.exp(np.interp(np.log(rng.exponential(size=size)), *self._inverse))

    @cached_property
    def knots(self) -> Floats:
        start, end = -np.log(_LONGEST), np.log(_LONGEST)
        for _ in range(_MAX_ZOOMS):
            log_times = start + (end - start) * _SCAN
            log_hazards = self._log_hazards(np.exp(log_times))
            first, last = np.searchsorted(log_hazards, _LOG_HAZARDS[[0, -1]])
            if last == len(_SCAN) or last == 0:
                raise InputError("its times are too long or too short to work with")
            start, end = log_times[max(first - 1, 0)], log_times[last]
            if last - first > len(_SCAN) / 2:
                break
        by_hazard = np.interp(_LOG_HAZARDS, log_hazards, log_times)
        return np.unique(np.exp(np.concatenate([by_hazard, log_times[first : last + 1]])))

    def _log_hazards(self, t: Floats) -> Floats:
        return np.maximum.accumulate(np.log(np.clip(self.hazard(t), 1e-300, 1e300)))

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        return self._log_hazards(self.knots), np.log(self.knots)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Hermite cubics through the integral of survival."""
        knots = np.concatenate([[0.0], self.knots])
        widths, areas, slope = np.diff(knots), panel_integrals(self.sf, knots), self.sf(knots)
        before, after, average = slope[:-1], slope[1:], areas / widths
        square = (3 * average - 2 * before - after) / widths
        cube = (before + after - 2 * average) / widths**2
        return knots, np.concatenate([[0.0], np.cumsum(areas)]), slope, square, cube


def _has_constant_rate(mode: "Distribution") -> bool:
    return mode.family == "exponential" or getattr(mode, "shape", None) == 1

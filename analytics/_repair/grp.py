"""The generalised renewal process and its special cases, by maximum likelihood.

For a given q the shape has one maximum and the scale a closed form. In q there can be several
maxima, so its whole range is scanned and every peak is climbed.

q runs from 0 to 1. Above 1 a repair does harm, which chance alone suggests in half of all samples
from an as-old process, and whose forecasts run away. So that range is searched only on request,
and a maximum there is taken only if its interval leaves out everything from 0 to 1.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._life.estimates import (
    Estimate,
    NotEstimable,
    aicc,
    likelihood_drop,
    not_enough_failures,
)
from analytics._life.fitting import check_shape
from analytics._life.power_law import MIN_SCALE, PowerLaw, across, crossing
from analytics._repair.history import History, Runs

Model = Literal["hpp", "renewal", "power-law", "kijima1", "kijima2"]
PARAMETERS: dict[Model, int] = {"hpp": 1, "renewal": 2, "power-law": 2, "kijima1": 3, "kijima2": 3}

# A tiny q matters beside a short run, and in Kijima II so does a q just under 1.
_SCAN = (0, 1e-7, 1e-6, 1e-5, 1e-4, 4e-4, 0.001, 0.003, 0.007, 0.015, 0.03, 0.06, 0.1, 0.15, 0.22)
_SCAN_OF: dict[Model, tuple[float, ...]] = {
    "kijima1": (*_SCAN, 0.3, 0.4, 0.55, 0.75, 1),
    "kijima2": (*_SCAN, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.85, 0.9, 0.94, 0.97, 0.99, 0.997, 1),
}
# Above 1, the scan stops where a virtual age is this many runs, before rounding swallows a run.
_MAX_AGE_IN_RUNS = 1e7
_SCAN_ABOVE_ONE = (0, 0.003, 0.01, 0.025, 0.05, 0.1, 0.17, 0.25, 0.4, 0.55, 0.75, 1)
# Beyond this, q has only been tuned to line the failures up at one virtual age.
_MAX_FREE_SHAPE = 200.0
# The likelihood region is cut into this many slices each way; intervals are within about 2%.
_SLICES = 9


class RepairFit(Struct, frozen=True, kw_only=True):
    """A Weibull hazard of virtual age. q is 0 when a repair leaves it as new and 1 when as old.

    `plausible` holds (shape, scale, q) round the edge of the likelihood region, for intervals.
    `mean_run` is the observed operating time per failure. `q_has_no_limit` says that the region
    was cut off where the search for a harmful q ends.
    """

    model: Model
    shape: float
    scale: float
    q: float
    log_likelihood: float
    failures: int
    mean_run: float
    plausible: tuple[tuple[float, float, float], ...] = ()
    q_has_no_limit: bool = False

    @property
    def aicc(self) -> float:
        return aicc(self.log_likelihood, PARAMETERS[self.model], self.failures)

    def parameter(self, name: Literal["shape", "scale", "q"]) -> Estimate:
        points = np.array([(self.shape, self.scale, self.q), *self.plausible])
        found = Estimate.spanning(points[:, ("shape", "scale", "q").index(name)])
        return replace(found, high=math.inf) if name == "q" and self.q_has_no_limit else found


def fit_repairs(
    histories: Sequence[History],
    model: Model = "kijima1",
    *,
    intervals: bool = True,
    harmful_repairs: bool = False,
) -> RepairFit:
    """Pools the histories. Raises NotEstimable when the likelihood has no finite maximum."""
    return Profile(Runs(histories), model, harmful_repairs).fit(intervals=intervals)


class Profile:
    """The highest log-likelihood of one model as a function of q."""

    def __init__(self, runs: Runs, model: Model, harmful_repairs: bool = False) -> None:
        if runs.failures < PARAMETERS[model]:
            raise not_enough_failures(runs.failures, PARAMETERS[model])
        if not runs.exposure:
            raise NotEstimable("no finite estimate: there is no operating time")
        self._runs, self._model = runs, model
        self._lasted = np.flatnonzero(runs.lengths)
        self._ones = np.ones(len(self._lasted)), np.ones(runs.failures)
        # A failure at virtual age zero would make the likelihood unbounded. It is a tie in
        # records that are no finer than their shortest run, so it is put halfway through one.
        self._least_age = float(runs.lengths[self._lasted].min()) / 2
        self._solved: dict[float, tuple[float, float]] = {}
        self._last_shape = 1.0
        # Picking the best of several peaks in q overfits about as much as one more parameter.
        self._drop = likelihood_drop(runs.failures, PARAMETERS[model] + (model in _SCAN_OF))
        if model in _SCAN_OF:
            self._climb_every_peak(_SCAN_OF[model])
            if harmful_repairs:
                self._climb_every_peak([self._max_q**power for power in _SCAN_ABOVE_ONE])

    @property
    def _max_q(self) -> float:
        repairs = self._runs.most_repairs
        if self._model == "kijima2":
            return float(_MAX_AGE_IN_RUNS ** (1 / max(repairs - 1, 1)))
        return max(_MAX_AGE_IN_RUNS / repairs, 2.0)

    def highest(self) -> tuple[float, float]:
        """The q and log-likelihood of the highest point found, whether or not the fit takes it."""
        q = max(self._solved, key=self._height)
        return float(q), self._height(q)

    def _law(self, q: float) -> PowerLaw:
        starts = self._runs.starting_ages(q, self._model == "kijima2")
        ends = starts + self._runs.lengths
        failure_ages = np.maximum(ends[self._runs.failed], self._least_age)
        counts, failures = self._ones
        return PowerLaw(starts[self._lasted], ends[self._lasted], counts, failure_ages, failures)

    def _height(self, q: float) -> float:
        if q not in self._solved:
            law = self._law(q)
            shape = 1.0 if self._model == "hpp" else law.best_shape(self._last_shape)
            self._last_shape = min(max(shape, 0.1), _MAX_FREE_SHAPE)
            self._solved[q] = law.profile(shape), shape
        return self._solved[q][0]

    def _best_q(self) -> float:
        if self._model not in _SCAN_OF:
            return 0.0 if self._model == "renewal" else 1.0
        usual = float(max((q for q in self._solved if q <= 1), key=self._height))
        q, height = self.highest()
        clear = height - self._height(usual) > self._drop
        is_peak = q < 0.999 * self._max_q and self._solved[q][1] <= _MAX_FREE_SHAPE
        return q if clear and is_peak else usual

    def _climb_every_peak(self, scan: Sequence[float]) -> None:
        from scipy.optimize import minimize_scalar

        heights = [self._height(q) for q in scan]
        for index, q in enumerate(scan):
            before, after = max(index - 1, 0), min(index + 1, len(scan) - 1)
            if heights[index] < max(heights[before], heights[after]):
                continue
            if heights[index] - min(heights[before], heights[after]) < 1e-9:
                continue
            low, high = scan[before], scan[after]
            inward = 1e-4 * (high - low) * (1 if index == 0 else -1)
            if q in (low, high) and self._height(q + inward) <= heights[index]:
                continue
            minimize_scalar(
                lambda q: -self._height(float(q)),
                bounds=(low, high),
                method="bounded",
                options={"xatol": 1e-5 * (high - low)},
            )

    def fit(self, *, intervals: bool = True) -> RepairFit:
        q = self._best_q()
        best, shape = self._height(q), self._solved[q][1]
        check_shape(shape)
        if self._model in _SCAN_OF and shape > _MAX_FREE_SHAPE:
            raise NotEstimable(
                "no finite estimate: one q puts every failure at the same virtual age, so the "
                "shape grows without limit; there are too few failures, or they are too regular"
            )
        return RepairFit(
            model=self._model,
            shape=shape,
            scale=self._law(q).scale(shape),
            q=q,
            log_likelihood=best,
            failures=self._runs.failures,
            mean_run=self._runs.mean_run,
            plausible=tuple(self._region(q, best - self._drop)) if intervals else (),
            q_has_no_limit=q > 1 and self._height(self._max_q) > best - self._drop,
        )

    def _region(self, best_q: float, level: float) -> list[tuple[float, float, float]]:
        if self._model == "hpp":
            return [(1.0, scale, 1.0) for scale in self._law(1.0).scale_bounds(1.0, level)]
        free = self._model in _SCAN_OF
        slices = _SLICES if free else 2 * _SLICES - 1
        return [
            (shape, scale, q)
            for q in (sorted({best_q, *self._plausible_qs(best_q, level)}) if free else [best_q])
            if self._height(q) > level - 0.01
            for shape, scale in self._law(q).contour(self._solved[q][1], level, slices)
            # A scale held at its bound no longer goes with its shape, and would predict nonsense.
            if scale > MIN_SCALE
        ]

    def _plausible_qs(self, best_q: float, level: float) -> list[float]:
        tried = sorted(q for q in self._solved if q <= 1 or best_q > 1)
        inside = [index for index, q in enumerate(tried) if self._height(q) > level]

        def edge(index: int, direction: int) -> float:
            beyond = tried[min(max(index + direction, 0), len(tried) - 1)]
            step = beyond - tried[index]
            return crossing(lambda q: self._height(q) - level, tried[index], step, beyond)

        low, high = edge(inside[0], -1), edge(inside[-1], 1)
        if best_q > 1:
            return list(np.exp(across(math.log(low), math.log(high), _SLICES)).tolist())
        # By the square root, since a small change of q matters most near zero.
        return [low, *(across(low**0.5, high**0.5, _SLICES)[1:-1] ** 2).tolist(), high]

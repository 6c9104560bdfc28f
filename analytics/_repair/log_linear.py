"""The NHPP whose failure rate is exp(intercept + slope * age). Repairs leave an asset as old."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy import special

from analytics._life.estimates import (
    TAIL,
    Estimate,
    NotEstimable,
    aicc,
    likelihood_drop,
    not_enough_failures,
)
from analytics._life.power_law import across, crossing, rate_bounds
from analytics._repair.history import History, Runs
from ingest.events import Floats

_PARAMETERS = 2
# The most that the logarithm of the rate may change from new to the greatest age.
_MAX_RISE = 500.0
_SLICES = 17
# Beyond this, exp(x) overflows and the series of exp(x) E1(x) is exact enough.
_LARGE = 500.0


class LogLinearFit(Struct, frozen=True, kw_only=True):
    """`plausible` holds (intercept, slope) round the edge of the likelihood region."""

    intercept: float
    slope: float
    log_likelihood: float
    failures: int
    plausible: tuple[tuple[float, float], ...]

    @property
    def aicc(self) -> float:
        return aicc(self.log_likelihood, _PARAMETERS, self.failures)

    @property
    def points(self) -> Floats:
        return np.array([(self.intercept, self.slope), *self.plausible]).T

    def parameter(self, name: Literal["intercept", "slope"]) -> Estimate:
        return Estimate.spanning(self.points[("intercept", "slope").index(name)])


def fit_log_linear(histories: Sequence[History]) -> LogLinearFit:
    from scipy.optimize import minimize_scalar

    runs = Runs(histories)
    failures = runs.failures
    if failures < _PARAMETERS:
        raise not_enough_failures(failures, _PARAMETERS)
    if not runs.exposure:
        raise NotEstimable("no finite estimate: there is no operating time")
    spans = np.array([(h.start_age, h.end_age) for h in histories if h.end_age > h.start_age])
    oldest = float(spans.max())
    starts, ends = spans.T / oldest
    total_age = sum(float(history.failure_ages.sum()) for history in histories) / oldest

    def intercept(rise: float) -> float:
        length = ends - starts
        weights = np.exp(rise * (ends if rise > 0 else starts)) * length
        exposure = oldest * float(weights @ special.exprel(-abs(rise) * length))
        return math.log(failures) - math.log(exposure)

    def profile(rise: float) -> float:
        return failures * (intercept(rise) - 1) + rise * total_age

    found = minimize_scalar(
        lambda rise: -profile(rise),
        bounds=(-_MAX_RISE, _MAX_RISE),
        method="bounded",
        options={"xatol": 1e-8},
    )
    best = float(found.x)
    if abs(best) > _MAX_RISE - 1:
        raise NotEstimable("no finite estimate: every failure is at one end of the records")
    level = profile(best) - likelihood_drop(failures, _PARAMETERS)
    low, high = (
        crossing(lambda rise: profile(rise) - level, best, sign, sign * _MAX_RISE)
        for sign in (-1, 1)
    )
    return LogLinearFit(
        intercept=intercept(best),
        slope=best / oldest,
        log_likelihood=profile(best),
        failures=failures,
        plausible=tuple(
            (intercept(rise) + math.log(factor), rise / oldest)
            for rise in across(low, high, _SLICES).tolist()
            for factor in rate_bounds(failures, profile(rise) - level)
        ),
    )


class LogLinearOutlook:
    """The predictions of `Outlook`, from the end of `history`."""

    @np.errstate(all="ignore")
    def __init__(self, fit: LogLinearFit, history: History) -> None:
        intercept, self._slope = fit.points
        self._age = history.end_age
        self._rate = np.exp(intercept + self._slope * self._age)

    @np.errstate(all="ignore")
    def _expected(self, horizon: float) -> Floats:
        return np.asarray(self._rate * horizon * special.exprel(self._slope * horizon))

    def virtual_age(self) -> Estimate:
        return Estimate(self._age, self._age, self._age)

    def failure_probability(self, horizon: float) -> Estimate:
        return Estimate.spanning(-np.expm1(-self._expected(horizon)))

    @np.errstate(all="ignore")
    def time_to_failure(self) -> Estimate:
        """Infinite when the rate falls, since the next failure may then never come."""
        ratio = self._rate / self._slope
        factor = np.where(ratio < _LARGE, np.exp(ratio) * special.exp1(ratio), 1 / (ratio + 1))
        return Estimate.spanning(np.where(self._slope > 0, factor / self._slope, np.inf))

    @np.errstate(all="ignore")
    def b10(self) -> Estimate:
        growth = np.maximum(-math.log(0.9) * self._slope / self._rate, -1)
        return Estimate.spanning(np.log1p(growth) / self._slope)

    def expected_failures(self, horizon: float) -> float:
        return float(self._expected(horizon)[0])

    def forecast(self, horizon: float) -> Estimate:
        # Poisson counts over the plausible means. numpy draws none from a mean beyond about 1e18.
        means = np.minimum(self._expected(horizon), 1e15)
        counts = np.random.default_rng(0).poisson(means, (100, len(means)))
        low, high = np.quantile(counts, [TAIL, 1 - TAIL], method="inverted_cdf").tolist()
        return Estimate(self.expected_failures(horizon), float(low), float(high))

"""Whether failures are coming faster, with no model of repair."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy import special

from analytics._life.estimates import (
    CONFIDENCE,
    TAIL,
    Estimate,
    NotEstimable,
    not_enough_failures,
)
from analytics._repair.history import History
from ingest.events import Floats

# With fewer, the Laplace statistic is not yet normal.
_LEAST_FOR_TREND = 4
_MAX_CURVE_POINTS = 500
# With fewer histories their scatter understates the variance, so the Poisson variance is a floor.
_ENOUGH_HISTORIES = 10


class Trend(Struct, frozen=True):
    """`statistic` is standard normal with no trend, and positive when failures come faster."""

    statistic: float
    p_value: float


class CumulativePoint(Struct, frozen=True):
    age: float
    at_risk: int
    mean: float
    low: float
    high: float


class Growth(Struct, frozen=True):
    """`slope` is positive when reliability grows. `mtbf` is at the greatest age reached."""

    slope: float
    mtbf: Estimate


def mtbf(histories: Sequence[History]) -> Estimate:
    """Operating time per failure, with the exact interval of a constant rate."""
    failures = sum(len(history.runs) for history in histories)
    exposure = sum(sum(history.runs) + history.censored for history in histories)
    low = exposure / float(special.gammaincinv(failures + 1, 1 - TAIL))
    if not failures:
        return Estimate(math.inf, low, math.inf)
    return Estimate(exposure / failures, low, exposure / float(special.gammaincinv(failures, TAIL)))


def _free_ages(history: History) -> Floats:
    """A failure that ends the record could not have come at any other place in it."""
    return history.failure_ages if history.censored else history.failure_ages[:-1]


def laplace(histories: Sequence[History]) -> Trend:
    failures = sum(len(history.runs) for history in histories)
    if failures < _LEAST_FOR_TREND:
        raise not_enough_failures(failures, _LEAST_FOR_TREND)
    lateness = variance = 0.0
    for history in histories:
        ages, start, end = _free_ages(history), history.start_age, history.end_age
        lateness += float(ages.sum()) - len(ages) * (start + end) / 2
        variance += len(ages) * (end - start) ** 2 / 12
    if not variance:
        raise NotEstimable("every record ends at its first failure, so none can show a trend")
    statistic = lateness / math.sqrt(variance)
    return Trend(statistic, 2 * float(special.ndtr(-abs(statistic))))


def mean_cumulative(histories: Sequence[History]) -> list[CumulativePoint]:
    """Nelson's mean failures per asset by age, with the variance of Lawless and Nadeau.

    There is a point at each failure age, or at evenly picked ones when there are very many.
    """
    owners = np.repeat(np.arange(len(histories)), [len(history.runs) for history in histories])
    if not len(owners):
        raise not_enough_failures(0, 1)
    starts, ends = np.array([(history.start_age, history.end_age) for history in histories]).T
    failure_ages = np.concatenate([history.failure_ages for history in histories])
    ages, step_of, failures = np.unique(failure_ages, return_inverse=True, return_counts=True)
    at_risk = np.searchsorted(np.sort(starts), ages, "right") - np.searchsorted(np.sort(ends), ages)
    means = np.cumsum(failures / at_risk)
    poisson = np.concatenate([[0], np.cumsum(failures / at_risk**2)])
    first, last = np.searchsorted(ages, starts), np.searchsorted(ages, ends, "right")
    weights = 1 / at_risk[step_of]

    def point(step: int) -> CumulativePoint:
        own = np.bincount(owners, weights * (step_of <= step), len(histories))
        due = poisson[np.minimum(last, step + 1)] - poisson[np.minimum(first, step + 1)]
        variance = float(((own - due) ** 2).sum())
        if len(histories) < _ENOUGH_HISTORIES:
            variance = max(variance, poisson[step + 1])
        mean = float(means[step])
        factor = math.exp(-special.ndtri(TAIL) * math.sqrt(variance) / mean)
        return CumulativePoint(
            float(ages[step]), int(at_risk[step]), mean, mean / factor, mean * factor
        )

    picked = np.linspace(0, len(ages) - 1, min(len(ages), _MAX_CURVE_POINTS)).round()
    return [point(int(step)) for step in picked]


def reliability_growth(histories: Sequence[History], confidence: float = CONFIDENCE) -> Growth:
    """The unbiased power-law growth slope, and the present MTBF with approximate bounds."""
    failures = sum(len(history.runs) for history in histories)
    if failures < _LEAST_FOR_TREND:
        raise not_enough_failures(failures, _LEAST_FOR_TREND)
    if any(history.start_age or history.runs[:1] == (0,) for history in histories):
        raise NotEstimable("it needs every record to start from new, before its first failure")
    logs = np.concatenate([np.log(history.end_age / _free_ages(history)) for history in histories])
    if len(logs) < 2 or not logs.any():
        raise NotEstimable("too few failures come before the end of their record")
    shape = (len(logs) - 1) / float(logs.sum())
    ends = np.array([history.end_age for history in histories])
    present = float(ends.max() * ((ends / ends.max()) ** shape).sum()) / (failures * shape)
    z, r = float(special.ndtri((1 + confidence) / 2)), failures
    low = r * (r - 1) / (r + z**2 / 4 + math.sqrt(r * z**2 / 2 + z**4 / 16)) ** 2
    high = r * (r - 1) / (r - z * math.sqrt(r / 2)) ** 2
    return Growth(1 - shape, Estimate(present, present * low, present * high))

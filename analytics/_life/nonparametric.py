"""What lives show without a model.

scipy's Kaplan-Meier and log-rank take neither late entry, counts nor more than two groups. These
do, and the tests hold them to scipy's where both apply.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy import special

from analytics._life.estimates import TAIL, NotEstimable, not_enough_failures
from analytics._life.lives import Lives
from ingest.events import Floats

_LIFE_TABLE_ROWS = 12
_TURNBULL_STEPS = 2000


class SurvivalStep(Struct, frozen=True):
    time: float
    at_risk: int
    failures: int
    survival: float
    low: float
    high: float


class LifeTableRow(Struct, frozen=True):
    """Ages above `start`, up to `end`. `survival` is at `end`; `hazard` is per unit of time."""

    start: float
    end: float
    at_risk: int
    failures: int
    withdrawn: int
    survival: float
    hazard: float


class LogRank(Struct, frozen=True):
    """A small `p_value` says that the groups do not all last alike."""

    statistic: float
    p_value: float
    observed: tuple[float, ...]
    expected: tuple[float, ...]


def _total_below(ages: Floats, count: Floats, limits: Floats, inclusive: bool = False) -> Floats:
    order = np.argsort(ages)
    totals = np.concatenate([[0], np.cumsum(count[order])])
    return totals[np.searchsorted(ages[order], limits, "right" if inclusive else "left")]


def _risk_sets(lives: Lives, times: Floats) -> tuple[Floats, Floats]:
    """The units at risk at each time, and those that failed then."""
    entered = _total_below(lives.entry, lives.count, times)
    failed = lives.count * lives.failed
    return (
        entered - _total_below(lives.lower, lives.count, times),
        _total_below(lives.lower, failed, times, True) - _total_below(lives.lower, failed, times),
    )


def _failure_times(*groups: Lives) -> Floats:
    if any(lives.bracketed.any() for lives in groups):
        raise NotEstimable("this needs the exact age of every failure")
    times = np.unique(np.concatenate([lives.lower[lives.failed] for lives in groups]))
    if not len(times):
        raise not_enough_failures(0, 1)
    return times


@np.errstate(all="ignore")
def kaplan_meier(lives: Lives) -> list[SurvivalStep]:
    """Bounds are Greenwood's on the log-log scale, and NaN once survival is zero."""
    times = _failure_times(lives)
    at_risk, failures = _risk_sets(lives, times)
    survival = np.cumprod(1 - failures / np.maximum(at_risk, failures))
    error = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / np.log(survival)
    stretch = np.exp(special.ndtri(TAIL) * error)
    columns = times, at_risk, failures, survival, survival**stretch, survival ** (1 / stretch)
    return [
        SurvivalStep(time, round(units), round(failed), *shares)
        for time, units, failed, *shares in np.transpose(columns).tolist()
    ]


def median_ranks(lives: Lives) -> tuple[Floats, Floats]:
    """Each failure age and the median share failed by then, with Johnson's ranks for survivors."""
    if lives.entry.any():
        raise NotEstimable("median ranks need every unit to be watched from new")
    times = _failure_times(lives)
    at_risk, failures = _risk_sets(lives, times)
    ranks = (lives.units + 1) * (1 - np.cumprod(1 - failures / (at_risk + 1)))
    return times, special.betaincinv(ranks, lives.units + 1 - ranks, 0.5)


def turnbull(lives: Lives) -> tuple[Floats, Floats]:
    """Ages and the share failed by then, when failures are known only to lie between ages."""
    if lives.entry.any():
        raise NotEstimable("Turnbull's estimate needs every unit to be watched from new")
    ages = np.unique(lives.upper)
    last = np.searchsorted(ages, lives.upper, "right")
    first = np.minimum(np.searchsorted(ages, lives.lower, "right"), last - 1)
    mass = np.full(len(ages), 1 / len(ages))
    for _ in range(_TURNBULL_STEPS):
        share = np.concatenate([[0], np.cumsum(mass)])
        weight = lives.count / lives.units / (share[last] - share[first])
        edges = np.bincount(first, weight, len(share)) - np.bincount(last, weight, len(share))
        before, mass = mass, mass * np.cumsum(edges)[:-1]
        if np.abs(mass - before).max() < 1e-8:
            break
    return ages[ages < np.inf], np.cumsum(mass)[ages < np.inf]


def plotting_positions(lives: Lives) -> tuple[Floats, Floats]:
    """Median ranks where they are defined, or else the nearest thing that the data allows."""
    if lives.bracketed.any():
        return turnbull(lives)
    if not lives.entry.any():
        return median_ranks(lives)
    steps = kaplan_meier(lives)
    survival = np.array([1, *(step.survival for step in steps)])
    return np.array([step.time for step in steps]), 1 - (survival[1:] + survival[:-1]) / 2


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is not below `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


@np.errstate(all="ignore")
def life_table(lives: Lives, width: float | None = None) -> list[LifeTableRow]:
    """The actuarial table: a unit that joins or leaves within a row is at risk for half of it."""
    _failure_times(lives)
    oldest = float(lives.lower.max())
    width = width or round_step(oldest / _LIFE_TABLE_ROWS)
    edges = width * np.arange(math.ceil(oldest / width) + 1, dtype=float)
    edges[-1] = max(edges[-1], oldest)
    failed = _total_below(lives.lower, lives.count * lives.failed, edges, True)
    left = _total_below(lives.lower, lives.count * ~lives.failed, edges, True)
    entered = _total_below(lives.entry, lives.count, edges, True)
    joined = _total_below(lives.entry, lives.count, edges[1:]) - entered[:-1]
    at_risk, failures, withdrawn = (entered - failed - left)[:-1], np.diff(failed), np.diff(left)
    chance = np.nan_to_num(failures / np.maximum(at_risk + (joined - withdrawn) / 2, failures))
    survival, hazard = np.cumprod(1 - chance), chance / (1 - chance / 2) / width
    columns = edges[:-1], edges[1:], at_risk, failures, withdrawn, survival, hazard
    return [
        LifeTableRow(start, end, round(units), round(lost), round(gone), *rest)
        for start, end, units, lost, gone, *rest in np.transpose(columns).tolist()
    ]


def log_rank(groups: Sequence[Lives]) -> LogRank:
    times = _failure_times(*groups)
    at_risk, failures = np.array([_risk_sets(lives, times) for lives in groups]).swapaxes(0, 1)
    units, failed = np.maximum(at_risk.sum(axis=0), 1), failures.sum(axis=0)
    share = at_risk / units
    spread = failed * (units - failed) / np.maximum(units - 1, 1)
    covariance = np.diag(share @ spread) - share * spread @ share.T
    freedom = np.linalg.matrix_rank(covariance, rtol=1e-10)
    if not freedom:
        raise NotEstimable("no two groups had units running at the age of a failure")
    observed, expected = failures.sum(axis=1), share @ failed
    surplus = observed - expected
    statistic = float(surplus @ np.linalg.pinv(covariance, rtol=1e-10) @ surplus)
    p_value = float(special.chdtrc(freedom, max(statistic, 0)))
    return LogRank(statistic, p_value, tuple(observed.tolist()), tuple(expected.tolist()))

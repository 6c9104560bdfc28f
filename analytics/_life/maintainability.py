"""How long repairs take, and the share of time that an asset is fit to run."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from analytics._life.distributions import Distribution
from analytics._life.estimates import Estimate, NotEstimable
from analytics._life.fitting import fit_life, rank_families
from analytics._life.lives import Lives

_LEAST_REPAIRS = 3


class RepairTimes(Struct, frozen=True, kw_only=True):
    """Repairs that all took the same time have no distribution."""

    distribution: Distribution | None
    log_likelihood: float | None
    repairs: int
    mean: Estimate
    median: Estimate
    p90: Estimate


class Availability(Struct, frozen=True):
    inherent: float
    achieved: float
    operational: float


def fit_repair_times(durations: ArrayLike, count: ArrayLike = 1.0) -> RepairTimes:
    """Lognormal or Gumbel, whichever is likelier. A zero was not recorded, and is left out."""
    lives = Lives.ended(durations, True, count=np.not_equal(durations, 0) * np.asarray(count))
    if lives.units < _LEAST_REPAIRS:
        raise NotEstimable(
            f"not enough repairs: {lives.units} have a duration and {_LEAST_REPAIRS} are needed"
        )
    fits = rank_families(lives, ("lognormal", "gumbel-max")).fits
    if not fits:
        # Many plants book a standard time for a job.
        mean = np.average(lives.lower, weights=lives.count)
        usual = Estimate(float(mean), float(lives.lower.min()), float(lives.lower.max()))
        return RepairTimes(
            distribution=None,
            log_likelihood=None,
            repairs=lives.units,
            mean=usual,
            median=usual,
            p90=usual,
        )
    best = max(fits, key=lambda fit: fit.log_likelihood)
    fit = fit_life(lives, best.distribution.family)

    def duration(estimate: Estimate) -> Estimate:
        return Estimate(estimate.value, max(estimate.low, 0.0), estimate.high)

    return RepairTimes(
        distribution=fit.distribution,
        log_likelihood=fit.log_likelihood,
        repairs=lives.units,
        mean=duration(fit.mean()),
        median=duration(fit.quantile(0.5)),
        p90=duration(fit.quantile(0.9)),
    )


def availabilities(
    uptime: float, repair: float, preventive: float = 0.0, waiting: float = 0.0
) -> Availability:
    """From totals over one period, or from means per failure. NaN when there is no time at all.

    Inherent counts active repair only, achieved adds preventive work, operational adds waiting.
    """

    def share(downtime: float) -> float:
        return uptime / (uptime + downtime) if uptime + downtime else math.nan

    planned = repair + preventive
    return Availability(share(repair), share(planned), share(planned + waiting))


def weighted_mttr(failure_rates: ArrayLike, repair_times: ArrayLike) -> float:
    """The mean repair time of a whole whose parts fail at these rates."""
    return float(np.average(np.asarray(repair_times), weights=np.asarray(failure_rates)))

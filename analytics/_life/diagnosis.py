"""Whether a fitted distribution matches its data, and what a Weibull shape hints at."""

import math

import numpy as np
from msgspec import Struct

from analytics._life.distributions import Distribution
from analytics._life.estimates import Estimate, NotEstimable
from analytics._life.fitting import fit_life
from analytics._life.lives import Lives

_LEAST_UNITS = 5
_SIMULATIONS = 199
# By this size the statistic, scaled by its root, has settled to its limiting distribution.
_LARGEST_SIMULATED = 500

_MECHANISMS = {"fatigue": 1.3, "corrosion": 2.5, "wear-out": 3.5}
_EARLY_FAILURES = 0.95
# An interval inside this range is narrow enough to call the shape "about 1".
_ABOUT_ONE = (0.7, 1.3)


class KolmogorovSmirnov(Struct, frozen=True):
    """A small `p_value` says that the family does not fit."""

    statistic: float
    p_value: float


def kolmogorov_smirnov(lives: Lives, fitted: Distribution) -> KolmogorovSmirnov:
    """Raises NotEstimable where the test is not valid.

    The tabled p-value is far too kind to a distribution fitted to the same data, so this one
    comes from seeded samples of the fit, each fitted again.
    """
    from scipy import stats

    if not lives.exact.all() or lives.entry.any():
        raise NotEstimable("it needs every unit to be watched from new to an exact failure age")
    if lives.units < _LEAST_UNITS:
        raise NotEstimable(f"it needs at least {_LEAST_UNITS} failures")
    if 2 * len(np.unique(lives.lower)) < lives.units:
        raise NotEstimable("too many ages are tied")
    statistic = stats.ks_1samp(
        np.repeat(lives.lower, lives.count.astype(int)), fitted.cdf
    ).statistic
    size = min(lives.units, _LARGEST_SIMULATED)
    samples = fitted.sample(np.random.default_rng(0), (_SIMULATIONS, size))
    # A family that allows negative times fits a shifted sample just as well.
    samples -= 2 * np.minimum(samples.min(axis=1, keepdims=True), 0)
    shares = [
        fit_life(Lives.of(sample), fitted.family, intervals=False).distribution.cdf(sample)
        for sample in samples
    ]
    simulated = stats.ks_1samp(shares, lambda share: share, axis=1, method="asymp").statistic
    as_far = int((simulated * math.sqrt(size / lives.units) >= statistic).sum())
    return KolmogorovSmirnov(float(statistic), (as_far + 1) / (_SIMULATIONS + 1))


def shape_hint(shape: Estimate) -> str | None:
    """The kind of failure that a Weibull shape suggests, if its whole interval agrees."""
    if shape.high < 1 and shape.value < _EARLY_FAILURES:
        return (
            "The shape suggests early failures: look at workmanship and installation. "
            "Scheduled replacement would make things worse."
        )
    if shape.low > 1:
        nearest = min(_MECHANISMS, key=lambda name: abs(_MECHANISMS[name] - shape.value))
        likely = [name for name, usual in _MECHANISMS.items() if shape.low <= usual <= shape.high]
        return (
            f"The shape suggests ageing, as from {' or '.join(likely or [nearest])}. "
            "Scheduled replacement can help."
        )
    if _ABOUT_ONE[0] < shape.low and shape.high < _ABOUT_ONE[1]:
        return (
            "The shape suggests chance failures, as from overload. "
            "Scheduled replacement would not help."
        )
    return None

"""Fits life distributions by maximum likelihood, and compares them."""

from collections.abc import Callable, Iterable

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from analytics._life.bracketed import quick_weibull
from analytics._life.distributions import FAMILIES, Distribution, Values, Weibull
from analytics._life.estimates import (
    Estimate,
    NotEstimable,
    aicc,
    likelihood_drop,
    not_enough_failures,
)
from analytics._life.likelihood import Likelihood
from analytics._life.lives import Lives
from analytics._life.power_law import MAX_SHAPE, MIN_SHAPE, PowerLaw

LIFE_FAMILIES = ("weibull", "exponential", "lognormal", "normal", "gamma", "gumbel")
_SLICES = 25


class LifeFit(Struct, frozen=True, kw_only=True):
    """`plausible` holds parameters round the edge of the likelihood region, for intervals."""

    distribution: Distribution
    log_likelihood: float
    failures: int
    units: int
    plausible: tuple[tuple[float, ...], ...] = ()

    @property
    def aicc(self) -> float:
        return aicc(self.log_likelihood, len(self.distribution.__struct_fields__), self.units)

    def estimate(self, quantity: Callable[[Distribution], Values]) -> Estimate:
        """Any quantity of the distribution, with its interval."""
        columns = np.array([astuple(self.distribution), *self.plausible]).T
        with np.errstate(all="ignore"):
            return Estimate.spanning(quantity(type(self.distribution)(*columns)))

    def parameter(self, name: str) -> Estimate:
        return self.estimate(lambda model: getattr(model, name))

    def quantile(self, share: float) -> Estimate:
        """The age by which this share has failed: B10 is `quantile(0.1)`."""
        return self.estimate(lambda model: model.quantile(share))

    def mean(self) -> Estimate:
        return self.estimate(lambda model: model.mean())

    def failure_probability(self, horizon: float, age: float = 0.0) -> Estimate:
        """The chance that a unit which works at `age` fails within `horizon` more."""
        return self.estimate(
            lambda model: -np.expm1(model.log_sf(age + horizon) - (model.log_sf(age) if age else 0))
        )


def fit_life(lives: Lives, family: str = "weibull", *, intervals: bool = True) -> LifeFit:
    """Raises NotEstimable when the likelihood has no finite maximum."""
    failures, size = lives.failures, len(FAMILIES[family].__struct_fields__)
    _check_estimable(lives, size)
    plausible: Iterable[tuple[float, ...]] = ()
    model: Distribution
    if family == "weibull" and not lives.bracketed.any():
        failed = lives.failed
        law = PowerLaw(
            lives.entry, lives.lower, lives.count, lives.lower[failed], lives.count[failed]
        )
        shape = law.best_shape()
        check_shape(shape)
        model, best = Weibull(shape, law.scale(shape)), law.profile(shape)
        if intervals:
            plausible = law.contour(shape, best - likelihood_drop(failures, size), _SLICES)
    elif family == "weibull" and not intervals and (found := quick_weibull(lives)):
        model, best = found
    else:
        likelihood = Likelihood(lives, family)
        model, best = likelihood.maximise()
        if intervals:
            plausible = likelihood.contour(best - likelihood_drop(failures, size))
    return LifeFit(
        distribution=model,
        log_likelihood=best,
        failures=failures,
        units=lives.units,
        plausible=tuple(plausible),
    )


def _check_estimable(lives: Lives, parameters: int) -> None:
    if not lives.failed.any():
        raise not_enough_failures(0, 1)
    if not (lives.lower > lives.entry).any():
        raise NotEstimable("no finite estimate: no unit was seen working for any length of time")
    if parameters > 1 and lives.lower.max() <= (age := lives.upper.min()):
        if lives.failures == 1:
            raise NotEstimable(
                "no finite estimate: not enough failures, as there is one and no unit outlasted it"
            )
        raise NotEstimable(
            f"no finite estimate: every failure fits the same age, {age:g}, and no unit outlasted "
            "it, so the data shows nothing of how lives vary"
        )


def check_shape(shape: float) -> None:
    if shape >= MAX_SHAPE:
        raise NotEstimable(
            "no finite estimate: every failure came at the same age and nothing outlasted it, "
            "so the shape grows without limit"
        )
    if shape <= MIN_SHAPE:
        raise NotEstimable(
            "no finite estimate: the failures came so soon after observation began that the "
            "shape falls to zero"
        )


class Ranking(Struct, frozen=True):
    """Fits from best to worst by AICc, and why each family that is missing has none."""

    fits: tuple[LifeFit, ...]
    not_estimable: dict[str, str]


def rank_families(lives: Lives, families: Iterable[str] = LIFE_FAMILIES) -> Ranking:
    """Point fits of each family. One that fails does not disturb the others."""
    fits, refused = [], {}
    for family in families:
        try:
            fits.append(fit_life(lives, family, intervals=False))
        except NotEstimable as error:
            refused[family] = str(error)
    return Ranking(tuple(sorted(fits, key=lambda fit: fit.aicc)), refused)

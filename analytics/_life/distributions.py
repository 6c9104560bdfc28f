"""Distributions of lives and repair times, stored by family name and parameter name.

Methods take a number or an array. Parameters may be arrays too, and then broadcast. These are
written on scipy.special because a scipy.stats call costs as much as a whole Weibull fit.
"""

import math
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy import special

from ingest.events import Floats

# A number for a number and an array for an array, as with numpy's own functions.
Values = Any

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_TINY = np.finfo(float).tiny


class _Distribution(Struct, frozen=True, tag_field="family"):
    @property
    def family(self) -> str:
        return str(self.__struct_config__.tag)

    def log_sf(self, t: ArrayLike) -> Values:
        raise NotImplementedError

    def log_pdf(self, t: ArrayLike) -> Values:
        raise NotImplementedError

    def quantile(self, p: ArrayLike) -> Values:
        """The time by which the share `p` has failed."""
        raise NotImplementedError

    def mean(self) -> Values:
        raise NotImplementedError

    def sf(self, t: ArrayLike) -> Values:
        """The chance of lasting beyond `t`."""
        with np.errstate(over="ignore", divide="ignore"):
            return np.exp(self.log_sf(t))

    def cdf(self, t: ArrayLike) -> Values:
        with np.errstate(over="ignore", divide="ignore"):
            return 0.0 - np.expm1(self.log_sf(t))

    def pdf(self, t: ArrayLike) -> Values:
        with np.errstate(over="ignore", divide="ignore"):
            return np.exp(self.log_pdf(t))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return np.asarray(self.quantile(rng.random(size)), dtype=float)


def _hazard_at(p: ArrayLike) -> Values:
    """The cumulative hazard by which the share `p` has failed."""
    with np.errstate(divide="ignore"):
        return -np.log1p(np.negative(p))


def _zero_before_birth(t: ArrayLike, log_pdf: Values) -> Values:
    return np.where(np.less(t, 0), -np.inf, log_pdf)[()]


class Weibull(_Distribution, frozen=True, tag="weibull"):
    shape: float
    scale: float

    def log_sf(self, t: ArrayLike) -> Values:
        return -((np.maximum(t, 0.0) / self.scale) ** self.shape)

    def log_pdf(self, t: ArrayLike) -> Values:
        z = np.maximum(t, 0.0) / self.scale
        log_hazard = np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, z)
        return _zero_before_birth(t, log_hazard - z**self.shape)

    def quantile(self, p: ArrayLike) -> Values:
        return self.scale * _hazard_at(p) ** (1 / self.shape)

    def mean(self) -> Values:
        return self.scale * special.gamma(1 + 1 / self.shape)


class Exponential(_Distribution, frozen=True, tag="exponential"):
    """`scale` is the mean."""

    scale: float

    def log_sf(self, t: ArrayLike) -> Values:
        return -np.maximum(t, 0.0) / self.scale

    def log_pdf(self, t: ArrayLike) -> Values:
        return _zero_before_birth(t, self.log_sf(t) - np.log(self.scale))

    def quantile(self, p: ArrayLike) -> Values:
        return self.scale * _hazard_at(p)

    def mean(self) -> Values:
        return self.scale


class Lognormal(_Distribution, frozen=True, tag="lognormal"):
    """`mu` and `sigma` are the mean and standard deviation of the natural logarithm."""

    mu: float
    sigma: float

    def log_sf(self, t: ArrayLike) -> Values:
        return special.log_ndtr((self.mu - np.log(np.maximum(t, _TINY))) / self.sigma)

    def log_pdf(self, t: ArrayLike) -> Values:
        log_t = np.log(np.maximum(t, _TINY))
        z = (log_t - self.mu) / self.sigma
        return -z * z / 2 - log_t - np.log(self.sigma) - _LOG_ROOT_2PI

    def quantile(self, p: ArrayLike) -> Values:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def mean(self) -> Values:
        return np.exp(self.mu + self.sigma**2 / 2)


class Normal(_Distribution, frozen=True, tag="normal"):
    """Not cut off at zero: with `sigma` near `mu`, some of its times are negative."""

    mu: float
    sigma: float

    def log_sf(self, t: ArrayLike) -> Values:
        return special.log_ndtr(np.subtract(self.mu, t) / self.sigma)

    def log_pdf(self, t: ArrayLike) -> Values:
        z = np.subtract(t, self.mu) / self.sigma
        return -z * z / 2 - np.log(self.sigma) - _LOG_ROOT_2PI

    def quantile(self, p: ArrayLike) -> Values:
        return self.mu + self.sigma * special.ndtri(p)

    def mean(self) -> Values:
        return self.mu


class Gamma(_Distribution, frozen=True, tag="gamma"):
    shape: float
    scale: float

    def log_sf(self, t: ArrayLike) -> Values:
        z = np.maximum(t, 0.0) / self.scale
        failed = special.gammainc(self.shape, z)
        with np.errstate(divide="ignore"):
            late = np.log(special.gammaincc(self.shape, z))
            return np.where(failed < 0.5, np.log1p(-failed), late)[()]

    def log_pdf(self, t: ArrayLike) -> Values:
        z = np.maximum(t, 0.0) / self.scale
        constant = special.gammaln(self.shape) + np.log(self.scale)
        return _zero_before_birth(t, special.xlogy(self.shape - 1, z) - z - constant)

    def quantile(self, p: ArrayLike) -> Values:
        return self.scale * special.gammaincinv(self.shape, p)

    def mean(self) -> Values:
        return self.shape * self.scale


class Gumbel(_Distribution, frozen=True, tag="gumbel"):
    """Of the smallest value, with its long tail to the left: the Gumbel of life data."""

    location: float
    scale: float

    def log_sf(self, t: ArrayLike) -> Values:
        return -np.exp(np.subtract(t, self.location) / self.scale)

    def log_pdf(self, t: ArrayLike) -> Values:
        z = np.subtract(t, self.location) / self.scale
        return z - np.exp(z) - np.log(self.scale)

    def quantile(self, p: ArrayLike) -> Values:
        return self.location + self.scale * np.log(_hazard_at(p))

    def mean(self) -> Values:
        return self.location - np.euler_gamma * self.scale


class GumbelMax(_Distribution, frozen=True, tag="gumbel-max"):
    """Of the largest value, with its long tail to the right: the Gumbel of repair times."""

    location: float
    scale: float

    def log_sf(self, t: ArrayLike) -> Values:
        return np.log(-np.expm1(-np.exp(np.subtract(self.location, t) / self.scale)))

    def log_pdf(self, t: ArrayLike) -> Values:
        z = np.subtract(self.location, t) / self.scale
        return z - np.exp(z) - np.log(self.scale)

    def quantile(self, p: ArrayLike) -> Values:
        return self.location - self.scale * np.log(-np.log(p))

    def mean(self) -> Values:
        return self.location + np.euler_gamma * self.scale


Distribution = Weibull | Exponential | Lognormal | Normal | Gamma | Gumbel | GumbelMax

FAMILIES: dict[str, type[Distribution]] = {
    str(family.__struct_config__.tag): family
    for family in (Weibull, Exponential, Lognormal, Normal, Gamma, Gumbel, GumbelMax)
}

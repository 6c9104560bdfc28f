"""What every fit has in common: intervals, their confidence, and when there is no answer."""

import math

import numpy as np
from msgspec import Struct
from scipy import special

from ingest.events import Floats, InputError

CONFIDENCE = 0.90
TAIL = (1 - CONFIDENCE) / 2
# Below this, the interval of a Weibull shape spans more than a factor of two.
FEW_FAILURES = 10
# AICc values closer than this do not tell two models apart.
CLOSE_AICC = 2.0


class NotEstimable(InputError):
    """The data is valid, but does not determine the model."""


class Estimate(Struct, frozen=True):
    """A value and its 90% interval. An end that the data does not bound is 0 or infinite."""

    value: float
    low: float
    high: float

    @classmethod
    def spanning(cls, values: Floats) -> "Estimate":
        """From a quantity at the best parameters (first) and at all the plausible ones.

        Its extremes over the likelihood region are its profile-likelihood interval.
        """
        if len(values) == 1:
            return cls(float(values[0]), math.nan, math.nan)
        return cls(float(values[0]), float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))


def likelihood_drop(failures: float, parameters: int) -> float:
    """How far the log-likelihood falls from its maximum at the ends of an interval.

    The large-sample drop, half a chi-square quantile, covers too seldom with few failures. This
    one is exact for a normal linear model, and tends to the same value.
    """
    if parameters == 1:
        return float(special.ndtri(TAIL)) ** 2 / 2
    freedom = max(failures - parameters, 1)
    t = float(special.stdtrit(freedom, TAIL))
    return (freedom + parameters) / 2 * math.log1p(t * t / freedom)


def aicc(log_likelihood: float, parameters: int, size: float) -> float:
    """Akaike's criterion for small samples. Lower is better; infinite when the data is too few."""
    spare = size - parameters - 1
    if spare <= 0:
        return math.inf
    return 2 * parameters * size / spare - 2 * log_likelihood


def not_enough_failures(failures: float, needed: int) -> NotEstimable:
    return NotEstimable(
        f"not enough failures: the data has {failures:g} and this model needs at least {needed}"
    )

"""The Weibull point fit when some failures lie between inspections, with exact derivatives.

It is several times as fast as the general search, which takes over whenever this does not settle.
"""

import math

import numpy as np

from analytics._life.distributions import Weibull
from analytics._life.lives import Lives

_MAX_STEPS = 15
_LAST_STEP = 1e-5


@np.errstate(all="ignore")
def quick_weibull(lives: Lives) -> tuple[Weibull, float] | None:
    """Newton's method in (level, shape), for a cumulative hazard of exp(level + shape log age)."""
    unit = float(lives.lower.max())
    ages = np.array([lives.entry, lives.lower, np.where(lives.failed, lives.upper, lives.lower)])
    logs = np.log(np.where(ages > 0, ages / unit, 1))
    powers = (ages > 0) * np.array([logs**0, logs, logs**2])
    # The hazard survived from entry to `lower`, and the hazard within each bracket.
    survived = (powers * np.array([[-1], [1], [0]]) * lives.count).reshape(3, -1)
    bracketed = np.flatnonzero(lives.bracketed)
    bracket_logs, bracket_powers = logs[1:, bracketed], powers[:, 1:, bracketed]
    bracket_powers[:, 0] *= -1
    count = lives.count[bracketed]
    exact = float(lives.count @ lives.exact)
    exact_logs = float((lives.count * lives.exact) @ logs[1])

    shape, logs = 1.5, logs.ravel()
    level = float(np.log(lives.failures / (survived[0] @ np.exp(shape * logs))))
    for _ in range(_MAX_STEPS):
        within = (bracket_powers * np.exp(level + shape * bracket_logs)).sum(axis=1)
        odds = 1 / np.expm1(within[0])
        pull = count * odds
        hazards = survived @ np.exp(level + shape * logs)
        s0, s1, s2 = (within @ pull - hazards).tolist()
        (b0, b1), (_, b2) = ((within[:2] * (pull * (1 + odds))) @ within[:2].T).tolist()
        slopes = exact + s0, exact / shape + exact_logs + s1
        bend_level, twist, bend_shape = b0 - s0, b1 - s1, b2 - s2 + exact / shape**2
        determinant = bend_level * bend_shape - twist * twist
        if not (bend_level > 0 and determinant > 0):
            return None
        to_level = (bend_shape * slopes[0] - twist * slopes[1]) / determinant
        to_shape = (bend_level * slopes[1] - twist * slopes[0]) / determinant
        length = max(abs(to_level), abs(to_shape) / shape)
        if length < _LAST_STEP:
            value = exact * (level + math.log(shape / unit)) + (shape - 1) * exact_logs - hazards[0]
            value -= count @ np.log1p(odds)
            shape, level = shape + to_shape, level + to_level
            return Weibull(shape, float(unit * np.exp(-level / shape))), float(value)
        share = min(1, 0.8 / length)
        shape, level = shape + share * to_shape, level + share * to_level
    return None

"""Maximum likelihood for any family under any censoring.

Each family is placed by a centre and the logarithm of a spread, on the scale of time or of its
logarithm. Many placements are evaluated in one numpy call, which makes differences cheap.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from analytics._life import distributions as d
from analytics._life.estimates import NotEstimable
from analytics._life.lives import Lives
from ingest.events import Floats

_PLACED: dict[str, Callable[[Any, Any], d.Distribution]] = {
    "weibull": lambda centre, spread: d.Weibull(1 / spread, np.exp(centre)),
    "exponential": lambda centre, spread: d.Exponential(np.exp(centre)),
    "lognormal": d.Lognormal,
    "gamma": lambda centre, spread: d.Gamma(spread**-2, np.exp(centre) * spread**2),
    "normal": d.Normal,
    "gumbel": d.Gumbel,
    "gumbel-max": d.GumbelMax,
}
_ON_LOG_SCALE = {"weibull", "exponential", "lognormal", "gamma"}

_DIFFERENCE = 1e-4
_STENCILS = {n: _DIFFERENCE * np.array(list(product((-1, 0, 1), repeat=n))) for n in (1, 2)}
_STEP_SIZES = np.array([[1.0], [0.5], [0.2], [0.05], [1e-2], [1e-3], [1e-4]])
_LONGEST_STEP = 2.0
_MAX_STEPS = 200
# Curvature per failure below which the likelihood is a ridge, with no one best point.
_FLAT = 1e-5
_RAYS = 48
_HALVINGS = 14
# In standard errors. A region that reaches this far is unbounded for every practical purpose.
_LONGEST_RAY = 64.0


class Likelihood:
    """Holds a current placement, which `maximise` moves to the maximum."""

    def __init__(self, lives: Lives, family: str) -> None:
        self._family = family
        self._failures = lives.failures
        self._size = len(d.FAMILIES[family].__struct_fields__)
        exact, bracketed, late = lives.exact, lives.bracketed, lives.entry > 0
        self._exact = lives.lower[exact], lives.count[exact]
        # A family that allows negative times counts them as failures before any inspection.
        lower = np.where(lives.lower > 0, lives.lower, -np.inf)
        self._brackets = lower[bracketed], lives.upper[bracketed], lives.count[bracketed]
        self._survived = (
            np.concatenate([lives.lower[~lives.failed], lives.entry[late]]),
            np.concatenate([lives.count[~lives.failed], -lives.count[late]]),
        )
        self._centre, self._spread = self._first_guess(lives)
        self._curvature = np.eye(self._size)

    def _first_guess(self, lives: Lives) -> tuple[float, float]:
        times = np.where(lives.failed, (lives.lower + lives.upper) / 2, lives.lower)
        if self._family == "exponential":
            return math.log(lives.count @ times / self._failures), 1.0
        if self._family in _ON_LOG_SCALE:
            times = np.log(times)
        centre = float(lives.count @ times) / lives.units
        deviation = math.sqrt(lives.count @ (times - centre) ** 2 / lives.units)
        # No observation starts so far out in a tail that its probability underflows.
        return centre, max(deviation, float(np.ptp(times)) / 4) or 1.0

    def _placed(self, moves: Floats) -> tuple[Any, Any]:
        """A move shifts the centre in units of the new spread, where the surface is roundest."""
        spread = self._spread * np.exp(moves[:, 1:]) if self._size == 2 else 1.0
        return self._centre + moves[:, :1] * spread, spread

    def _at(self, moves: Floats) -> Floats:
        model = _PLACED[self._family](*self._placed(moves))
        total = np.zeros(len(moves))
        if len(self._exact[0]):
            total += model.log_pdf(self._exact[0]) @ self._exact[1]
        if len(self._survived[0]):
            total += model.log_sf(self._survived[0]) @ self._survived[1]
        lower, upper, count = self._brackets
        if len(count):
            before = model.log_sf(lower)
            total += (before + np.log(-np.expm1(model.log_sf(upper) - before))) @ count
        return np.where(np.isfinite(total), total, -np.inf)

    def _derivatives(self) -> tuple[float, Floats, Floats]:
        """The value, the gradient and the negated Hessian here."""
        values, h = self._at(_STENCILS[self._size]).tolist(), _DIFFERENCE
        if self._size == 1:
            left, here, right = values
            bend = [[2 * here - left - right]]
            return here, np.array([right - left]) / (2 * h), np.array(bend) / h**2
        sw, west, nw, south, here, north, se, east, ne = values
        twist = (nw + se - sw - ne) / 4
        bend = [[2 * here - west - east, twist], [twist, 2 * here - south - north]]
        return here, np.array([east - west, north - south]) / (2 * h), np.array(bend) / h**2

    def _move(self, step: Floats) -> None:
        centre, spread = self._placed(step[None])
        self._centre, self._spread = centre.item(), np.asarray(spread).item()

    @np.errstate(all="ignore")
    def maximise(self) -> tuple[d.Distribution, float]:
        flat = _FLAT * self._failures
        for _ in range(_MAX_STEPS):
            value, gradient, self._curvature = self._derivatives()
            if not np.isfinite(self._curvature).all():
                break
            bends, axes = np.linalg.eigh(self._curvature)
            step = axes @ (gradient @ axes / np.maximum(np.abs(bends), flat))
            length = math.hypot(*step)
            if length < 1e-4:
                self._move(step)
                if bends[0] < flat:
                    break
                return self._current(), value + float(gradient @ step) / 2
            steps = _STEP_SIZES * step * min(1, _LONGEST_STEP / length)
            self._move(steps[self._at(steps).argmax()])
        raise NotEstimable(
            f"no finite {self._family} estimate: the likelihood has no single highest point"
        )

    def _current(self) -> d.Distribution:
        model = _PLACED[self._family](np.float64(self._centre), np.float64(self._spread))
        return type(model)(*(float(getattr(model, name)) for name in model.__struct_fields__))

    @np.errstate(all="ignore")
    def contour(self, level: float) -> list[tuple[float, ...]]:
        """Parameters all round the region where the log-likelihood tops `level`."""
        angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
        circle = np.c_[np.cos(angles), np.sin(angles)] if self._size == 2 else np.c_[[-1.0, 1.0]]
        bends, axes = np.linalg.eigh(self._curvature)
        rays = circle / np.sqrt(bends) @ axes.T
        inside, outside = np.full(len(rays), 1 / _LONGEST_RAY), np.full(len(rays), _LONGEST_RAY)
        for _ in range(_HALVINGS):
            middle = np.sqrt(inside * outside)
            above = self._at(rays * middle[:, None]) > level
            inside, outside = np.where(above, middle, inside), np.where(above, outside, middle)
        model = _PLACED[self._family](*self._placed(rays * inside[:, None]))
        columns = [getattr(model, name).ravel().tolist() for name in model.__struct_fields__]
        return list(zip(*columns, strict=True))

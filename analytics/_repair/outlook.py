"""Predictions for one asset from a stored fit."""

import math
from functools import cache, cached_property

import numpy as np
from scipy import special

from analytics._life.estimates import TAIL, Estimate
from analytics._repair.grp import RepairFit
from analytics._repair.history import History, Runs
from ingest.events import Floats

_PATHS = 512
# Enough to compare parameters, since all of them meet the same draws.
_FEW_PATHS = 16
# A simulation follows this many failures, and carries on at the pace of the later half.
_MAX_FAILURES = 400
# Above this cumulative hazard, exp() overflows and the asymptotic series is exact enough.
_LARGE_HAZARD = 500.0
_TINY = 1e-300


class Outlook:
    """What `fit` expects of the asset whose present history is `history`.

    `running` is the operating time since the last failure, or since the history began if it has
    none. It defaults to `history.censored`.
    """

    def __init__(self, fit: RepairFit, history: History) -> None:
        self._fit = fit
        self._running = history.censored
        self._runs = Runs([history], fit.mean_run)
        self._whole_age = fit.model == "kijima2"
        self._age = self._age_as_run_began(fit.q)

    def _age_as_run_began(self, q: float) -> float:
        return float(self._runs.starting_ages(q, self._whole_age)[-1])

    @cached_property
    def _points(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Shape, scale, q and starting age: the best first, then the plausible ones."""
        fit = self._fit
        shape, scale, q = np.array([(fit.shape, fit.scale, fit.q), *fit.plausible]).T
        ages = {value: self._age_as_run_began(value) for value in set(q.tolist())}
        return shape, scale, q, np.array([ages[value] for value in q.tolist()])

    def _run(self, running: float | None) -> float:
        return self._running if running is None else running

    def _now(self, running: float | None) -> tuple[Floats, Floats, Floats]:
        shape, scale, _, age = self._points
        return shape, scale, age + self._run(running)

    def risk(self, horizon: float, running: float | None = None) -> float:
        """The chance of a failure within `horizon`, without its interval."""
        age, shape, scale = self._age + self._run(running), self._fit.shape, self._fit.scale
        try:
            return 0.0 - math.expm1((age / scale) ** shape - ((age + horizon) / scale) ** shape)
        except OverflowError:
            return float(horizon > 0)

    @np.errstate(all="ignore")
    def failure_probability(self, horizon: float, running: float | None = None) -> Estimate:
        shape, scale, age = self._now(running)
        end = np.maximum(age + horizon, _TINY)
        return Estimate.spanning(-np.expm1(-((end / scale) ** shape) * (1 - (age / end) ** shape)))

    def virtual_age(self, running: float | None = None) -> Estimate:
        age = Estimate.spanning(self._now(running)[2])
        is_open = self._fit.q_has_no_limit and age.high > age.low
        return Estimate(age.value, age.low, math.inf) if is_open else age

    @np.errstate(all="ignore")
    def time_to_failure(self, running: float | None = None) -> Estimate:
        """The expected operating time from now to the next failure."""
        shape, scale, age = self._now(running)
        power, hazard = 1 / shape, (age / scale) ** shape
        young = special.gamma(1 + power) * special.gammaincc(power, hazard) * np.exp(hazard)
        old = age * power / hazard * (1 + (power - 1) / hazard)
        return Estimate.spanning(np.where(hazard < _LARGE_HAZARD, scale * young, old))

    @np.errstate(all="ignore")
    def b10(self, running: float | None = None) -> Estimate:
        """The operating time from now by which the chance of a failure reaches 10%."""
        return Estimate.spanning(_time_to_gather(-math.log(0.9), *self._now(running)))

    @np.errstate(all="ignore")
    def expected_failures(self, horizon: float, running: float | None = None) -> float:
        """The mean number of failures within `horizon`, each followed by a repair."""
        fit, age = self._fit, self._age + self._run(running)
        if fit.q == 1:
            before, after = (np.array([age, age + horizon]) / fit.scale) ** fit.shape
            return float(after - before)
        # The first failure is known exactly, so even a tiny risk is not lost among the paths.
        risk, draws = self.risk(horizon, running), _draws(_PATHS)
        first = -np.log1p(risk * np.expm1(-draws[0]))
        counts = self._simulate(1, draws, horizon, running, first)
        return risk * float(np.maximum(counts, 1).mean())

    @np.errstate(all="ignore")
    def forecast(self, horizon: float, running: float | None = None) -> Estimate:
        """The expected failures, and the range that their number falls in nine times in ten.

        The ranges due to chance and to the uncertain fit are added as independent errors, on the
        square-root scale, where the spread of a count does not depend on its mean.
        """
        expected = self.expected_failures(horizon, running)
        counts = self._simulate(1, _draws(_PATHS), horizon, running)
        by_chance = np.sqrt(np.quantile(counts, [TAIL, 1 - TAIL])) - math.sqrt(expected)
        means = self._simulate(None, _draws(_FEW_PATHS), horizon, running).mean(axis=1)
        by_fit = np.sqrt([means.min(), means.max()]) - math.sqrt(means[0])
        roots = math.sqrt(expected) + np.hypot(by_chance, by_fit) * (-1, 1)
        low, high = (np.maximum(roots, 0) ** 2).round().tolist()
        return Estimate(expected, low, high)

    def _simulate(
        self,
        points: int | None,
        draws: Floats,
        horizon: float,
        running: float | None,
        first: Floats | None = None,
    ) -> Floats:
        """Failures on each path (columns) under the first `points` parameters (rows), or all.

        Each run lasts for a drawn amount of hazard; `first` replaces the draws of the first run.
        """
        shape, scale, q, began = (column[:points, None] for column in self._points)
        age = began + self._run(running)
        if not self._runs.failures:
            began = began - self._runs.unseen_run
        counts, elapsed, halfway = np.zeros((3, len(shape), draws.shape[1]))
        for step, hazard in enumerate(draws):
            run = _time_to_gather(hazard if step or first is None else first, shape, scale, age)
            elapsed += run
            within = elapsed < horizon
            if not within.any():
                return np.asarray(counts)
            counts += within
            age = began = q * (age + run) if self._whole_age else began + q * (age + run - began)
            if step + 1 == _MAX_FAILURES // 2:
                halfway = elapsed.copy()
        pace = _MAX_FAILURES / 2 / np.maximum(elapsed - halfway, _TINY)
        return np.asarray(counts + np.where(within, pace * (horizon - elapsed), 0))


def _time_to_gather(hazard: Floats | float, shape: Floats, scale: Floats, age: Floats) -> Floats:
    """How long it takes, from `age`, for the cumulative hazard to grow by `hazard`."""
    gathered = (age / scale) ** shape
    young = scale * (gathered + hazard) ** (1 / shape) - age
    return np.where(gathered > 1, age * np.expm1(np.log1p(hazard / gathered) / shape), young)


@cache
def _draws(paths: int) -> Floats:
    """Evenly spread exponential draws for each run, always the same so that results repeat."""
    spread = -np.log((np.arange(paths) + 0.5) / paths)
    return np.random.default_rng(0).permuted(np.tile(spread, (_MAX_FAILURES, 1)), axis=1)

"""Remaining life from a type's runs to failure, with an 80% interval."""

from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct

from analytics._prognosis.features import Frame, Lens
from analytics._prognosis.learners import Kernel, fit_regression
from analytics._prognosis.validation import Cases, Split, asset_splits, forward_splits, sample
from analytics._prognosis.wear import Run, fit_lens
from ingest.events import HOUR, Floats

_CASES = 10_000
_TAIL = 0.1
_MAX_BANDS = 10
# The penalty grows with the cases taken from each run, as those repeat each other.
_PENALTY = 0.01
# An estimate is offered only if its error is at most this share of a constant guess's.
_USEFUL = 0.8


class LifeReport(Struct, frozen=True):
    """Errors on later failures, against their true remaining life cut off at the horizon."""

    live: bool
    failures: int
    rmse_hours: float
    constant_guess_rmse_hours: float


class LifeModel(Struct, frozen=True):
    """`low` and `high` bound the true remaining life at each of `estimates`, all in horizons."""

    lens: Lens
    regression: Kernel
    estimates: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def hours(self, means: Floats, age: Floats) -> Floats:
        """A row of estimate, low and high for each case."""
        estimate = np.clip(self.regression(_features(self.lens, means, age)), 0, 1)
        low = np.minimum(np.interp(estimate, self.estimates, self.low), estimate)
        high = np.maximum(np.interp(estimate, self.estimates, self.high), estimate)
        return np.stack((estimate, low, high), axis=1) * (self.lens.horizon / HOUR)


def _features(lens: Lens, means: Floats, age: Floats) -> Floats:
    return np.column_stack((lens.condition(means), age))


def _stack(cases: Sequence[Cases], lens: Lens) -> tuple[Floats, Floats]:
    """Features, and the true remaining life in horizons."""
    means = np.concatenate([each.means for each in cases])
    age = np.concatenate([each.age for each in cases])
    left = np.concatenate([each.run.left[each.at] for each in cases])
    return _features(lens, means, age), left / lens.horizon


def _fit(cases: Sequence[Cases], frame: Frame, horizon: int) -> tuple[Lens, Kernel]:
    lens = fit_lens([each.run for each in cases], frame, horizon)
    features, left = _stack(cases, lens)
    return lens, fit_regression(features, np.minimum(left, 1), _PENALTY * len(left) / len(cases))


def _held_out(splits: Iterable[Split], frame: Frame, horizon: int) -> tuple[Floats, Floats]:
    estimates, truths = [], []
    for training, tested in splits:
        lens, regression = _fit(training, frame, horizon)
        features, left = _stack(tested, lens)
        estimates.append(np.clip(regression(features), 0, 1))
        truths.append(left)
    return np.concatenate(estimates), np.concatenate(truths)


def _bounds(estimates: Floats, truths: Floats, failures: int) -> tuple[Floats, Floats, Floats]:
    """What the remaining life turned out to be, in bands of the held-out estimate."""
    # As in conformal prediction, the fewer the failures, the further out the quantiles.
    tail = max(0.0, 1 - (1 - _TAIL) * (failures + 1) / failures)
    bands = np.array_split(np.argsort(estimates), min(_MAX_BANDS, max(4, failures // 4)))
    centres = np.array([estimates[band].mean() for band in bands])
    errors = np.array([np.quantile((truths - estimates)[band], [tail, 1 - tail]) for band in bands])
    knots = np.concatenate(([0], centres, [1]))
    low, high = np.maximum(knots + np.pad(errors, ((1, 1), (0, 0)), mode="edge").T, 0)
    return knots, np.minimum.accumulate(low[::-1])[::-1].copy(), np.maximum.accumulate(high)


def train_life(
    failures: Sequence[Run], frame: Frame, horizon: int
) -> tuple[LifeModel | None, LifeReport]:
    cases = sample(failures, horizon, _CASES)
    estimates, truths = _held_out(forward_splits(cases), frame, horizon)
    truths = np.minimum(truths, 1)
    error = float(np.sqrt(np.mean((estimates - truths) ** 2))) * horizon / HOUR
    constant = float(truths.std()) * horizon / HOUR
    report = LifeReport(error < _USEFUL * constant, len(failures), error, constant)
    if not report.live:
        return None, report
    bounds = _bounds(*_held_out(asset_splits(cases), frame, horizon), len(failures))
    return LifeModel(*_fit(cases, frame, horizon), *bounds), report

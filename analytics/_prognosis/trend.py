"""When a signal's level will reach a limit: a straight line, or an MLP where that does better."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from analytics._prognosis.episodes import Episode
from analytics._prognosis.history import Flags
from analytics._prognosis.learners import SEED, Network, fit_network
from ingest.events import Floats

# A window is this many batch means, which are far less correlated than single readings.
_BATCHES = 16
_BATCH_SIZES = (1, 2, 4, 8, 16)
# Standard errors of slope that make a trend. High, as the test is repeated for ever.
_SIGNIFICANT = 6.0
# Student's t at 90% with 14 degrees of freedom: an 80% interval.
_T80 = 1.345
# Nothing is forecast further ahead than this many windows.
_REACH = 10
_LEADS = 8
_MIN_WINDOWS, _MAX_WINDOWS = 100, 2000
_EARLIER = 0.6
# The MLP is kept if its error is at most this share of the line's.
_BETTER = 0.9


class Line(Struct, frozen=True):
    """Least-squares lines through windows, one a row. `level` is at the last batch."""

    level: Floats
    slope: Floats
    scatter: Floats
    strength: Floats
    trending: Flags


_PLACES = np.arange(_BATCHES) - (_BATCHES - 1) / 2
_SPREAD = float(_PLACES @ _PLACES)
_HALF = _PLACES[_BATCHES // 2 :] - _PLACES[_BATCHES // 2 :].mean()


def fit_lines(windows: Floats) -> Line:
    mean = windows.mean(axis=1)
    slope = windows @ _PLACES / _SPREAD
    errors = windows - mean[:, None] - slope[:, None] * _PLACES
    squares = (errors * errors).sum(axis=1) + 1e-200
    correlation = np.clip((errors[:, 1:] * errors[:, :-1]).sum(axis=1) / squares, 0, 0.6)
    scatter = np.sqrt(squares / (_BATCHES - 2) * (1 + correlation) / (1 - correlation))
    strength = np.abs(slope) * _SPREAD**0.5 / scatter
    # A step, or a rise that is levelling off, has slowed in its second half.
    lately = windows[:, _BATCHES // 2 :] @ _HALF / (_HALF @ _HALF)
    trending = (strength >= _SIGNIFICANT) & (lately * np.sign(slope) >= np.abs(slope) / 2)
    return Line(mean + slope * _PLACES[-1], slope, scatter, strength, trending)


def _shapes(values: Floats, level: Floats, slope: Floats) -> Floats:
    """Without unit, direction or time scale: the line ends at 0 and rises by 1 a window."""
    return (values - level[:, None]) / (slope[:, None] * _BATCHES)


class Forecaster(Struct, frozen=True):
    """From a window's shape to the next batches, with the 10% and 90% errors at each lead."""

    network: Network
    errors: np.ndarray

    def leads(self, shape: Floats, gap: float) -> Floats:
        """Batches until the gap is closed: estimate, soonest and latest. Infinite for never."""
        path = self.network(shape)[0]
        paths = np.pad((path, path + self.errors[1], path + self.errors[0]), ((0, 0), (1, 0)))
        leads: list[float] = []
        for each in np.maximum.accumulate(paths, axis=1):
            pace = (each[-1] - each[_LEADS // 2]) / (_LEADS // 2)
            if gap <= each[-1]:
                leads.append(np.interp(gap, each, np.arange(_LEADS + 1)))
            else:
                leads.append(_LEADS + (gap - each[-1]) / pace if pace > 0 else np.inf)
        return np.array([leads[0], min(leads), max(leads)])


class Crossing(Struct, frozen=True):
    """Times are running nanoseconds from the last step. `span` is the length of the window."""

    level: float
    slope: float
    span: float
    estimate: float
    soonest: float
    latest: float


def _batched(values: Floats, size: int) -> Floats:
    means: Floats = values[len(values) % size :].reshape(-1, size).mean(axis=1)
    return means


def crossing(
    clock: Floats, values: Floats, limit: float, forecaster: Forecaster | None
) -> Crossing | None:
    """When a rising signal reaches a limit above it, by the window with the clearest trend."""
    if len(values) < _BATCHES:
        return None
    # On an even grid, since readings may be sent only on change or have gaps.
    values = np.interp(np.linspace(clock[0], clock[-1], len(clock)), clock, values)
    longest = len(values) // _BATCHES
    sizes = [*(size for size in _BATCH_SIZES if size < longest), longest]
    series = [_batched(values, size) for size in sizes]
    windows = np.array([batches[-_BATCHES:] for batches in series])
    line = fit_lines(windows)
    # A climb to where the signal has been before is part of a cycle.
    new = line.level >= [batches[:-_BATCHES].max(initial=-np.inf) for batches in series]
    strength = line.strength * (line.trending & new & (line.slope > 0))
    best = int(strength.argmax())
    if not strength[best]:
        return None
    level, slope = float(line.level[best]), float(line.slope[best])
    gap = max(limit - level, 0)
    if forecaster is None:
        lead = gap / slope
        error = line.scatter[best] * np.sqrt(1 / _BATCHES + (lead + _PLACES[-1]) ** 2 / _SPREAD)
        leads = lead + np.array([0, -1, 1]) * _T80 * error / slope
    else:
        shape = _shapes(windows, line.level, np.full(len(windows), slope))[best : best + 1]
        leads = forecaster.leads(shape, gap / (slope * _BATCHES))
    if leads[0] > _REACH * _BATCHES:
        return None
    step = (clock[-1] - clock[0]) / (len(clock) - 1)
    batch = float(step * sizes[best])
    # Leads count from the middle of the last batch, and its last step ends half a batch later.
    times = np.maximum(leads - 0.5, 0) * batch
    return Crossing(level, slope / batch, batch * _BATCHES, *times.tolist())


class ForecastReport(Struct, frozen=True):
    """Mean absolute errors on later data, as shares of the rise over a window."""

    live: bool
    windows: int
    mlp_error: float
    line_error: float


def _examples(episodes: Sequence[Episode], signal: str) -> tuple[Floats, Floats, Floats]:
    """The shapes of trending windows with what followed, and when each forecast began and ended."""
    shapes, made, ended = [np.empty((0, _BATCHES + _LEADS))], [np.empty(0)], [np.empty(0)]
    for steps in (each.steps for each in episodes if signal in each.steps.signals):
        values = steps.values[:, steps.signals.index(signal)].astype(np.float64)
        known = ~np.isnan(values)
        for size in (size for size in _BATCH_SIZES if size * (_BATCHES + _LEADS) <= known.sum()):
            windows = sliding_window_view(_batched(values[known], size), _BATCHES + _LEADS)
            times = steps.times[known][::-size][::-1][-(len(windows) + _LEADS) :]
            line = fit_lines(windows[:, :_BATCHES])
            kept = line.trending
            shapes.append(_shapes(windows[kept], line.level[kept], line.slope[kept]))
            made.append(times[:-_LEADS][kept])
            ended.append(times[_LEADS:][kept])
    # A glitch ahead is no forecast's fault, and would swamp the rest.
    return np.clip(np.concatenate(shapes), -5, 5), np.concatenate(made), np.concatenate(ended)


def train_forecaster(
    episodes: Sequence[Episode], signal: str
) -> tuple[Forecaster | None, ForecastReport | None]:
    """No report if the signal has trended too seldom to try."""
    shapes, made, ended = _examples(episodes, signal)
    if not len(shapes):
        return None, None
    cut = np.quantile(made, _EARLIER)
    earlier, later = shapes[ended <= cut], shapes[made > cut]
    if min(len(earlier), len(later)) < _MIN_WINDOWS:
        return None, None
    earlier = np.random.default_rng(SEED).permutation(earlier)[:_MAX_WINDOWS]
    network = fit_network(earlier[:, :_BATCHES], earlier[:, _BATCHES:])
    errors = later[:, _BATCHES:] - network(later[:, :_BATCHES])
    mlp = float(np.abs(errors).mean())
    line = float(np.abs(later[:, _BATCHES:] - np.arange(1, _LEADS + 1) / _BATCHES).mean())
    report = ForecastReport(mlp < _BETTER * line, len(later), mlp, line)
    forecaster = Forecaster(network, np.quantile(errors, [0.1, 0.9], axis=0))
    return (forecaster if report.live else None), report

"""What models see of a run: means over recent windows and over its start, and indices of wear.

Everything is linear in the signals, so it does not matter how finely a history was kept.
"""

import numpy as np
from msgspec import Struct

from analytics._prognosis.history import Flags, Rows, Steps
from analytics._prognosis.learners import times_each
from ingest.events import Floats, Times

# Windows as fractions of the horizon. Means are indexed [case, window, signal], in this order,
# followed by the mean over the start of the run.
_WINDOWS = np.array([16, 8, 4, 2])
_START_WINDOW = 4
RECENT, START = 1, -1


class Track(Struct, frozen=True):
    """The usable steps of a run, with no value missing. `places` are their indices in the run."""

    places: Rows
    clock: Times
    values: Floats


class Frame(Struct, frozen=True):
    """The signals that a type's models read, with the centre and plausible range of each."""

    signals: tuple[str, ...]
    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def track(self, steps: Steps) -> Track | None:
        """Values less their centre, from when every signal had been reported."""
        column = {name: place for place, name in enumerate(steps.signals)}
        if not len(steps) or any(name not in column for name in self.signals):
            return None
        values = _carried_forward(steps.values[:, [column[name] for name in self.signals]])
        plausible = np.minimum(np.maximum(values, self.low), self.high)
        places = np.arange(len(steps))
        odd: Flags = (plausible != values).any(axis=1)
        if odd.any():
            # One wild step is a glitch. Those that follow it are believed, up to the range.
            glitch = odd & ~np.append(False, odd[:-1])
            places = places[~glitch & ~np.isnan(values).any(axis=1)]
            if not len(places):
                return None
        return Track(places, steps.clock[places], plausible[places] - self.centre)


def _carried_forward(values: Floats) -> Floats:
    missing = np.isnan(values)
    if not missing.any():
        return values
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))[:, None]))
    return np.take_along_axis(values, latest, axis=0)


def window_means(track: Track, at: Rows, horizon: int) -> Floats:
    """At some steps of a track, from those steps and earlier ones only."""
    sums = np.zeros((len(track.clock) + 1, track.values.shape[1]))
    np.cumsum(track.values, axis=0, out=sums[1:])
    stop = np.repeat(at[:, None] + 1, len(_WINDOWS) + 1, axis=1)
    start = np.zeros_like(stop)
    reach = track.clock[at, None] - horizon // _WINDOWS
    start[:, :START] = np.minimum(track.clock.searchsorted(reach, "right"), at[:, None])
    early = track.clock.searchsorted(track.clock[0] + horizon // _START_WINDOW, "right")
    stop[:, START] = np.minimum(at + 1, early)
    means: Floats = (sums[stop] - sums[start]) / (stop - start)[:, :, None]
    return means


class Lens(Struct, frozen=True):
    """Turns window means into the cases of each learner.

    `directions` weigh the signals into a few indices that wear moves and load does not.
    `surprise` gives each signal less what the others say it should be, in its own unit.
    `scatter` has two rows: the healthy spread of each signal, and of its surprise.
    `horizon` is running time in nanoseconds.
    """

    frame: Frame
    horizon: int
    directions: np.ndarray
    surprise: np.ndarray
    scatter: np.ndarray

    def shift(self, means: Floats) -> Floats:
        """How far each index has moved since the run began."""
        return times_each(means[:, RECENT] - means[:, START], self.directions)

    def condition(self, means: Floats) -> Floats:
        """The indices' levels and shifts, and how fast they move."""
        levels = times_each(means, self.directions)
        shifts = levels[:, :START] - levels[:, START:]
        distances = np.sqrt((shifts * shifts).sum(axis=2))
        parts = (
            levels[:, START],
            levels[:, RECENT],
            shifts,
            shifts[:, 1:-1] - shifts[:, 2:],
            distances,
            distances[:, :-1] - distances[:, 1:],
        )
        return np.concatenate([part.reshape(len(means), -1) for part in parts], axis=1)

    def readable(self, means: Floats) -> Floats:
        """In the signals' own units: every level (less its centre), shift, then surprise."""
        shift = means[:, RECENT] - means[:, START]
        return np.concatenate((means[:, RECENT], shift, times_each(shift, self.surprise)), axis=1)

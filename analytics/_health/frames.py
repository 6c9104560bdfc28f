"""Frames: one reading of each signal, however the signals were spread over messages."""

from dataclasses import dataclass, field

import numpy as np

from analytics._charts.series import Counts, Flags, Modes, hold, run_lengths, widened
from ingest.events import Floats, Times

# A pause this many times the one before a frame began shows that it began in mid-cycle.
_REALIGNING_PAUSE = 20
# No longer than the shortest evidence that raises an alert, so all of it shows the new behaviour.
_EPISODE = 10


@dataclass(frozen=True, slots=True)
class Frames:
    """`values` is NaN where a signal did not report; `held` has its value of `ages` frames ago."""

    times: Times
    values: Floats
    held: Floats
    ages: Counts

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> "Frames":
        return Frames(self.times[rows], self.values[rows], self.held[rows], self.ages[rows])


@dataclass(slots=True)
class Framer:
    """A frame ends once it has the signals of the one before, or when a signal comes again."""

    pending: Floats = field(default_factory=lambda: np.empty(0))
    expected: Flags = field(default_factory=lambda: np.empty(0, bool))
    held: Floats = field(default_factory=lambda: np.empty(0))
    ages: Counts = field(default_factory=lambda: np.empty(0, np.int64))
    last_time: int = 0
    opening_pause: int = 0

    def widen(self, extra: int) -> None:
        self.pending = widened(self.pending, extra, np.nan)
        self.expected = widened(self.expected, extra, False)
        self.held = widened(self.held, extra, np.nan)
        self.ages = widened(self.ages, extra, 0)

    @property
    def latest(self) -> Floats:
        return np.where(np.isnan(self.pending), self.held, self.pending)

    def update(self, times: Times, values: Floats) -> tuple[Frames, Counts]:
        """The frames that these rows complete, and the row at which each was known to be."""
        missing = np.isnan(values)
        if not missing.any() and np.isnan(self.pending).all():
            self.expected, self.last_time = ~missing[0], int(times[-1])
            rows, held, ages = np.arange(len(times)), values, np.zeros(values.shape, np.int64)
        else:
            rows, values = self._gather(times, values, ~missing)
            held, ages = hold(values, self.held), run_lengths(np.isnan(values), self.ages)
        if len(rows):
            self.held, self.ages = held[-1].copy(), ages[-1].copy()
        return Frames(times[rows], values, held, ages), rows

    def _gather(self, times: Times, values: Floats, present: Flags) -> tuple[Counts, Floats]:
        pending, expected = _as_bits(np.stack((~np.isnan(self.pending), self.expected)))
        last_time, opening_pause = self.last_time, self.opening_pause
        known_at: list[int] = []
        next_starts: list[int] = []
        for row, (signals, time) in enumerate(zip(_as_bits(present), times.tolist(), strict=True)):
            if not signals:
                continue
            pause, last_time = time - last_time, time
            if pending and (pending & signals or pause > _REALIGNING_PAUSE * opening_pause):
                known_at.append(row)
                next_starts.append(row)
                expected, pending = pending, 0
            if not pending:
                opening_pause = pause
            pending |= signals
            if pending & expected == expected:
                known_at.append(row)
                next_starts.append(row + 1)
                expected, pending = pending, 0
        self.last_time, self.opening_pause = last_time, opening_pause if pending else 0

        width = values.shape[1]
        frames = np.full((len(known_at) + 1, width), np.nan)
        frames[0] = self.pending
        cells = np.flatnonzero(present)
        rows, columns = np.divmod(cells, width)
        frames[np.searchsorted(next_starts, rows, side="right"), columns] = values.take(cells)
        self.pending = frames[-1].copy()
        if known_at:
            self.expected = ~np.isnan(frames[-2])
        return np.array(known_at, dtype=np.int64), frames[:-1]


def _as_bits(flags: Flags) -> list[int]:
    """Each row as an integer, which is far quicker than an array to work on one at a time."""
    if flags.shape[1] <= 52:  # exact as floats
        bits: list[int] = (flags @ 2.0 ** np.arange(flags.shape[1])).astype(np.int64).tolist()
        return bits
    return [int.from_bytes(row.tobytes()) for row in np.packbits(flags, axis=1)]


@dataclass(frozen=True, slots=True)
class Recent:
    """Frames of the running machine that wait to be learned, where `normal` allows it."""

    times: Times = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    modes: Modes = field(default_factory=lambda: np.empty(0, np.int8))
    normal: Flags = field(default_factory=lambda: np.empty((0, 0), bool))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Flags) -> "Recent":
        return Recent(self.times[rows], self.values[rows], self.modes[rows], self.normal[rows])

    def __add__(self, later: "Recent") -> "Recent":
        return Recent(
            np.concatenate((self.times, later.times)),
            np.concatenate((self.values, later.values)),
            np.concatenate((self.modes, later.modes)),
            np.concatenate((self.normal, later.normal)),
        )

    def copy(self) -> "Recent":
        return self[np.ones(len(self), dtype=bool)]

    def episode(self, held: Floats) -> "Recent":
        """The last frames, with the `held` value for each signal that seldom reported in them."""
        last = self[-_EPISODE:].copy()
        seldom = np.isnan(last.values).mean(axis=0) > 0.5
        last.values[:, seldom] = held[seldom]
        last.normal[:] = False
        return last

    def widened(self, extra: int) -> "Recent":
        values, normal = widened(self.values, extra, np.nan), widened(self.normal, extra, False)
        return Recent(self.times, values, self.modes, normal)

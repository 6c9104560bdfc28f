"""The history of a run in bounded memory: means over steps of running time that widen with age."""

from collections.abc import Collection, Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from analytics._states import State, States
from ingest.events import SECOND, Floats, ReadingBlock, Times

Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]

MAX_SIGNALS = 64
# Steps are single precision, and their squares must stay finite in double precision.
LARGEST = 1e30
_STOPPED, _ALARM = int(State.STOPPED), int(State.ALARM)


class Steps(Struct, frozen=True):
    """For each step: when it ended, the running time by then, each signal's mean (NaN if it was
    not reported), and whether the unsupervised monitor was in alarm."""

    signals: tuple[str, ...]
    times: np.ndarray
    clock: np.ndarray
    values: np.ndarray
    alarm: np.ndarray

    @staticmethod
    def empty() -> "Steps":
        none = np.empty(0, np.int64)
        return Steps((), none, none, np.empty((0, 0), np.float32), np.empty(0, np.bool_))

    def __len__(self) -> int:
        return len(self.times)

    def part(self, start: int, stop: int | None = None) -> "Steps":
        columns = (self.times, self.clock, self.values, self.alarm)
        return Steps(self.signals, *(column[start:stop].copy() for column in columns))

    def count_until(self, time: int) -> int:
        return int(self.times.searchsorted(time, "right"))

    def until(self, time: int) -> "Steps":
        return self.part(0, self.count_until(time))

    def after(self, time: int) -> "Steps":
        """Leaves out the step that straddles the time, which may hold readings from before."""
        return self.part(self.count_until(time) + 1)

    @property
    def span(self) -> int:
        return int(self.clock[-1] - self.clock[0]) if len(self) else 0

    def merged(self, width: int) -> "Steps":
        cells = (self.clock - 1) // width
        starts = np.flatnonzero(np.diff(cells, prepend=cells[0] - 1))
        ends = np.append(starts[1:], len(self)) - 1
        known = ~np.isnan(self.values)
        sums = np.add.reduceat(np.where(known, self.values, 0), starts, dtype=np.float64)
        values = _means(sums, np.add.reduceat(known, starts, dtype=np.float64))
        return Steps(self.signals, self.times[ends], self.clock[ends], values, self.alarm[ends])

    def thinned(self, count: int) -> "Steps":
        return self if len(self) <= count else self.merged(self.span // (count - 2) + 1)

    def extended(
        self, times: Times, clock: Times, values: NDArray[np.float32], alarm: Flags
    ) -> "Steps":
        return Steps(
            self.signals,
            np.concatenate((self.times, times)),
            np.concatenate((self.clock, clock)),
            np.concatenate((self.values, values)),
            np.concatenate((self.alarm, alarm)),
        )


def _means(sums: Floats, counts: NDArray[np.number]) -> NDArray[np.float32]:
    if np.count_nonzero(counts) < counts.size:
        counts = np.where(counts > 0, counts, np.nan)
    return (sums / counts).astype(np.float32)


class History(Struct):
    """Steps so far and the step in progress. When `capacity` is reached the steps are merged into
    wider ones, until they are about `widest`; from then on the oldest are forgotten."""

    capacity: int
    widest: int | None
    steps: Steps
    sums: np.ndarray
    counts: np.ndarray
    width: int = SECOND
    clock: int = 0
    # The last row of any state, and whether the asset ran at it.
    last_time: int | None = None
    was_running: bool = False

    @staticmethod
    def start(capacity: int, widest: int | None = None) -> "History":
        return History(capacity, widest, Steps.empty(), np.zeros(0), np.zeros(0, np.int64))

    def add(self, block: ReadingBlock, states: States, ignored: Collection[str]) -> Iterator[Rows]:
        """Takes in the rows. Each yield names the rows that ended the newest steps, which the
        caller can read before they are merged."""
        rows, clock, previous = self._tick(block.times, states)
        times, values = block.times, block.values
        if len(rows) < len(times):
            times, values, states = times[rows], values[rows], states[rows]
        start = 0
        while start < len(rows):
            known = self._known_columns(block.signals, values[start:], ignored)
            ends, taken = self._fill(known, clock[start:], previous)
            if len(ends):
                last = ends + start
                means = self._close(len(ends))
                alarm = states[last] == _ALARM
                self.steps = self.steps.extended(times[last], clock[last], means, alarm)
                yield rows[last]
                if len(self.steps) >= self.capacity:
                    self._make_room()
            start += taken
            previous = int(clock[start - 1])

    def restart(self, time: int) -> None:
        """Forgets all that came before the time."""
        self.steps = self.steps.after(time)
        if not len(self.steps):
            self.steps, self.sums, self.counts = Steps.empty(), np.zeros(0), np.zeros(0, np.int64)
            self.width, self.was_running = SECOND, False

    def drop(self, names: Collection[str]) -> None:
        steps = self.steps
        kept = [column for column, name in enumerate(steps.signals) if name not in names]
        signals = tuple(steps.signals[column] for column in kept)
        self.steps = replace(steps, signals=signals, values=steps.values.take(kept, axis=1))
        self.sums, self.counts = self.sums[kept], self.counts[kept]

    def _tick(self, times: Times, states: States) -> tuple[Rows, Times, int]:
        """The rows at which the asset ran, the running time at each, and the running time before.

        Time between two rows counts if the asset ran at both.
        """
        before = self.clock
        running = states != _STOPPED
        last_time = int(times[0]) if self.last_time is None else self.last_time
        if self.was_running and np.count_nonzero(running) == len(running):
            rows, clock = np.arange(len(times)), times - (last_time - before)
        else:
            counted = running & np.concatenate(([self.was_running], running[:-1]))
            rows = np.flatnonzero(running)
            clock = before + np.cumsum(np.diff(times, prepend=last_time) * counted)[rows]
        self.last_time, self.was_running = int(times[-1]), bool(running[-1])
        if len(rows):
            self.clock = int(clock[-1])
        return rows, clock, before

    def _known_columns(
        self, signals: tuple[str, ...], values: Floats, ignored: Collection[str]
    ) -> Floats:
        """The values in our order of signals, up to the row at which a new signal first comes."""
        if signals == self.steps.signals:
            return values
        place = {name: column for column, name in enumerate(self.steps.signals)}
        new = [i for i, name in enumerate(signals) if name not in place and name not in ignored]
        if new and len(place) < MAX_SIGNALS:
            reported = ~np.isnan(values[:, new])
            if reported[0].any():
                self._admit(sorted(signals[i] for i in np.compress(reported[0], new)))
                return self._known_columns(signals, values, ignored)
            if reported.any():
                values = values[: reported.any(axis=1).argmax()]
        theirs = [i for i, name in enumerate(signals) if name in place]
        known = np.full((len(values), len(place)), np.nan)
        known[:, [place[signals[i]] for i in theirs]] = values[:, theirs]
        return known

    def _admit(self, names: list[str]) -> None:
        steps = self.steps
        signals = (*steps.signals, *names)[:MAX_SIGNALS]
        more = (0, len(signals) - len(steps.signals))
        values = np.pad(steps.values, ((0, 0), more), constant_values=np.nan)
        self.steps = Steps(signals, steps.times, steps.clock, values, steps.alarm)
        self.sums, self.counts = np.pad(self.sums, more), np.pad(self.counts, more)

    def _fill(self, values: Floats, clock: Times, previous: int) -> tuple[Rows, int]:
        """Adds rows to the sums, as many as there is room for steps. Returns the rows that end a
        step, and how many rows were taken."""
        room = self.capacity - len(self.steps)
        cells = np.concatenate(([previous], clock[: len(values)])) // self.width
        ends = (cells[1:] != cells[:-1]).nonzero()[0][:room]
        taken = int(ends[-1]) + 1 if len(ends) == room else len(values)
        values = np.maximum(np.minimum(values[:taken], LARGEST), -LARGEST)
        columns = values.shape[1]
        reported = values == values
        dense = np.count_nonzero(reported) == reported.size
        # A row with every signal belongs to the step that it ends, so that results are up to date
        # with it. One of a cycle's separate messages stays with the rest of them, in the next.
        starts = ends + (1 if dense else reported[ends].all(axis=1))
        step = starts.searchsorted(np.arange(taken), "right")
        slots = np.arange((len(ends) + 1) * columns).reshape(len(ends) + 1, columns).take(step, 0)
        slots, values = (
            (slots.ravel(), values.ravel()) if dense else (slots[reported], values[reported])
        )
        sums = np.zeros((len(ends) + 1) * columns)
        sums[:columns] = self.sums
        # Added one by one in order, so that rounding does not depend on how rows were batched.
        np.add.at(sums, slots, values)
        counts = np.bincount(slots, minlength=len(sums))
        counts[:columns] += self.counts
        self.sums, self.counts = sums, counts
        return ends, taken

    def _close(self, count: int) -> NDArray[np.float32]:
        columns = len(self.steps.signals)
        closed = count * columns
        means = _means(self.sums[:closed], self.counts[:closed]).reshape(count, columns)
        self.sums, self.counts = self.sums[closed:].copy(), self.counts[closed:].copy()
        return means

    def _make_room(self) -> None:
        # From the usual step and not the whole span, which one long gap would stretch.
        self.width = max(self.width, int(np.median(np.diff(self.steps.clock))))
        steps, enough = self.steps, self.capacity * 2 // 3
        while len(steps) > enough and (self.widest is None or self.width < self.widest):
            self.width *= 2
            steps = self.steps.merged(self.width)
        self.width = min(self.width, self.widest or self.width)
        self.steps = steps.part(max(0, len(steps) - self.capacity * 7 // 8))

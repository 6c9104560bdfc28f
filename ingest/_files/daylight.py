"""Local times to UTC, through the hour that daylight saving skips and the one it repeats."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ingest._files.cells import Indices, Mask
from ingest.events import DAY, HOUR, SECOND, Times, to_datetime

# For a row: the series that it belongs to, and which of its cells are filled.
Identify = Callable[[int], tuple[Hashable, Hashable]]

# Rows this close to a repeated hour show which way through it the file runs.
_APPROACH = 2 * HOUR


class Change(NamedTuple):
    """Local times from `start` up to `end` happen twice if `before > after`, or else never."""

    start: int
    end: int
    before: int
    after: int


def _offset(zone: tzinfo, time: int) -> int:
    offset = to_datetime(time).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) * SECOND if offset else 0


@lru_cache(maxsize=65536)
def _change_on(zone: tzinfo, day: int) -> Change | None:
    low, high = day * DAY, (day + 1) * DAY
    before, after = _offset(zone, low), _offset(zone, high)
    if before == after:
        return None
    while high - low > SECOND:
        middle = (low + high) // (2 * SECOND) * SECOND
        low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
    return Change(high + min(before, after), high + max(before, after), before, after)


@dataclass(slots=True)
class _Passage:
    """One series on its way through one repeated hour."""

    backwards: bool
    last: int | None = None
    turned: bool = False
    # What the rows at `last` held.
    filled: set[Hashable] = field(default_factory=set)

    def is_second(self, time: int, filled: Hashable) -> bool:
        """The clock's jump shows as a step against the file's direction, or as a repeat."""
        if self.last is not None and time != self.last:
            self.turned |= (time > self.last) == self.backwards
            self.filled.clear()
        is_repeat = filled in self.filled
        self.filled.add(filled)
        self.last = time
        return (self.turned or is_repeat) != self.backwards


class LocalClock:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.repeated_rows = 0
        self._passages: dict[tuple[Hashable, int], _Passage] = {}

    def to_utc(self, local: Times, rows: Indices, identify: Identify | None) -> tuple[Times, Mask]:
        """The instants, and which of the local times never happened.

        Without `identify`, a repeated time is taken for the first of the two.
        """
        skipped = np.zeros(len(local), bool)
        if (fixed := self.zone.utcoffset(None)) is not None:
            return local - int(fixed.total_seconds()) * SECOND, skipped
        days, day_of = np.unique(local // DAY, return_inverse=True)
        offsets = np.array([_offset(self.zone, day * DAY - DAY) for day in days.tolist()], np.int64)
        offsets = offsets[day_of]
        for day in np.unique([days - 1, days, days + 1]).tolist():
            if change := _change_on(self.zone, day):
                offsets[(local >= change.end) & (local < (day + 2) * DAY)] = change.after
                inside = (local >= change.start) & (local < change.end)
                if change.after > change.before:
                    skipped |= inside
                    continue
                self.repeated_rows += int(inside.sum())
                if identify is not None:
                    offsets[self._second_times(change, local, rows, identify)] = change.after
        return local - offsets, skipped

    def _second_times(
        self, change: Change, local: Times, rows: Indices, identify: Identify
    ) -> list[int]:
        second = []
        near = (local >= change.start - _APPROACH) & (local < change.end + _APPROACH)
        for position in np.flatnonzero(near).tolist():
            time = int(local[position])
            series, filled = identify(int(rows[position]))
            key = (series, change.start)
            if not change.start <= time < change.end:
                self._passages[key] = _Passage(backwards=time >= change.end)
            elif self._passages.setdefault(key, _Passage(False)).is_second(time, filled):
                second.append(position)
        return second

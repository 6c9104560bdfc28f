"""Keeps a complaint that every message repeats from crowding out the others."""

from collections.abc import Hashable
from dataclasses import dataclass

from ingest.events import DAY

_MAX_REMEMBERED = 100_000
# A complaint that comes back after this long is news again.
_QUIET = DAY


@dataclass(slots=True)
class _Tally:
    count: int
    last: int


class Complaints:
    def __init__(self) -> None:
        self._tallies: dict[int, _Tally] = {}
        self._swept = 0

    def count(self, subject: Hashable, now: int) -> int:
        """How many times this complaint has now been made."""
        key = hash(subject)
        if key not in self._tallies and len(self._tallies) >= _MAX_REMEMBERED:
            self._sweep(now)
            if len(self._tallies) >= _MAX_REMEMBERED:
                key = 0  # All that find no room share one tally.
        tally = self._tallies.get(key)
        if tally is None or now - tally.last > _QUIET:
            tally = self._tallies[key] = _Tally(0, now)
        tally.count += 1
        tally.last = now
        return tally.count

    def _sweep(self, now: int) -> None:
        if now - self._swept > _QUIET:
            self._swept = now
            self._tallies = {k: t for k, t in self._tallies.items() if now - t.last <= _QUIET}


def is_listed(count: int, at_first: int) -> bool:
    """The first few are listed, then the 100th, the 1,000th and so on."""
    return count <= at_first or (count >= 100 and str(count).rstrip("0") == "1")

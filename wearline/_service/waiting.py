"""Live readings left to gather, since an asset costs much the same for one row as for fifty."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ingest.events import Reading

# With this wait for each asset that has rows, the fixed costs take about a tenth of the time.
_SECONDS_FOR_EACH_ASSET = 0.007
_MOST_VALUES = 300_000


@dataclass(slots=True)
class _Rows:
    since: float
    arrived: int
    readings: list[Reading] = field(default_factory=list)


class Waiting:
    def __init__(self) -> None:
        # In the order in which they began to wait.
        self._rows: dict[str, _Rows] = {}
        self._values = 0

    @property
    def assets(self) -> list[str]:
        return list(self._rows)

    @property
    def is_full(self) -> bool:
        return self._values >= _MOST_VALUES

    @property
    def oldest_arrival(self) -> int | None:
        return next((rows.arrived for rows in self._rows.values()), None)

    def add(self, readings: list[Reading], arrived: int, seconds: float) -> None:
        for reading in readings:
            if (rows := self._rows.get(reading.asset)) is None:
                rows = self._rows[reading.asset] = _Rows(seconds, arrived)
            rows.readings.append(reading)
        self._values += sum([len(reading.values) for reading in readings])

    def ripe(self, seconds: float) -> Iterator[str]:
        """Those that have waited long enough, longest first. Take each before the next."""
        began_by = seconds - _SECONDS_FOR_EACH_ASSET * len(self._rows)
        for asset, rows in list(self._rows.items()):
            if rows.since > began_by and not self.is_full:
                return
            yield asset

    def take(self, assets: Iterable[str]) -> list[Reading]:
        taken = [r for a in assets if a in self._rows for r in self._rows.pop(a).readings]
        self._values -= sum([len(reading.values) for reading in taken])
        return taken

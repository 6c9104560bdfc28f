"""History into the journal, which a running service then reads, or else this process does."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from ingest._database import connect, transaction
from ingest._fields import parse_time
from ingest._forwarder import Forwarder
from ingest._influx import Influx, InfluxError, InfluxSettings
from ingest._intake import CLOCK_TOLERANCE
from ingest._journal import Entry, Journal, PackedBlock
from ingest.events import DAY, InputError, ReadingBlock, Record, StockMovement, WorkOrder
from wearline._cluster import run_here
from wearline._engine.chronology import cut, steps
from wearline._engine.orders import latest_versions
from wearline._service.analysis import APPLIED, Analysis
from wearline._service.cycle import trim_journal
from wearline._settings import Settings
from wearline._store.folder import STORE_FILE, FolderInUseError, existing_store, own_folder
from wearline._store.views import reports

# Small enough that a running service gets back to its live messages between entries.
_VALUES_IN_AN_ENTRY = 200_000
_RECORDS_IN_AN_ENTRY = 5000
# The rest of the journal is kept for live messages, and no service alert comes of an import.
_JOURNAL_SHARE = 0.7
_STUCK_SECONDS = 60
_OLD_EXPORT_DAYS = 90


def _entries(
    slices: Iterable[list[ReadingBlock]], records: list[WorkOrder | StockMovement]
) -> Iterator[Entry]:
    orders = latest_versions(r for r in records if isinstance(r, WorkOrder))
    timed: list[tuple[int, Record]] = [(o.finished or o.opened, o) for o in orders]
    timed += [(r.time, r) for r in records if isinstance(r, StockMovement)]
    for step in steps(_in_smaller_slices(slices), timed, daily_from=None):
        blocks = [PackedBlock.of(block) for block in step.blocks]
        # Records among readings stay with them, to take effect in order of time.
        size = len(step.records) + 1 if blocks else _RECORDS_IN_AN_ENTRY
        for start in range(0, max(1, len(step.records)), size):
            some = step.records[start : start + size]
            yield Entry(arrived=time.time_ns(), imported=True, blocks=blocks, records=some)


def _in_smaller_slices(slices: Iterable[list[ReadingBlock]]) -> Iterator[list[ReadingBlock]]:
    for blocks in slices:
        if blocks := [block for block in blocks if len(block)]:
            parts = 1 + sum(block.values.size for block in blocks) // _VALUES_IN_AN_ENTRY
            times = np.sort(np.concatenate([block.times for block in blocks]))
            for part in range(1, parts):
                before, blocks = cut(blocks, int(times[len(times) * part // parts]))
                yield before
            yield blocks


class _BesideService:
    """The service analyses and forwards; this only keeps from getting ahead of it."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal

    def catch_up(self) -> None:
        end, cursor, moved = self.journal.end(), -1, 0.0
        while (reached := self.journal.cursor(APPLIED)) < end:
            if reached != cursor:
                cursor, moved = reached, time.monotonic()
            if time.monotonic() - moved > _STUCK_SECONDS:
                raise InputError("the service has stopped reading its journal: import again later")
            time.sleep(0.05)

    def make_room(self, below: float) -> None:
        deadline = time.monotonic() + _STUCK_SECONDS
        while self.journal.size() >= below and time.monotonic() < deadline:
            time.sleep(0.5)

    def finish(self) -> str | None:
        return None


class _Alone:
    def __init__(self, settings: Settings, store: Path) -> None:
        self._settings = settings
        self._analysis = Analysis(settings, connect(store))
        self.journal = self._analysis.journal
        self._forwarder = None
        if settings.influxdb:
            self._forwarder = Forwarder(self.journal, Influx(settings.influxdb))

    def catch_up(self) -> None:
        while self._analysis.position < self.journal.end():
            self._analysis.consume(time.time_ns())
            self._analysis.do_chores()
            self._analysis.commit(time.time_ns())
        if self._forwarder and not self._forwarder.problem:
            self._forwarder.flush()
        trim_journal(self.journal, self._settings)

    def make_room(self, below: float) -> None:
        self._analysis.do_chores(everything=True)
        self._analysis.commit(time.time_ns())
        if self._forwarder:
            self._forwarder.flush()
        trim_journal(self.journal, self._settings)

    def finish(self) -> str | None:
        """Returns why InfluxDB does not have it all yet, if it does not."""
        analysis, now = self._analysis, time.time_ns()
        for outcome in run_here(analysis.engine.jobs(now, final=True)):
            analysis.engine.install(outcome)
        analysis.engine.review(now)
        analysis.collect(notify=False)
        analysis.report_maintenance(now)
        self.make_room(0)
        return self._forwarder.problem if self._forwarder else None


@dataclass
class Outcome:
    values: int = 0
    records: int = 0
    notes: list[str] = field(default_factory=list)


def load(
    settings: Settings,
    slices: Iterable[list[ReadingBlock]],
    records: list[WorkOrder | StockMovement],
) -> Outcome:
    outcome = Outcome()
    with contextlib.ExitStack() as stack:
        reader: _Alone | _BesideService
        try:
            reader = _Alone(settings, stack.enter_context(own_folder(settings.folder)))
        except FolderInUseError:
            reader = _BesideService(Journal(existing_store(settings.folder)))
        journal, room = reader.journal, _JOURNAL_SHARE * settings.journal.limit_bytes
        stack.callback(journal.connection.close)
        screen = _Screen(settings, journal, outcome)
        for entry in _entries(map(screen, slices), records):
            if journal.size() >= room:
                reader.make_room(room)
            if journal.size() >= room:
                raise InputError(
                    "the journal is nearly full, as InfluxDB takes no writes. What was loaded so "
                    "far is kept: mend InfluxDB or raise limit_mb under [journal], and import again"
                )
            with transaction(journal.connection):
                journal.append(entry)
            outcome.records += len(entry.records)
            reader.catch_up()
        if problem := reader.finish():
            outcome.notes.append(
                f"InfluxDB takes no writes ({problem}). The service will send it this history."
            )
    outcome.notes += [*screen.notes(), *_gap_notes(records)]
    return outcome


def _gap_notes(records: list[WorkOrder | StockMovement]) -> Iterator[str]:
    """The time since an old export would otherwise pass, unremarked, for a spell of good luck."""
    orders = [r.finished or r.opened for r in records if isinstance(r, WorkOrder)]
    movements = [r.time for r in records if isinstance(r, StockMovement)]
    for what, times, assumed in (
        ("work order", orders, "its assets count as having run without a failure"),
        ("stock movement", movements, "its parts count as unused"),
    ):
        if times and (days := (time.time_ns() - max(times)) // DAY) > _OLD_EXPORT_DAYS:
            yield (
                f"The newest {what} in this history is {days:,} days old. Unless later ones are "
                f"loaded too, {assumed} since. `wearline replay` shows how things stood then."
            )


class _Screen:
    """Counts readings, leaves out those from the future, and notes those that come too late."""

    def __init__(self, settings: Settings, journal: Journal, outcome: Outcome) -> None:
        self._owns, self._outcome = settings.instance.owns, outcome
        conditions = reports(journal.connection).get("condition", {})
        self._clocks = {a: parse_time(each["last_reading"], UTC) for a, each in conditions.items()}
        self._late: set[str] = set()
        self._future = 0

    def __call__(self, blocks: list[ReadingBlock]) -> list[ReadingBlock]:
        latest, kept = time.time_ns() + CLOCK_TOLERANCE, []
        for block in blocks:
            if self._owns(block.asset):
                row = int(block.times.searchsorted(latest, "right"))
                self._future += int(np.isfinite(block.values[row:]).sum())
                self._outcome.values += int(np.isfinite(block.values[:row]).sum())
                kept.append(block.rows(0, row))
                if block.times[0] <= self._clocks.get(block.asset, block.times[0] - 1):
                    self._late.add(block.asset)
        return kept

    def notes(self) -> Iterator[str]:
        if self._future:
            yield f"{self._future:,} readings are dated in the future, and were left out."
        if self._late:
            yield (
                f"For {len(self._late)} of the assets, later readings had been analysed already. "
                "Their earlier ones are stored, but change no baseline."
            )


def stored_signals(settings: Settings) -> list[tuple[str, str]]:
    if not (settings.folder / STORE_FILE).exists():
        return []
    with contextlib.closing(existing_store(settings.folder)) as connection:
        conditions = reports(connection).get("condition", {})
    return [(a, name) for a, each in conditions.items() for name in each["health"]["signals"]]


def with_progress(
    slices: Iterable[list[ReadingBlock]],
    span: tuple[int, int] | None,
    progress: Callable[[float], None],
) -> Iterator[list[ReadingBlock]]:
    for blocks in slices:
        yield blocks
        if span and blocks:
            progress((int(blocks[0].times[-1]) - span[0]) / max(1, span[1] - span[0]))


@contextlib.contextmanager
def source(
    settings: Settings, url: str | None, database: str | None
) -> Iterator[Callable[[str], dict[str, Any]]]:
    """The credentials of the settings go to no other server than theirs."""
    try:
        server = InfluxSettings(url) if url else settings.influxdb
    except ValueError as error:
        raise InputError(f"--{error}") from None
    if server is None:
        raise InputError("--from-influxdb needs [influxdb] in the settings, or --url")
    if url:
        server = replace(server, token=os.environ.get("INFLUX_TOKEN"))
    with contextlib.closing(
        Influx(replace(server, database=database or server.database))
    ) as influx:
        try:
            yield influx.query
        except InfluxError as error:
            raise ConnectionError(f"cannot read from {server.address}: {error}") from None

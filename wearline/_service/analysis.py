"""Feeds the journal to the engine, and commits what comes of it.

Alerts, their outbox rows, the states of the assets that raised them and the cursor commit together.
Other assets are analysed and saved in turn, each with its own place in the journal; after a crash
they read on from there. A reading that crosses a limit waits for no turn.
"""

import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import msgspec

from alerts._book import Change
from ingest._database import transaction
from ingest._journal import Entry, Journal
from ingest.events import HOUR, InputError, Reading, Record, Result, WorkOrder
from wearline._engine import reports, rows
from wearline._engine.blocks import gather
from wearline._engine.engine import Changes, Engine
from wearline._engine.faults import surviving
from wearline._engine.orders import is_stale_export
from wearline._engine.reports import Report
from wearline._service.waiting import Waiting
from wearline._settings import Settings
from wearline._store import records
from wearline._store.views import desk_of

# The last entry whose effects are committed, and the last that every saved asset includes.
APPLIED, CHECKPOINT = "engine", "checkpoint"

_READ_BYTES = 1 << 20
# Analysis, reporting and saving are spread over the turns, so that none holds up an alert.
_CHORE_SECONDS = 0.04
_REPORT_SECONDS, _REPORT_SECONDS_FOR_EACH_ASSET = 5.0, 0.06
_REPORTS_BETWEEN_SAVES = 5
_SAVES_AT_ONCE = 20


@dataclass
class _Commit:
    """Built once, and written as often as it takes."""

    changes: list[tuple[Changes, bool]] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    conditions: dict[str, Report] = field(default_factory=dict)
    whole_reports: dict[str, dict[str, Report]] = field(default_factory=dict)
    assets_to_save: set[str] = field(default_factory=set)
    under_repair: set[str] | None = None
    save_ledger: bool = False


class Analysis:
    def __init__(self, settings: Settings, connection: sqlite3.Connection) -> None:
        self._settings, self._connection = settings, connection
        self.journal = Journal(connection)
        self.desk = desk_of(connection, settings)
        try:
            self.engine = Engine(settings, records.load_saved(connection, self.desk.open_alerts()))
        except msgspec.DecodeError as error:
            raise InputError(
                f"the store in {settings.folder} is damaged ({error}). It was left untouched: "
                "restore a backup, or move it away to start afresh."
            ) from None
        self.position = self._committed = self.journal.cursor(CHECKPOINT)
        self._applied = self.journal.cursor(APPLIED)
        self._saved_through = records.saved_through(connection)
        # By asset, oldest first: since when (steady clock), and the last entry before that.
        self._unsaved: dict[str, tuple[float, int]] = {}
        self._unreported: dict[str, float] = {}
        self._reported_at = {name: each.memory.clock for name, each in self.engine.trackers.items()}
        self._waiting = Waiting()
        # When the oldest reading arrived whose effects are not committed, though the cursor is.
        self.waiting_since: int | None = None
        self._next = _Commit()
        self.ledger_changed = False
        self.imported = False
        # The journal must keep all that an unsaved asset has read.
        self.save_early = False

    def consume(self, now: int) -> bool:
        """Process the next stretch of the journal. True if there is more to do at once."""
        end = self.journal.end()
        entries = [] if self._waiting.is_full else self.journal.read(self.position, _READ_BYTES)
        for (imported, again), group in groupby(_on_one_clock(entries), self._manner):
            stretch = list(group)
            if again:
                self._read_again(stretch)
            elif imported:
                self._analyse(self._waiting.assets, now)
                for _, entry in stretch:
                    self._take_imported(entry)
            else:
                self._take_live([entry for _, entry in stretch], now)
            self.collect(notify=not imported)
            self.position = stretch[-1][0]
        lull = not any(entry.readings for _, entry in entries)
        began = time.monotonic()
        for asset in self._waiting.assets if lull else self._waiting.ripe(began):
            if time.monotonic() - began > _CHORE_SECONDS:
                return True
            self._analyse([asset], now)
        return bool(entries) and self.position < end

    def _analyse(self, assets: Iterable[str], now: int) -> None:
        if readings := self._waiting.take(assets):
            self.engine.process(gather(readings), until=now, live=True)
            self.collect()

    def _manner(self, numbered: tuple[int, Entry]) -> tuple[bool, bool]:
        return numbered[1].imported, numbered[0] <= self._applied

    def _read_again(self, entries: list[tuple[int, Entry]]) -> None:
        """Records have had their effect. Readings are due to assets saved before them."""
        saved = self._saved_through
        readings: list[Reading] = []
        for seq, entry in entries:
            readings += [each for each in entry.readings if saved.get(each.asset, 0) < seq]
            self.engine.process(b.unpack() for b in entry.blocks if saved.get(b.asset, 0) < seq)
        self.engine.process(gather(readings), until=time.time_ns() if readings else None, live=True)

    def _take_imported(self, entry: Entry) -> None:
        order = self.engine.ledger.order
        news = [
            (at, record)
            for at, record in entry.records
            if not (isinstance(record, WorkOrder) and is_stale_export(order(record.id), record))
        ]
        self.engine.process([block.unpack() for block in entry.blocks], news)
        self.imported = True

    def _take_live(self, entries: list[Entry], now: int) -> None:
        if entries[0].clock_set_back:
            self._analyse(self._waiting.assets, now)
            self._rewind(entries[0].arrived)
        steady, trackers = time.monotonic(), self.engine.trackers
        for readings, news in _in_order(entries):
            self._waiting.add(readings, entries[0].arrived, steady)
            for asset in {reading.asset for reading in readings} - self._unsaved.keys():
                self._unsaved[asset] = (steady, self.position)
            if news:
                self._analyse(self._waiting.assets, now)
                self.engine.process((), news, until=now, live=True)
            else:
                urgent = [
                    reading.asset
                    for reading in readings
                    if (tracker := trackers.get(reading.asset)) is None
                    or tracker.limits.is_news(reading.values)
                ]
                self._analyse(urgent, now)

    def _rewind(self, now: int) -> None:
        """Or readings dated by their arrival would count as late until the clock had caught up."""
        for asset, tracker in self.engine.trackers.items():
            if tracker.memory.clock > now:
                tracker.rewind(now)
                self._next.assets_to_save.add(asset)

    def collect(self, notify: bool = True) -> None:
        """Move the engine's changes into the next commit."""
        changes, steady = self.engine.take_changes(), time.monotonic()
        self._next.results += rows.change_rows(changes, self._settings, time.time_ns())
        for judged in changes.judged:
            asset = judged.asset
            self._unsaved.setdefault(asset, (steady, self.position))
            self._unreported.setdefault(asset, steady)
            # History that arrives in a rush should still leave a trace in each of its hours.
            if asset not in self._reported_at or judged.times[-1] - self._reported_at[asset] > HOUR:
                self._report(asset)
            elif judged.states[-1] != judged.state_before:
                self._unreported[asset] = -math.inf
        changes.judged = []
        for asset in changes.assets:
            self._report(asset)
        self._next.assets_to_save |= changes.assets
        if changes.orders:
            self.note_repairs(time.time_ns())
        self.ledger_changed |= changes.ledger or bool(changes.trained)
        self._next.save_ledger |= changes.ledger
        if changes != Changes():
            self._next.changes.append((changes, notify))

    def note_repairs(self, now: int) -> None:
        ledger = self.engine.ledger
        self._next.under_repair = {a for a in ledger.assets() if ledger.under_repair(a, now)}

    def report_maintenance(self, now: int) -> None:
        found = reports.maintenance(self.engine, now)
        self._next.whole_reports |= {
            kind: {name: reports.plain(report) for name, report in named.items()}
            for kind, named in found.items()
        }
        self._add_periodic(rows.maintenance_rows(self.engine, found, now))
        self._next.save_ledger = True

    def report_service(self, report: Report, row: Result | None) -> None:
        self._next.whole_reports["service"] = {"": report}
        self._add_periodic([row] if row else [])

    def _add_periodic(self, results: list[Result]) -> None:
        """These come without any input, so they would take a full journal past every limit."""
        if results and not self.journal.shortage(self._settings.journal.limit_bytes):
            self._next.results += results

    def _report(self, asset: str) -> None:
        tracker = self.engine.trackers[asset]
        with surviving(f"reporting on {asset!r}"):
            report = self._next.conditions[asset] = reports.condition(tracker)
            clock, since = tracker.memory.clock, self._reported_at.get(asset, 0)
            self._next.results += rows.condition_rows(asset, report, clock, since, time.time_ns())
        self._unreported.pop(asset, None)
        self._reported_at[asset] = tracker.memory.clock

    def do_chores(self, everything: bool = False) -> bool:
        """Report and save the assets that have waited longest. True if more are due."""
        if everything:
            self._analyse(self._waiting.assets, time.time_ns())
        began = time.monotonic()
        every = max(_REPORT_SECONDS, _REPORT_SECONDS_FOR_EACH_ASSET * len(self.engine.trackers))
        reports_due = [a for a, since in self._unreported.items() if began - since >= every]
        for asset in list(self._unreported) if everything else reports_due:
            if not everything and time.monotonic() - began > _CHORE_SECONDS:
                return True
            self._report(asset)
        patience = 1.0 if self.save_early else every * _REPORTS_BETWEEN_SAVES
        saves_due = [
            asset
            for asset, (since, _) in self._unsaved.items()
            if everything or began - since >= patience
        ]
        self._next.assets_to_save.update(saves_due if everything else saves_due[:_SAVES_AT_ONCE])
        self._next.save_ledger |= everything
        return not everything and len(saves_due) > _SAVES_AT_ONCE

    def commit(self, now: int) -> list[Change]:
        """Returns the alert changes that it stored. If it raises, nothing is lost: try again."""
        commit = self._next
        # A saved state must include all that the cursor has passed.
        self._analyse(list(commit.assets_to_save), now)
        oldest = self._waiting.oldest_arrival
        self.waiting_since = self.waiting_since or oldest
        if commit == _Commit() and self.position == self._committed:
            self.waiting_since = oldest
            return []
        snapshots = {a: self.engine.trackers[a].snapshot() for a in commit.assets_to_save}
        ledger = self.engine.ledger.snapshot() if commit.save_ledger else None
        unsaved = {a: mark for a, mark in self._unsaved.items() if a not in snapshots}
        checkpoint = min((seq for _, seq in unsaved.values()), default=self.position)
        with transaction(self._connection):
            self._write(commit, now)
            for asset, snapshot in snapshots.items():
                seq = max(self.position, self._saved_through.get(asset, 0))
                records.save_asset(self._connection, asset, seq, snapshot)
            if ledger is not None:
                self.journal.save(records.LEDGER, ledger)
            self.journal.advance(APPLIED, max(self._applied, self.position))
            self.journal.advance(CHECKPOINT, checkpoint)
        self._next, self._unsaved = _Commit(), unsaved
        self._committed, self.waiting_since = self.position, oldest
        return [change for changes, _ in commit.changes for change in changes.alerts]

    def _write(self, commit: _Commit, now: int) -> None:
        if commit.under_repair is not None:
            self.desk.set_under_repair(commit.under_repair, now)
        for changes, notify in commit.changes:
            records.save_changes(self._connection, changes)
            self.journal.reject(changes.rejections, now)
            for change in changes.alerts:
                self.desk.record(change, now, notify)
        if commit.conditions:
            records.save_reports(self._connection, "condition", commit.conditions)
        for kind, named in commit.whole_reports.items():
            records.save_reports(self._connection, kind, named, whole=True)
        if commit.results:
            self.journal.append(Entry(arrived=now, results=commit.results))


def _on_one_clock(entries: list[tuple[int, Entry]]) -> list[tuple[int, Entry]]:
    """Up to where the clock was set back, so that times only rise within them."""
    steps = (index for index, (_, entry) in enumerate(entries) if index and entry.clock_set_back)
    return entries[: next(steps, None)]


def _in_order(entries: list[Entry]) -> Iterator[tuple[list[Reading], list[tuple[int, Record]]]]:
    """Runs of readings, each with the records that followed it."""
    readings: list[Reading] = []
    news: list[tuple[int, Record]] = []
    for entry in entries:
        start = 0
        for count, (index, record) in enumerate([*entry.records, (len(entry.readings), None)]):
            if news and index > start:
                yield readings, news
                readings, news = [], []
            readings += entry.readings[start:index]
            start = index
            if record is not None:
                # A microsecond each: two alerts raised at one instant would have one id.
                news.append((entry.arrived + 1000 * count, record))
    yield readings, news

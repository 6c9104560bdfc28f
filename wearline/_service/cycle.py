"""The analysis thread: new entries at once, and everything periodic in its turn."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from alerts._book import Change, contract
from ingest._database import transaction
from ingest._forwarder import READER as INFLUXDB
from ingest._journal import Journal
from ingest.events import SECOND, Result
from wearline._engine.faults import surviving
from wearline._engine.reports import plain
from wearline._service.analysis import CHECKPOINT, Analysis
from wearline._service.memory import release_free_memory
from wearline._service.troubles import Troubles, Vitals
from wearline._service.workers import Worker
from wearline._settings import Settings
from wearline._store.folder import tend_reserve

log = logging.getLogger("wearline")
alert_log = logging.getLogger("wearline.alerts")

# Each turn ends in a commit, so entries are left to gather between them.
_GATHER_SECONDS = 0.05
_CLOCK_STEP_SECONDS = 30
# No periodic job may take more than this share of the time.
_SHARE, _HURRIED_SHARE = 0.005, 0.1
# With no InfluxDB the journal is the history, and keeps this share of its limit.
_HISTORY_SHARE = 0.5
_CROWDED_SHARE = 0.6
_TRIM_SECONDS = 0.05
# Types trained in one round. Their histories are in memory three times on the way to the worker.
_TRAINED_AT_ONCE = 2


def trim_journal(journal: Journal, settings: Settings, seconds: float = math.inf) -> bool:
    """Drop what every reader has passed. True if the time ran out first."""
    deadline = time.monotonic() + seconds
    through, keep = journal.cursor(CHECKPOINT), int(_HISTORY_SHARE * settings.journal.limit_bytes)
    if settings.influxdb:
        through, keep = min(through, journal.cursor(INFLUXDB)), 0
    while journal.can_trim(through, keep):
        with transaction(journal.connection):
            journal.trim(through, keep)
        if time.monotonic() > deadline:
            return True
    return False


class _Every:
    """A job that runs each `usually` seconds, or after `soonest` if hurried."""

    def __init__(self, usually: float, soonest: float = 0.0, share: float = _SHARE) -> None:
        self._usually, self._soonest, self._share = usually, soonest, share
        self._last, self._cost = -float("inf"), 0.0
        self.hurried = False

    @property
    def due(self) -> bool:
        least, share = (
            (self._soonest, _HURRIED_SHARE) if self.hurried else (self._usually, self._share)
        )
        return time.monotonic() - self._last >= max(least, self._cost / share)

    @contextmanager
    def turn(self) -> Iterator[None]:
        began, self.hurried = time.thread_time(), False
        yield
        self._last, self._cost = time.monotonic(), time.thread_time() - began


class Cycle:
    def __init__(
        self,
        settings: Settings,
        analysis: Analysis,
        lock: threading.Lock,
        vitals: Callable[[sqlite3.Connection], Vitals],
        committed: Callable[[bool], None],
        scheduler: str | None,
    ) -> None:
        self._settings, self._analysis, self._engine = settings, analysis, analysis.engine
        self._lock, self._vitals, self._committed = lock, vitals, committed
        self.news = threading.Event()
        self.problem: str | None = None
        self.last_turn = time.monotonic()
        self._worker = Worker(self.news.set, scheduler)
        self._troubles = Troubles(self._engine.book.open)
        self._review, self._reports = _Every(60, 0.5), _Every(600, 1)
        # Reminders and the watch over the service hang on the upkeep, so it yields little.
        self._upkeep, self._service_row = _Every(2, share=_HURRIED_SHARE), _Every(10)
        self._release = _Every(5, share=0.01)
        self._clock_offset = -float("inf")
        # What follows from imported history, through its refits, is told to nobody.
        self._importing = False
        self._trim_due = False

    def run(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                self.news.clear()
                self.last_turn = time.monotonic()
                if not self._attempt(self._turn):
                    stopping.wait(1.0 if self.problem else self._time_left_to_gather())
                    soon = (
                        self._review.hurried
                        or self._reports.hurried
                        or self._analysis.waiting_since
                    )
                    self.news.wait(0.1 if soon else 1.0)
            self._attempt(self._finish)
        finally:
            self._worker.stop()

    def _time_left_to_gather(self) -> float:
        return self.last_turn + _GATHER_SECONDS - time.monotonic()

    def _attempt(self, step: Callable[[], bool]) -> bool:
        try:
            busy = step()
        except sqlite3.OperationalError as error:
            if self.problem is None:
                log.error("Cannot write to the store, and will keep trying: %s", error)
            self.problem = str(error)
            tend_reserve(self._settings.folder)
            return False
        self.problem = None
        return busy

    def _turn(self) -> bool:
        """True if there is more to do at once."""
        if self.problem:
            trim_journal(self._analysis.journal, self._settings)
            self._commit()
        now, analysis = time.time_ns(), self._analysis
        with self._lock:
            self._follow_clock(now)
            behind = analysis.consume(now)
            self._commit()
            self._maintain(now, behind)
            if self._upkeep.due:
                with self._upkeep.turn():
                    self._keep_house(now, behind)
            chores_left = analysis.do_chores()
            self._commit()
        # Not within the upkeep, whose next turn would be put off by all that this costs.
        if self._trim_due:
            self._trim_due = trim_journal(analysis.journal, self._settings, _TRIM_SECONDS)
        return behind or chores_left or self._trim_due

    def _follow_clock(self, now: int) -> None:
        offset = now / SECOND - time.monotonic()
        if abs(offset - self._clock_offset) > _CLOCK_STEP_SECONDS:
            self._engine.resume(now)
            self._analysis.collect()
        self._clock_offset = offset

    def _maintain(self, now: int, behind: bool) -> None:
        analysis, engine = self._analysis, self._engine
        for outcome in self._worker.collect():
            engine.install(outcome)
        self._importing |= analysis.imported
        analysis.collect(notify=not self._importing)
        if analysis.ledger_changed or analysis.imported:
            self._review.hurried = self._reports.hurried = True
            analysis.ledger_changed = analysis.imported = False
        if self._review.due:
            with self._review.turn(), surviving("reviewing the assets"):
                engine.review(now)
                analysis.collect(notify=not self._importing)
                analysis.note_repairs(now)
                if not self._worker.busy and (
                    jobs := engine.jobs(now, self._importing, _TRAINED_AT_ONCE)
                ):
                    self._worker.submit(jobs)
            self._importing &= self._worker.busy or behind
        if self._reports.due:
            with self._reports.turn(), surviving("reporting on maintenance"):
                analysis.report_maintenance(now)

    def _keep_house(self, now: int, behind: bool) -> None:
        analysis = self._analysis
        connection = analysis.journal.connection
        vitals = self._vitals(connection)
        if vitals.journal_problem or self._troubles.is_told("broker"):
            # It is we who hear nothing, and that has its own alert.
            self._engine.resume(now)
        elif vitals.subscribed and not behind:
            self._engine.process((), until=now)
        for finding in self._troubles.review(vitals, time.monotonic()):
            self._engine.tell(finding)
        analysis.collect()
        row = None
        if self._service_row.due:
            with self._service_row.turn():
                row = _service_row(vitals, self._settings.instance.name)
        if self._release.due:
            with self._release.turn():
                release_free_memory()
        analysis.report_service(plain(vitals), row)
        crowded = vitals.journal_bytes > _CROWDED_SHARE * vitals.journal_limit_bytes
        analysis.save_early = crowded and not vitals.influxdb_problem
        self._trim_due = True
        tend_reserve(self._settings.folder)
        with transaction(connection):
            swept = analysis.desk.sweep(now)
        self._committed(swept)

    def _commit(self) -> None:
        changes = self._analysis.commit(time.time_ns())
        self._committed(bool(changes))
        for change in changes:
            self._log(change)

    def _log(self, change: Change) -> None:
        told = contract(change.alert, self._settings.alerts.language, self._settings.zone)
        heading = f"{told['id']}, {told['kind']} {change.alert.subject}".rstrip()
        if change.what == "raised":
            alert_log.warning("Alert raised (%s): %s %s", heading, told["reason"], told["action"])
        elif change.what == "cleared":
            alert_log.info("Alert cleared (%s)", heading)

    def _finish(self) -> bool:
        now = time.time_ns()
        with self._lock:
            self._analysis.consume(now)
            if self._analysis.ledger_changed or self._reports.hurried:
                self._analysis.report_maintenance(now)
            self._analysis.report_service(
                plain(self._vitals(self._analysis.journal.connection)), None
            )
            self._analysis.do_chores(everything=True)
            self._commit()
        return False


def _service_row(vitals: Vitals, instance: str) -> Result:
    counted = ("messages", "readings", "duplicates", "rejected")
    fields: dict[str, float | str] = {
        **{name: vitals.counters.get(name, 0) for name in counted},
        "subscribed": float(vitals.subscribed),
        "assets": vitals.assets,
        "open_alerts": vitals.open_alerts,
        "journal_bytes": vitals.journal_bytes,
        "journal_share": vitals.journal_bytes / vitals.journal_limit_bytes,
        "analysis_lag_seconds": vitals.analysis_lag_seconds,
        "influxdb_lag_seconds": vitals.influxdb_lag_seconds,
        "notifications_pending": sum(channel.pending for channel in vitals.channels),
        "delivery_failures": sum(channel.failures for channel in vitals.channels),
    }
    return Result("service", {"instance": instance}, fields, vitals.time)

"""Copies the journal to InfluxDB, from a cursor of its own."""

import json
import logging
import re
import sqlite3
import threading
import time

from ingest._database import transaction
from ingest._influx import Influx, InfluxError, Reply
from ingest._journal import Journal
from ingest._line_protocol import entry_lines
from ingest.events import Rejection

log = logging.getLogger("wearline.influxdb")

READER = "influxdb"
_READ_BYTES = 1 << 20
_REQUEST_LINES = 50_000
_LONGEST_RETRY_SECONDS = 10.0
_LONGEST_RETRY_AFTER_SECONDS = 300.0
# Small writes cost InfluxDB nearly as much as large ones.
_WRITE_SPACING_SECONDS = 0.25


def probe_line() -> str:
    """A row that any working server takes. Its refusal clears the data of blame."""
    return f"probe ok=1.0 {time.time_ns()}"


def deliver(influx: Influx, lines: list[str]) -> list[Rejection]:
    """Store every line that can be stored, and return the others. Sending twice is harmless."""
    reply = influx.write(lines)
    if reply.ok:
        return []
    # InfluxDB 3 before 3.10 can answer 500 to a bad line, and 400 to trouble of its own.
    suspects_data = reply.status in (400, 413, 422) or (
        reply.status == 500 and influx.version() == 3
    )
    if not suspects_data:
        raise reply.error()
    refused = _named_lines(reply, lines)
    if refused is None:
        half = len(lines) // 2
        return deliver(influx, lines[:half]) + deliver(influx, lines[half:])
    if not influx.write([probe_line()]).ok:
        raise reply.error()
    if reply.status == 500 and influx.write(lines).ok:
        return []
    return [Rejection("InfluxDB", f"refused this line: {why}", line) for line, why in refused]


def _named_lines(reply: Reply, lines: list[str]) -> list[tuple[str, str]] | None:
    """The refused lines and why, if the reply settles which they are."""
    try:
        faults = json.loads(reply.text)["data"]
        if isinstance(faults, list) and faults:
            return [(lines[f["line_number"] - 1], str(f["error_message"])) for f in faults]
    except (ValueError, LookupError, TypeError):
        pass
    dropped = re.search(r"partial write.*dropped=(\d+)", reply.text)
    if len(lines) == 1 or (dropped and int(dropped[1]) == len(lines)):
        return [(line, str(reply)) for line in lines]
    return None


class Forwarder:
    def __init__(self, journal: Journal, influx: Influx) -> None:
        self._journal, self._influx = journal, influx
        self.cursor = journal.cursor(READER)
        self.problem: str | None = None
        self.news = threading.Event()

    def forward(self) -> bool:
        """Send the next stretch of the journal. True if more may be waiting."""
        end = self._journal.end()
        entries = self._journal.read(self.cursor, _READ_BYTES)
        if not entries:
            return False
        lines = [line for _, entry in entries for line in entry_lines(entry)]
        refused = []
        for start in range(0, len(lines), _REQUEST_LINES):
            refused += deliver(self._influx, lines[start : start + _REQUEST_LINES])
        with transaction(self._journal.connection):
            self._journal.advance(READER, entries[-1][0])
            self._journal.reject(refused, time.time_ns())
            self._journal.count({"lines_refused": len(refused)})
        self.cursor = entries[-1][0]
        return self.cursor < end

    def flush(self) -> None:
        """Send all that waits, or note the `problem` that prevents it."""
        try:
            while self.forward():
                pass
            self.problem = None
        except InfluxError as error:
            self._report(error)

    def run(self, stopping: threading.Event) -> None:
        delay = 0.25
        while not stopping.is_set():
            self.news.clear()
            began = time.monotonic()
            try:
                behind = self.forward()
            except Exception as error:
                self._report(error)
                asked = error.retry_after if isinstance(error, InfluxError) else 0.0
                stopping.wait(max(delay, min(asked, _LONGEST_RETRY_AFTER_SECONDS)))
                delay = min(2 * delay, _LONGEST_RETRY_SECONDS)
                continue
            if self.problem:
                log.info("InfluxDB takes writes again")
            self.problem, delay = None, 0.25
            if not behind:
                stopping.wait(began + _WRITE_SPACING_SECONDS - time.monotonic())
                self.news.wait(1.0)

    def _report(self, error: Exception) -> None:
        if self.problem is None:
            log.warning(
                "Cannot write to InfluxDB at %s; the journal keeps the data: %s",
                self._influx.settings.address,
                error,
                exc_info=not isinstance(error, InfluxError | sqlite3.Error),
            )
        self.problem = str(error)
        self._influx.forget_version()

"""Starts the service's threads, runs the analysis between them, and stops them in order."""

import contextlib
import logging
import shutil
import socket
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from alerts._dispatch import Dispatcher, check_channels
from ingest._database import connect
from ingest._decoders import Decoder
from ingest._forwarder import Forwarder
from ingest._influx import Influx
from ingest._intake import DECODER_STATE, Intake
from ingest._journal import Journal
from ingest._subscriber import Subscriber
from ingest.events import SECOND, InputError
from wearline._page import chart_for_email, serve
from wearline._service.analysis import APPLIED, Analysis
from wearline._service.cycle import Cycle
from wearline._service.troubles import Vitals
from wearline._settings import Settings, split_address
from wearline._store.folder import IDENTITY, own_folder
from wearline._store.views import desk_of

if TYPE_CHECKING:
    from ingest._embedded_broker import EmbeddedBroker

log = logging.getLogger("wearline")

# The intake needs the interpreter briefly but often, and waits this long each time it is busy.
_SWITCH_SECONDS = 0.001
_STALLED_SECONDS = 120
_STOP_SECONDS = 3


def listening_socket(listen: str, setting: str) -> socket.socket:
    host, port = split_address(listen)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {listen}: {error.strerror}. {setting}") from None


def with_page_links(settings: Settings) -> Settings:
    if settings.alerts.page_url is not None:
        return settings
    host, port = split_address(settings.http.listen)
    address = (
        f"{socket.gethostname()}:{port}" if host in ("0.0.0.0", "::") else settings.http.listen
    )
    return replace(settings, alerts=replace(settings.alerts, page_url=f"http://{address}"))


class Service:
    """`engine` may be read from other threads only while they hold `lock`."""

    def __init__(
        self, settings: Settings, store: Path, stopping: threading.Event, scheduler: str | None
    ) -> None:
        self.settings, self.store, self._stopping = settings, store, stopping
        self.lock = threading.Lock()
        self._analysis = Analysis(settings, connect(store))
        self.engine = self._analysis.engine
        journal = Journal(connect(store))
        decoder = Decoder(
            settings.sources,
            settings.zone,
            journal.load(DECODER_STATE),
            settings.mqtt.native_topics,
        )
        for asset, tracker in self.engine.trackers.items():
            for signal in tracker.memory.latest:
                # Imports may have brought more series than messages can.
                with contextlib.suppress(InputError):
                    decoder.series.admit(asset, signal)
        self._intake = Intake(
            journal, decoder, settings.journal.limit_bytes, settings.instance.owns, self.wake
        )
        self._broker = self._make_broker(journal)
        self._forwarder = None
        if settings.influxdb:
            self._forwarder = Forwarder(Journal(connect(store)), Influx(settings.influxdb))
        self._dispatcher = Dispatcher(
            partial(connect, store),
            settings.alerts,
            settings.notify,
            settings.zone,
            self._broker.publish,
            partial(chart_for_email, self),
        )
        self._cycle = Cycle(
            settings, self._analysis, self.lock, self.vitals, self._committed, scheduler
        )
        self._threads: list[threading.Thread] = []
        self.failed = False

    def _make_broker(self, journal: Journal) -> "Subscriber | EmbeddedBroker":
        mqtt = self.settings.mqtt
        if mqtt.url is None:
            from ingest._embedded_broker import EmbeddedBroker

            return EmbeddedBroker(mqtt, self._intake)
        # Tied to the store, so that the broker's queue and the journal belong together.
        client_id = mqtt.client_id or f"wearline-{(journal.load(IDENTITY) or b'').hex()}"
        return Subscriber(mqtt, client_id, self._intake)

    def wake(self) -> None:
        """There is something new in the journal."""
        self._cycle.news.set()
        if self._forwarder:
            self._forwarder.news.set()

    def _committed(self, notifications: bool) -> None:
        if notifications:
            self._dispatcher.wake()
        if self._forwarder:
            self._forwarder.news.set()

    def unhealthy(self) -> str | None:
        """Why the service is not subscribed and processing, or None."""
        if not self._broker.subscribed:
            return f"not subscribed: {self._broker.problem or 'connecting'}"
        if problem := self._intake.problem or self._cycle.problem:
            return f"cannot store: {problem}"
        if time.monotonic() - self._cycle.last_turn > _STALLED_SECONDS:
            return "the analysis has stalled"
        return None

    def vitals(self, connection: sqlite3.Connection) -> Vitals:
        journal, now, forwarder = Journal(connection), time.time_ns(), self._forwarder

        def lag(cursor: int, older: int | None = None) -> float:
            return max(0, now - (older or journal.waiting_since(cursor) or now)) / SECOND

        counters, influxdb = journal.counters(), self.settings.influxdb
        return Vitals(
            time=now,
            broker=self.settings.mqtt.address,
            subscribed=self._broker.subscribed,
            broker_problem=self._broker.problem,
            influxdb=influxdb.address if influxdb else None,
            influxdb_problem=forwarder.problem if forwarder else None,
            journal_problem=self._intake.problem,
            journal_bytes=counters.pop("journal_bytes", 0),
            journal_limit_bytes=self.settings.journal.limit_bytes,
            disk_free_bytes=shutil.disk_usage(self.store.parent).free,
            analysis_lag_seconds=lag(journal.cursor(APPLIED), self._analysis.waiting_since),
            influxdb_lag_seconds=lag(forwarder.cursor) if forwarder else 0.0,
            counters=counters,
            assets=len(self.engine.trackers),
            open_alerts=len(self.engine.book.open),
            channels=desk_of(connection, self.settings).channel_health(now),
        )

    def _start(self, name: str, run: Callable[[threading.Event], None]) -> None:
        def guarded() -> None:
            try:
                run(self._stopping)
            except Exception:
                # Better to be restarted than to run on with a part missing.
                log.exception("The %s failed", name)
                self.failed = True
                self._stopping.set()

        self._threads.append(threading.Thread(target=guarded, name=name, daemon=True))
        self._threads[-1].start()

    def start(self) -> None:
        self._start("analysis", self._cycle.run)
        self._start("MQTT client", self._broker.run)
        if self._forwarder:
            self._start("InfluxDB writer", self._forwarder.run)
        self._dispatcher.start()
        # Whoever is told of the embedded broker's address should find it listening.
        while not (self.settings.mqtt.url or self._broker.subscribed or self._stopping.wait(0.02)):
            pass

    def stop(self) -> None:
        self._stopping.set()
        self._broker.wake()
        self.wake()
        analysis, *others = self._threads
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in others:
            thread.join(deadline - time.monotonic())
        analysis.join()
        self._dispatcher.stop()
        if self._forwarder and not self._forwarder.problem and not others[-1].is_alive():
            flush = threading.Thread(target=self._forwarder.flush, daemon=True)
            flush.start()
            flush.join(_STOP_SECONDS)


@contextlib.contextmanager
def running(
    settings: Settings, stopping: threading.Event, scheduler: str | None = None
) -> Iterator[Service]:
    check_channels(settings.notify)
    settings.mqtt.check_certificates()
    settings = with_page_links(settings)
    sys.setswitchinterval(_SWITCH_SECONDS)
    with own_folder(settings.folder) as store:
        if settings.mqtt.url is None:
            advice = "To use a broker that runs there, set url under [mqtt]; else change listen."
            listening_socket(settings.mqtt.listen, advice).close()
        with listening_socket(settings.http.listen, "Change listen under [http].") as listener:
            service = Service(settings, store, stopping, scheduler)
            service.start()
            try:
                with serve(service, listener):
                    log.info("The status page is at http://%s", settings.http.listen)
                    yield service
            finally:
                service.stop()

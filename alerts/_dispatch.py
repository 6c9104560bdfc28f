"""Empties the outbox: a thread for each channel, so that a dead one delays no other."""

import json
import logging
import re
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import tzinfo

from alerts._book import Alert, contract
from alerts._failures import DeliveryError, PartlyDeliveredError
from alerts._messages import Composer
from alerts._outbox import ChannelQueue
from alerts._routing import MQTT, Channel, name_channels
from alerts._settings import AlertSettings, ChannelSettings
from alerts._transports import Chart, Transport, open_transport
from ingest.events import InputError

logger = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 30.0
# In case a commit was not followed by wake().
_POLL_SECONDS = 5.0
_STOP_SECONDS = 1.0
_NOTICES_PER_MESSAGE = 200
# A crash repeats at most this many publications.
_PUBLICATIONS_PER_COMMIT = 20
# Wildcards, the level separator, and the characters for which a broker closes the connection.
_NOT_IN_TOPIC = re.compile(
    "[+#/\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
    + "]"
)
_LONGEST_TOPIC_LEVEL = 1000


class Dispatcher:
    """`connect` is called on each thread, and gives a connection in autocommit mode."""

    def __init__(
        self,
        connect: Callable[[], sqlite3.Connection],
        settings: AlertSettings,
        channels: Sequence[ChannelSettings],
        zone: tzinfo,
        publish: Callable[[str, bytes], bool],
        chart: Chart,
    ) -> None:
        self._workers = [_Worker(MQTT, connect, _Publisher(publish, settings.language, zone), 0)]
        for channel in name_channels(channels):
            sender = _Sender(channel, _composer(channel, settings, zone), chart)
            self._workers.append(_Worker(channel.name, connect, sender, settings.group_seconds))

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def wake(self) -> None:
        for worker in self._workers:
            worker.woken.set()

    def stop(self) -> None:
        """A delivery that hangs is left behind. Its rows stay in the outbox for the next start."""
        for worker in self._workers:
            worker.stopping.set()
        self.wake()
        deadline = time.monotonic() + _STOP_SECONDS
        for worker in self._workers:
            if worker.is_alive():
                worker.join(max(deadline - time.monotonic(), 0))


def check_channels(channels: Sequence[ChannelSettings]) -> None:
    """Raises InputError for an unusable URL or a name used twice. Sends nothing."""
    for channel in name_channels(channels):
        open_transport(channel)


def send_test(channel: ChannelSettings, settings: AlertSettings, zone: tzinfo) -> str | None:
    """Returns what went wrong, or None."""
    try:
        (named,) = name_channels([channel])
        open_transport(named).send(_composer(named, settings, zone).test(), None)
    except (DeliveryError, InputError) as error:
        return str(error)
    return None


def topic(alert: Alert) -> str:
    name = _NOT_IN_TOPIC.sub("_", alert.subject[:_LONGEST_TOPIC_LEVEL])
    return f"wearline/alerts/{name or '_plant'}"


def _composer(channel: Channel, settings: AlertSettings, zone: tzinfo) -> Composer:
    return Composer(settings, channel.settings.language or settings.language, zone)


class _Publisher:
    def __init__(self, publish: Callable[[str, bytes], bool], language: str, zone: tzinfo) -> None:
        self._publish = publish
        self._language = language
        self._zone = zone

    def __call__(self, queue: ChannelQueue) -> None:
        for notice in queue.ready(_PUBLICATIONS_PER_COMMIT):
            payload = json.dumps(contract(notice.alert, self._language, self._zone)).encode()
            if not self._publish(topic(notice.alert), payload):
                raise DeliveryError("the broker did not acknowledge the alert")
            queue.mark_delivered([notice])


class _Sender:
    def __init__(self, channel: Channel, composer: Composer, chart: Chart) -> None:
        self._channel = channel
        self._composer = composer
        self._chart = chart
        self._transport: Transport | None = None

    def __call__(self, queue: ChannelQueue) -> None:
        transport = self._transport = self._transport or open_transport(self._channel)
        notices, dropped = queue.ready(_NOTICES_PER_MESSAGE), queue.dropped_untold()
        if not notices:
            return
        message = self._composer.compose(notices, dropped, transport.fits)
        try:
            try:
                transport.send(message, self._chart)
            except DeliveryError as error:
                if not error.content:
                    raise
                # A message that the server will never take must not block those behind it.
                message = self._composer.compose(notices, dropped, lambda _: False)
                transport.send(message, None)
        except PartlyDeliveredError as error:
            logger.warning("Delivery to %s: %s", self._channel.name, error)
            queue.mark_delivered(message.notices, dropped, to_everyone=False)
            queue.record_failure(str(error), time.time_ns())
        else:
            queue.mark_delivered(message.notices, dropped)


class _Worker(threading.Thread):
    """Every wait is on the monotonic clock, so setting the wall clock cannot stall delivery."""

    def __init__(
        self,
        channel: str,
        connect: Callable[[], sqlite3.Connection],
        deliver: Callable[[ChannelQueue], None],
        group_seconds: float,
    ) -> None:
        super().__init__(name=f"notify {channel}", daemon=True)
        self.woken = threading.Event()
        self.stopping = threading.Event()
        self._channel = channel
        self._connect = connect
        self._deliver = deliver
        self._group_seconds = group_seconds
        self._retry_seconds = 0.0

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                with closing(self._connect()) as db:
                    self._serve(ChannelQueue(db, self._channel))
            except Exception as error:
                self._back_off(_explain(error))

    def _serve(self, queue: ChannelQueue) -> None:
        idle = True
        while not self.stopping.is_set():
            try:
                self.woken.clear()
                if not queue.ready(1):
                    idle = True
                    _strike_off(queue)
                    if not self.stopping.is_set():
                        self.woken.wait(_POLL_SECONDS)
                    continue
                if idle and self.stopping.wait(self._group_seconds):
                    return
                idle = False
                try:
                    self._deliver(queue)
                finally:
                    _strike_off(queue)
                if self._retry_seconds:
                    logger.info("Delivery to %s works again", self._channel)
                    self._retry_seconds = 0.0
            except Exception as error:
                failure = _explain(error)
                with suppress(sqlite3.Error):
                    queue.record_failure(str(failure), time.time_ns())
                self._back_off(failure)

    def _back_off(self, failure: DeliveryError) -> None:
        if not self._retry_seconds:
            logger.warning("Delivery to %s failed and will be retried: %s", self._channel, failure)
        doubled = max(2 * self._retry_seconds, FIRST_RETRY_SECONDS)
        self._retry_seconds = min(doubled, LONGEST_RETRY_SECONDS)
        self.stopping.wait(max(self._retry_seconds, failure.wait))


def _strike_off(queue: ChannelQueue) -> None:
    # On a full or locked disk the queue remembers, and the next call tries again.
    with suppress(sqlite3.OperationalError):
        queue.strike_off()


def _explain(error: Exception) -> DeliveryError:
    if isinstance(error, DeliveryError):
        return error
    if isinstance(error, InputError | sqlite3.Error):
        return DeliveryError(str(error))
    # The text of an error that we do not know could quote a secret.
    return DeliveryError(f"unexpected {type(error).__name__}")

"""Keeps the subscription alive: receive, store, and only then acknowledge."""

import contextlib
import logging
import queue
import socket
import threading
import time
from concurrent.futures import Future

from ingest._intake import Intake
from ingest._mqtt import BrokerError, Connection, MqttSettings, open_connection

log = logging.getLogger("wearline.mqtt")

_LONGEST_RETRY_SECONDS = 5.0
_PUBLISH_SECONDS = 10.0
# Under MQTT 5 the broker keeps sending meanwhile, so a pause makes fewer, larger commits.
# Under 3.1.1 it waits for acknowledgements after some twenty messages.
_COMMIT_SPACING_SECONDS = 0.02


class Subscriber:
    def __init__(self, settings: MqttSettings, client_id: str, intake: Intake) -> None:
        self._settings, self._client_id, self._intake = settings, client_id, intake
        self._outgoing: queue.SimpleQueue[tuple[str, bytes, Future[bool]]] = queue.SimpleQueue()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_reader.setblocking(False)
        self._wake_writer.setblocking(False)
        self.subscribed = False
        self.problem: str | None = None

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._wake_writer.send(b".")

    def publish(self, topic: str, payload: bytes) -> bool:
        """From any thread. True once the broker has the message."""
        if not self.subscribed:
            return False
        done: Future[bool] = Future()
        self._outgoing.put((topic, payload, done))
        self.wake()
        try:
            return done.result(_PUBLISH_SECONDS)
        except TimeoutError:
            done.cancel()
            return False

    def run(self, stopping: threading.Event) -> None:
        delay = 0.1
        while not stopping.is_set():
            try:
                connection = open_connection(self._settings, self._client_id)
                with contextlib.closing(connection):
                    self._serve(connection, stopping)
            except BrokerError as error:
                self._report(str(error))
            except Exception as error:
                log.exception("The MQTT connection failed")
                self._report(repr(error))
            delay = 0.1 if self.subscribed else min(2 * delay, _LONGEST_RETRY_SECONDS)
            self.subscribed = False
            stopping.wait(delay)

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("No connection to the broker at %s: %s", self._settings.address, problem)
        self.problem = problem

    def _serve(self, connection: Connection, stopping: threading.Event) -> None:
        if not connection.session_present:
            self._intake.new_session()
        connection.subscribe(self._intake.topics)
        # Afterwards, so that a filter which was only reworded leaves no gap.
        connection.unsubscribe(self._intake.former_topics)
        awaited: dict[int, Future[bool]] = {}
        try:
            while not stopping.is_set():
                messages = connection.receive(1.0, self._wake_reader)
                began = time.monotonic()
                if messages:
                    replies = self._intake.store(messages, stopping)
                    if replies is None:
                        return
                    connection.acknowledge(messages)
                    for topic, payload in replies:
                        connection.publish(topic, payload, qos=0)
                if not connection.is_open:
                    raise BrokerError("the connection was lost")
                self._note_subscription(connection)
                self._send(connection, awaited)
                if messages and connection.protocol == "5":
                    time.sleep(max(0, began + _COMMIT_SPACING_SECONDS - time.monotonic()))
        finally:
            for done in awaited.values():
                done.set_result(False)

    def _note_subscription(self, connection: Connection) -> None:
        refused = connection.refused_topics
        if self.subscribed or refused is None:
            return
        if refused and len(refused) == len(self._intake.topics):
            raise BrokerError("it refused every subscription")
        self.subscribed = True
        self.problem = f"it refused the subscription to {', '.join(refused)}" if refused else None
        log.info("Subscribed at %s (MQTT %s)", self._settings.address, connection.protocol)
        if self.problem:
            log.warning("The broker is connected, but %s", self.problem)

    def _send(self, connection: Connection, awaited: dict[int, Future[bool]]) -> None:
        with contextlib.suppress(BlockingIOError):
            self._wake_reader.recv(4096)
        while connection.published:
            key, accepted = connection.published.popitem()
            if key in awaited:
                awaited.pop(key).set_result(accepted)
        while not self._outgoing.empty():
            topic, payload, done = self._outgoing.get()
            if done.set_running_or_notify_cancel():
                awaited[connection.publish(topic, payload, qos=1)] = done

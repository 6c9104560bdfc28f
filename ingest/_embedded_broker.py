"""amqtt's broker inside the service, for a plant that has none.

amqtt acknowledges a message at once and holds it in memory, where a crash or the publisher's
disconnection loses it. So the journal is put in front of that acknowledgement, instead of
subscribing behind it. The overrides are why amqtt's version is bounded.
"""

import asyncio
import contextlib
import hmac
import logging
import math
import threading
from collections.abc import Coroutine
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import MQTTError
from amqtt.mqtt.disconnect import DisconnectPacket
from amqtt.mqtt.pubcomp import PubcompPacket
from amqtt.plugins.base import BaseAuthPlugin
from paho.mqtt.client import topic_matches_sub

from ingest._intake import Intake
from ingest._mqtt import Message, MqttSettings

log = logging.getLogger("wearline.mqtt")

# Past this, while the journal cannot be written, publishers are disconnected.
_MOST_WAITING_BYTES = 64 << 20
_BYTES_FOR_EACH_MESSAGE = 2000
_GREETING_SECONDS = 5
# MQTT gives a silent client this many keep-alive intervals.
_KEEPALIVES_ALLOWED = 1.5


@lru_cache(maxsize=1000)
def _warn_once_of(address: str) -> None:
    log.warning(
        "The embedded broker turned away a client at %s. It speaks only MQTT 3.1.1, without TLS.",
        address,
    )


class Password(BaseAuthPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        username: str = ""
        password: str = ""

    async def authenticate(self, *, session: Any) -> bool:
        if not self.config.password:
            return True
        named = not self.config.username or session.username == self.config.username
        given = (session.password or "").encode()
        return named and hmac.compare_digest(given, self.config.password.encode())


def _complete_every_release(handler: Any) -> None:
    """A QoS 2 message stored before a reconnection is released after it, and awaits an answer."""
    release = handler.handle_pubrel

    async def handle_pubrel(packet: Any) -> None:
        if packet.packet_id in handler._pubrel_waiters:
            await release(packet)
        else:
            await handler._send_packet(PubcompPacket.build(packet.packet_id))

    handler.handle_pubrel = handle_pubrel


class _JournalFirstBroker(Broker):  # type: ignore[misc]
    def __init__(self, config: dict[str, Any], intake: Intake) -> None:
        super().__init__(config)
        filters = intake.topics
        self._wanted = lru_cache(maxsize=100_000)(
            lambda topic: any(topic_matches_sub(pattern, topic) for pattern in filters)
        )
        self.intake = intake
        self.news = asyncio.Event()
        self._waiting: list[Message] = []
        self._waiting_bytes = 0
        self._stored = asyncio.Event()

    def _take(self, topic: str, payload: bytes, key: int = 0, duplicate: bool = False) -> None:
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            raise ConnectionError("too many messages are waiting for the journal")
        self._waiting.append(Message(topic.encode(), bytes(payload), key, duplicate))
        self._waiting_bytes += len(payload) + _BYTES_FOR_EACH_MESSAGE
        self.news.set()

    async def _initialize_client_session(
        self, reader: Any, writer: Any, address: str, port: int
    ) -> tuple[Any, Any]:
        greeting = super()._initialize_client_session(reader, writer, address, port)
        try:
            # amqtt misreads the greeting of MQTT 5, and may wait for the rest of it for ever.
            handler, session = await asyncio.wait_for(greeting, _GREETING_SECONDS)
        except (MQTTError, TimeoutError) as error:
            _warn_once_of(address)
            await writer.close()
            raise MQTTError(error) from None
        self._store_before_acknowledging(handler)
        _complete_every_release(handler)
        # amqtt would keep a client whose cable was pulled, and never send its will.
        session.keep_alive = math.ceil(_KEEPALIVES_ALLOWED * session.keep_alive)
        handler.handle_read_timeout = lambda: asyncio.create_task(handler.handle_disconnect(None))
        return handler, session

    def _store_before_acknowledging(self, handler: Any) -> None:
        acknowledge_and_pass_on = handler.handle_publish

        async def once_stored(stored: asyncio.Event, packet: Any) -> None:
            await stored.wait()
            await acknowledge_and_pass_on(packet)

        def handle_publish(packet: Any) -> Coroutine[Any, Any, None]:
            if not packet.topic_name or not self._wanted(packet.topic_name):
                return acknowledge_and_pass_on(packet)  # type: ignore[no-any-return]
            key = packet.packet_id if packet.qos else 0
            self._take(packet.topic_name, packet.data or b"", key, packet.dup_flag)
            if not packet.qos:
                return acknowledge_and_pass_on(packet)  # type: ignore[no-any-return]
            return once_stored(self._stored, packet)

        handler.handle_publish = handle_publish

    async def _handle_disconnect(self, session: Any, handler: Any, waiter: Any) -> None:
        orderly = isinstance(waiter.result(), DisconnectPacket)
        if session.will_flag and not orderly and self._wanted(session.will_topic):
            self._take(session.will_topic, session.will_message)
        await super()._handle_disconnect(session, handler, waiter)

    async def store_waiting(self, stopping: threading.Event) -> None:
        messages, stored = self._waiting, self._stored
        if not messages:
            return
        self._waiting, self._waiting_bytes, self._stored = [], 0, asyncio.Event()
        replies = await asyncio.to_thread(self.intake.store, messages, stopping)
        if replies is not None:
            stored.set()
            for topic, payload in replies:
                await self.internal_message_broadcast(topic, payload, 0)


class EmbeddedBroker:
    """Offers the service what `Subscriber` does."""

    def __init__(self, settings: MqttSettings, intake: Intake) -> None:
        self._settings, self._intake = settings, intake
        self._loop = asyncio.new_event_loop()
        self._broker: _JournalFirstBroker | None = None
        self.subscribed = False
        self.problem: str | None = None

    def wake(self) -> None:
        if self._broker is not None:
            self._loop.call_soon_threadsafe(self._broker.news.set)

    def publish(self, topic: str, payload: bytes) -> bool:
        if self._broker is None or not self.subscribed:
            return False
        sending = self._broker.internal_message_broadcast(topic, payload, 1)
        try:
            asyncio.run_coroutine_threadsafe(sending, self._loop).result(10)
        except TimeoutError:
            return False
        return True

    def run(self, stopping: threading.Event) -> None:
        # amqtt logs every client that leaves without saying goodbye as an error.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._loop.set_exception_handler(lambda loop, context: log.debug("%s", context))
        self._loop.run_until_complete(self._serve(stopping))

    async def _serve(self, stopping: threading.Event) -> None:
        settings = self._settings
        login = {"username": settings.username or "", "password": settings.password or ""}
        config = {
            "listeners": {"default": {"type": "tcp", "bind": settings.listen}},
            "plugins": {f"{__name__}.Password": login},
        }
        self._broker = broker = _JournalFirstBroker(config, self._intake)
        await broker.start()
        self.subscribed = True
        log.info("The embedded broker listens at mqtt://%s", settings.listen)
        while not stopping.is_set():
            await broker.news.wait()
            broker.news.clear()
            await broker.store_waiting(stopping)
        self.subscribed = False
        await broker.store_waiting(stopping)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 2)

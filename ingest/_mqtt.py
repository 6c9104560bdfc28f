"""One MQTT connection, driven by its caller's thread, that acknowledges only when told to."""

import select
import socket
import ssl
import struct
import time
from collections.abc import Sequence
from typing import Any, Literal
from urllib.parse import unquote, urlsplit

import paho.mqtt.client as paho
from msgspec import Struct
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from ingest.events import InputError

RECEIVE_MAXIMUM = 4000
_BATCH_MESSAGES = 2000
_BATCH_BYTES = 8 << 20
_KEEPALIVE_SECONDS = 30
_HANDSHAKE_SECONDS = 8
_SESSION_NEVER_EXPIRES = 0xFFFFFFFF
_PUBACK = struct.Struct("!BBH")

Protocol = Literal["5", "3.1.1"]


class MqttSettings(Struct, frozen=True, forbid_unknown_fields=True):
    url: str | None = None
    # Where the embedded broker listens when there is no url.
    listen: str = "127.0.0.1:1883"
    username: str | None = None
    password: str | None = None
    client_id: str | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    native_topics: bool = True

    def __post_init__(self) -> None:
        if self.url is None:
            return
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("url must look like mqtt://host:1883 or mqtts://host:8883")
        if (self.ca_file or self.cert_file) and parts.scheme != "mqtts":
            raise ValueError("certificates need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")

    def __repr__(self) -> str:
        return f"MqttSettings({self.address})"

    @property
    def endpoint(self) -> tuple[str, int]:
        parts = urlsplit(self.url or f"mqtt://{self.listen}")
        return parts.hostname or "", parts.port or (8883 if parts.scheme == "mqtts" else 1883)

    @property
    def address(self) -> str:
        """The broker's name without any password, for messages."""
        return "{}:{}".format(*self.endpoint)

    def tls(self) -> ssl.SSLContext | None:
        if urlsplit(self.url or "").scheme != "mqtts":
            return None
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            context.load_cert_chain(self.cert_file, self.key_file)
        return context

    def check_certificates(self) -> None:
        try:
            self.tls()
        except OSError as error:
            files = ", ".join(filter(None, (self.ca_file, self.cert_file, self.key_file)))
            raise InputError(f"mqtt: cannot use the certificates ({files}): {error}") from None


class Message(Struct, gc=False):
    topic: bytes
    payload: bytes
    # 0 for QoS 0, which is not acknowledged.
    id: int = 0
    duplicate: bool = False
    retained: bool = False


class BrokerError(ConnectionError):
    pass


class _UnansweredError(BrokerError):
    """The broker took the connection but not the protocol, as one without MQTT 5 does."""


class _BatchClient(paho.Client):
    """paho with its per-message costs cut. The overrides are why its version is bounded."""

    def __init__(self, client_id: str, protocol: Protocol, persistent: bool) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if protocol == "5" else not persistent,
            protocol=paho.MQTTv5 if protocol == "5" else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.inbox: list[Message] = []
        self.inbox_bytes = 0
        self.drained = True
        self._chunk, self._taken = b"", 0

    def _sock_recv(self, bufsize: int) -> bytes:
        # paho asks the socket for single bytes, and each call hands the interpreter to another
        # thread.
        start = self._taken
        if start >= len(self._chunk):
            self.drained = True
            self._chunk, start = super()._sock_recv(1 << 18), 0
            self.drained = False
        self._taken = start + bufsize
        return self._chunk[start : start + bufsize]

    def _handle_publish(self) -> MQTTErrorCode:
        # Properties are skipped unread: paho drops the connection over some that brokers pass on,
        # and the message would come again for ever.
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        position = 2 + (packet[0] << 8 | packet[1])
        topic, packet_id = packet[2:position], 0
        if flags & 6:
            packet_id = packet[position] << 8 | packet[position + 1]
            position += 2
        if self._protocol == paho.MQTTv5:
            length = shift = 0
            while True:
                byte, position = packet[position], position + 1
                length, shift = length | (byte & 127) << shift, shift + 7
                if byte < 128:
                    break
            position += length
        duplicate, retained = bool(flags & 8), bool(flags & 1)
        self.inbox.append(Message(topic, packet[position:], packet_id, duplicate, retained))
        self.inbox_bytes += len(packet)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def acknowledge(self, messages: Sequence[Message]) -> None:
        packets = b"".join([_PUBACK.pack(paho.PUBACK, 2, m.id) for m in messages if m.id])
        if packets and self._sock is not None:
            self._packet_queue(paho.PUBACK, packets, 0, 1)


class Connection:
    """Lives as long as one network connection, so an acknowledgement cannot reach another."""

    def __init__(
        self, settings: MqttSettings, client_id: str, protocol: Protocol, persistent: bool
    ) -> None:
        self.protocol = protocol
        self.session_present = False
        self.refused_topics: list[str] | None = None
        self.published: dict[int, bool] = {}
        self._answer: Any = None
        self._topics: Sequence[str] = ()
        self._client = client = _BatchClient(client_id, protocol, persistent)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        parts = urlsplit(settings.url or "")
        username = settings.username or unquote(parts.username or "")
        if username:
            client.username_pw_set(username, settings.password or unquote(parts.password or ""))
        options: dict[str, Any] = {}
        if protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES if persistent else 0
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options = {"clean_start": not persistent, "properties": properties}
        try:
            if context := settings.tls():
                client.tls_set_context(context)
            client.connect(*settings.endpoint, keepalive=_KEEPALIVE_SECONDS, **options)
        except (OSError, UnicodeError) as error:
            raise BrokerError(str(error)) from None
        self._await_answer()

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, *rest: Any) -> None:
        self._answer, self.session_present = reason, flags.session_present

    def _on_subscribe(self, client: Any, data: Any, mid: int, reasons: Any, *rest: Any) -> None:
        pairs = zip(self._topics, reasons, strict=False)
        self.refused_topics = [topic for topic, reason in pairs if reason.is_failure]

    def _on_publish(self, client: Any, data: Any, mid: int, reason: Any, *rest: Any) -> None:
        self.published[mid] = not reason.is_failure

    def _await_answer(self) -> None:
        deadline = time.monotonic() + _HANDSHAKE_SECONDS
        while self._answer is None and self.is_open and time.monotonic() < deadline:
            self._exchange(0.5, None)
        if self._answer is not None and not self._answer.is_failure:
            return
        self.close()
        if self._answer is None or "protocol" in str(self._answer).lower():
            raise _UnansweredError("it did not accept the connection; check TLS and the port")
        raise BrokerError(f"it refused the connection: {self._answer}")

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    def subscribe(self, topics: Sequence[str]) -> None:
        """`refused_topics` is None until the broker answers."""
        self._topics = topics
        if not topics:
            self.refused_topics = []
        elif self.protocol == "5":
            # Retained messages come only with a subscription that the session did not have.
            options = SubscribeOptions(qos=1, retainHandling=1)
            self._client.subscribe([(topic, options) for topic in topics])
        else:
            self._client.subscribe([(topic, 1) for topic in topics])

    def unsubscribe(self, topics: list[str]) -> None:
        if topics:
            self._client.unsubscribe(topics)

    def _exchange(self, timeout: float, wake: socket.socket | None) -> None:
        client = self._client
        link: Any = client.socket()
        if link is None:
            return
        writers = [link] if client.want_write() else []
        if client.drained:
            select.select([link, wake] if wake else [link], writers, [], timeout)
        client.drained = False
        while (
            not client.drained
            and len(client.inbox) < _BATCH_MESSAGES
            and client.inbox_bytes < _BATCH_BYTES
            and client.loop_read() == MQTTErrorCode.MQTT_ERR_SUCCESS
        ):
            pass
        client.loop_write()
        client.loop_misc()

    def receive(self, timeout: float, wake: socket.socket | None = None) -> list[Message]:
        """Whatever has arrived. Waits until something does, or `wake` can be read."""
        client = self._client
        self._exchange(0 if client.inbox else timeout, wake)
        messages, client.inbox, client.inbox_bytes = client.inbox, [], 0
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._client.acknowledge(messages)

    def publish(self, topic: str, payload: bytes, qos: int) -> int:
        """Returns the key that will appear in `published`."""
        return self._client.publish(topic, payload, qos).mid

    def close(self) -> None:
        if link := self._client.socket():
            self._client.disconnect()
            link.close()


def open_connection(settings: MqttSettings, client_id: str, persistent: bool = True) -> Connection:
    if settings.protocol != "auto":
        return Connection(settings, client_id, settings.protocol, persistent)
    try:
        return Connection(settings, client_id, "5", persistent)
    except _UnansweredError:
        return Connection(settings, client_id, "3.1.1", persistent)

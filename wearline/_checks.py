"""What `wearline check` tries, in an MQTT session of its own that takes no message away."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterator

from alerts._dispatch import check_channels, send_test
from alerts._routing import name_channels
from analytics._planning import LiveSystems
from ingest._decoders import Decoder
from ingest._forwarder import probe_line
from ingest._influx import Influx, InfluxError, InfluxSettings
from ingest._mqtt import BrokerError, Connection, open_connection
from ingest.events import InputError
from wearline._listen import show, survey
from wearline._service.service import listening_socket, with_page_links
from wearline._settings import Settings
from wearline._store.folder import STORE_FILE, existing_store, is_held

Verdict = tuple[str, bool, str]

_ANSWER_SECONDS = 8
_MOST_HEARD_BYTES = 100 << 20


def connections(settings: Settings, notify: bool) -> Iterator[Verdict]:
    check_channels(settings.notify)
    settings.mqtt.check_certificates()
    LiveSystems(settings.systems)
    yield "settings", True, "valid"
    yield _data_folder(settings)
    running = is_held(settings.folder)
    if not running:
        yield _port("page", settings.http.listen)
    if settings.mqtt.url or running:
        yield _broker(settings)
    else:
        yield _port("embedded broker", settings.mqtt.listen)
    if settings.influxdb:
        yield _influxdb(settings.influxdb)
    if not settings.notify:
        yield "notify", True, "no channel is set, so alerts go only to MQTT and the page"
    for channel in name_channels(settings.notify):
        if notify:
            problem = send_test(channel.settings, with_page_links(settings).alerts, settings.zone)
            yield channel.name, problem is None, problem or "a test message was sent"
        else:
            yield channel.name, True, "the URL is valid; --notify sends a test"


def _data_folder(settings: Settings) -> Verdict:
    folder = settings.folder.resolve()
    if (folder / STORE_FILE).exists():
        existing_store(folder).close()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    usable = nearest.is_dir() and os.access(nearest, os.W_OK)
    return "data folder", usable, f"{folder}{'' if usable else ' cannot be written'}"


def _port(subject: str, listen: str) -> Verdict:
    try:
        listening_socket(listen, "Choose another with listen.").close()
    except InputError as error:
        return subject, False, str(error)
    return subject, True, f"will listen on {listen}"


def _decoder(settings: Settings) -> Decoder:
    return Decoder(settings.sources, settings.zone, native=settings.mqtt.native_topics)


def _visit(settings: Settings, topics: list[str]) -> contextlib.closing[Connection]:
    connection = open_connection(settings.mqtt, f"wearline-{uuid.uuid4().hex[:12]}", False)
    connection.subscribe(topics)
    return contextlib.closing(connection)


def _broker(settings: Settings) -> Verdict:
    address = settings.mqtt.address
    try:
        with _visit(settings, _decoder(settings).topics) as connection:
            deadline = time.monotonic() + _ANSWER_SECONDS
            while connection.refused_topics is None:
                if time.monotonic() > deadline or not connection.is_open:
                    raise BrokerError("it did not answer the subscription")
                connection.acknowledge(connection.receive(0.2))
            if connection.refused_topics:
                raise BrokerError(f"it refused {', '.join(connection.refused_topics)}")
    except BrokerError as error:
        return "broker", False, f"{address}: {error}"
    return "broker", True, f"{address}, MQTT {connection.protocol}"


def _influxdb(server: InfluxSettings) -> Verdict:
    with contextlib.closing(Influx(server)) as influx:
        try:
            if not (reply := influx.write([probe_line()])).ok:
                raise reply.error()
        except InfluxError as error:
            return "InfluxDB", False, f"{server.address}: {error}"
        return "InfluxDB", True, f"{server.address}, version {influx.version()}, takes writes"


def listen(settings: Settings, seconds: float) -> None:
    print(f"Listening to {settings.mqtt.address} for {seconds:g} s.", flush=True)
    heard, size = [], 0
    try:
        with _visit(settings, ["#"]) as connection:
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and connection.is_open and size < _MOST_HEARD_BYTES:
                messages = connection.receive(0.1)
                connection.acknowledge(messages)
                heard += [(m.topic.decode(errors="replace"), m.payload) for m in messages]
                size += sum(len(m.topic) + len(m.payload) + 100 for m in messages)
            if connection.refused_topics:
                raise BrokerError("it does not let this user subscribe to every topic")
    except BrokerError as error:
        raise ConnectionError(f"cannot listen to {settings.mqtt.address}: {error}") from None
    show(survey(heard, _decoder(settings)))

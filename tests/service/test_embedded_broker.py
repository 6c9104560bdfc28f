"""The embedded broker, spoken to packet by packet, as gateways with their own clients do."""

import logging
import socket
import struct
import threading
from datetime import UTC
from types import SimpleNamespace

import paho.mqtt.client as paho
import pytest

from ingest._database import connect
from ingest._decoders import Decoder
from ingest._embedded_broker import EmbeddedBroker
from ingest._intake import Intake
from ingest._journal import Journal
from ingest._mqtt import MqttSettings
from tests.support.servers import free_port, wait_for
from wearline._store.folder import own_folder

TOPIC = "wearline/readings/P/x"
CONNACK, DISCONNECT = b"\x20\x02\x00\x00", b"\xe0\x00"
PUBREC, PUBREL, PUBCOMP = (bytes([kind, 2, 0, 7]) for kind in (0x50, 0x62, 0x70))


def text(value):
    return struct.pack("!H", len(value)) + value.encode()


def packet(kind, body):
    return bytes([kind, len(body)]) + body


def hello(keepalive=60, will=None):
    last_words = text(TOPIC) + text(will) if will else b""
    flags = struct.pack("!BBH", 4, 6 if will else 2, keepalive)
    return packet(0x10, text("MQTT") + flags + text("gateway") + last_words)


def reading(value, qos=0, again=False):
    number = b"\x00\x07" if qos else b""
    return packet(0x30 | again << 3 | qos << 1, text(TOPIC) + number + value.encode())


@pytest.fixture
def broker(tmp_path):
    port, stopping = free_port(), threading.Event()
    with own_folder(tmp_path) as store:
        intake = Intake(Journal(connect(store)), Decoder((), UTC), 10**9, bool, lambda: None)
        broker = EmbeddedBroker(MqttSettings(listen=f"127.0.0.1:{port}"), intake)
        thread = threading.Thread(target=broker.run, args=(stopping,), daemon=True)
        thread.start()
        wait_for(lambda: broker.subscribed)
        journal = Journal(connect(store))

        def client(first_packet):
            link = socket.create_connection(("127.0.0.1", port), timeout=10)
            link.sendall(first_packet)
            assert link.recv(4) == CONNACK
            return link

        def values():
            return [r.values["x"] for _, entry in journal.read(0, 10**9) for r in entry.readings]

        yield SimpleNamespace(port=port, client=client, values=values)
        stopping.set()
        broker.wake()
        thread.join()


def test_qos_2_is_stored_once_and_completed_across_connections(broker):
    for again in (False, True):
        with broker.client(hello()) as link:
            link.sendall(reading("5", qos=2, again=again))
            assert link.recv(4) == PUBREC
            assert broker.values() == [5]
    with broker.client(hello()) as link:
        link.sendall(PUBREL)
        assert link.recv(4) == PUBCOMP
        link.sendall(reading("6", qos=2))
        assert link.recv(4) == PUBREC
        link.sendall(PUBREL)
        assert link.recv(4) == PUBCOMP
    assert broker.values() == [5, 6]


@pytest.mark.parametrize("qos", [0, 1])
def test_a_client_that_leaves_at_once_is_heard(broker, qos):
    for value in range(10):
        with broker.client(hello()) as link:
            link.sendall(reading(str(value), qos) + DISCONNECT)
    wait_for(lambda: len(broker.values()) == 10, 10)


def test_a_will_is_stored_only_if_its_client_vanishes(broker):
    with broker.client(hello(will="1")) as link:
        link.sendall(DISCONNECT)
        assert link.recv(1) == b""
    broker.client(hello(will="2")).close()
    assert wait_for(broker.values, 10) == [2]


def test_a_client_that_falls_silent_is_dropped_and_its_will_stored(broker):
    with broker.client(hello(keepalive=1, will="3")) as link:
        assert link.recv(1) == b""
    assert wait_for(broker.values, 10) == [3]


def test_an_mqtt_5_client_is_refused_and_the_log_says_why(broker, caplog):
    answers = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "new", protocol=paho.MQTTv5)
    client.on_connect = lambda *arguments: answers.append(str(arguments[3]))
    with caplog.at_level(logging.WARNING, "wearline.mqtt"):
        client.connect("127.0.0.1", broker.port)
        wait_for(lambda: client.loop(0.1) or answers, 10)
        assert answers == ["Unsupported protocol version"]
        wait_for(lambda: "3.1.1" in caplog.text, 10)

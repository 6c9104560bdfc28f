"""The connection to real Mosquitto, and the embedded broker."""

import json
import queue
import signal
import subprocess
import time

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ingest._mqtt import BrokerError, MqttSettings, open_connection
from tests.support.servers import Mosquitto, program, wait_for
from tests.support.service import Service, publisher

LIMIT = '[assets."P-101"]\nsignals.temperature = { alarm_above = 80, clear_below = 75 }\n'


def test_it_subscribes_again_when_the_broker_has_forgotten_it(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", persistence=False) as broker,
        Service(tmp_path / "service", broker) as service,
    ):
        for count in (1, 2):
            with publisher(broker.port) as publish:
                publish("wearline/readings/P/x", str(count))
            wait_for(lambda: service.metric("readings_total") == count)  # noqa: B023
            broker.stop()
            wait_for(lambda: not service.healthy(), what="/healthz to fail")
            broker.start()
            wait_for(service.healthy)


def test_bad_input_is_listed_and_costs_nothing_else(tmp_path, mosquitto, influxdb):
    with Service(tmp_path / "service", mosquitto, influxdb, LIMIT) as service:
        odd = Properties(PacketTypes.PUBLISH)
        odd.UserProperty = ("note", "\ufeff")
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        client.connect("127.0.0.1", mosquitto.port)
        client.loop_start()
        client.publish("wearline/readings/Q/x", "1", 1, properties=odd).wait_for_publish(10)
        client.loop_stop()
        with publisher(mosquitto.port) as publish:
            topic = "wearline/readings/P-101"
            publish(topic, b"\xff\x00{")
            publish(topic, {"time": "2026-03-01T08:00:00Z", "temperature": 60, "flow": "n/a"})
            publish(topic, {"time": "2150-01-01T00:00:00Z", "temperature": 99})
            publish(topic, {"time": "2026-02-01T08:00:00Z", "temperature": 98})
            publish("wearline/work-orders", {"id": "unknown", "crew": "a"})
            publish(topic, {"time": "2026-03-01T08:01:00Z", "temperature": 81})
        wait_for(lambda: influxdb.count() == 5 and service.metric("open_alerts") == 1)
        reasons = [row["reason"] for row in service.json("rejected")]
        (alert,) = service.json("alerts")
    assert len(reasons) == 4
    assert sum("future" in reason for reason in reasons) == 1
    assert sum("not known" in reason for reason in reasons) == 1
    assert (alert["kind"], alert["raised_at"]) == ("limit", "2026-03-01T08:01:00Z")


@pytest.fixture
def secured(tmp_path):
    """Mosquitto that wants TLS, a client certificate and a password."""

    def openssl(arguments):
        command = [program("openssl", "openssl"), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    openssl(f"{new} -subj /CN=ca -keyout ca.key -out ca.pem -addext keyUsage=keyCertSign")
    for name in ("server", "client"):
        openssl(
            f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem -CA ca.pem -CAkey ca.key "
            "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        )
    add_user = [program("mosquitto_passwd", "mosquitto"), "-c", "-b"]
    subprocess.run([*add_user, tmp_path / "users", "plant", "p@ss word"], check=True)
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key"}
    lines = [
        f"{key} {tmp_path / name}" for key, name in (files | {"password_file": "users"}).items()
    ]
    with Mosquitto(tmp_path / "broker", "\n".join([*lines, "require_certificate true"])) as broker:
        broker.url = f"mqtts://127.0.0.1:{broker.port}"
        yield broker


def test_tls_with_its_own_ca_a_client_certificate_and_a_password(tmp_path, secured, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "p@ss word")
    settings = (
        'username = "plant"\npassword = "${BROKER_PASSWORD}"\n'
        'ca_file = "../ca.pem"\ncert_file = "../client.pem"\nkey_file = "../client.key"\n'
    )

    def log_in(client):
        client.username_pw_set("plant", "p@ss word")
        client.tls_set(*(str(tmp_path / name) for name in ("ca.pem", "client.pem", "client.key")))

    with Service(tmp_path / "service", secured, settings=settings) as service:
        with publisher(secured.port, log_in) as publish:
            for value in range(300):
                publish("wearline/readings/P", {"x": value, "padding": " " * 500 + "1"})
        wait_for(lambda: service.metric("messages_total") == 300)
        assert service.run("check").returncode == 0
        monkeypatch.setenv("BROKER_PASSWORD", "wrong secret")
        checked = service.run("check")
    assert checked.returncode == 1 and "Not authorized" in checked.stdout
    assert "secret" not in checked.stdout + checked.stderr and "p@ss" not in service.log
    with pytest.raises(BrokerError, match="certificate verify failed"):
        open_connection(MqttSettings(secured.url), "stranger")


def test_the_embedded_broker_acknowledges_only_what_is_on_disk(tmp_path):
    with Service(tmp_path / "service") as service:
        with publisher(service.broker_port) as publish:
            for value in range(1500):
                publish("wearline/readings/P/x", str(value))
        service.kill()
        service.start()
        assert service.metric("readings_total") == 1500


def test_the_embedded_broker_wants_its_password_and_publishes_alerts(tmp_path):
    with Service(tmp_path / "service", settings=f'password = "open sesame"\n{LIMIT}') as service:
        url = f"mqtt://127.0.0.1:{service.broker_port}"
        with pytest.raises(BrokerError):
            open_connection(MqttSettings(url, username="a", password="wrong"), "stranger")
        heard = queue.Queue()

        def listen(client):
            client.username_pw_set("gateway", "open sesame")
            client.on_connect = lambda *_: client.subscribe("wearline/alerts/#", 1)
            client.on_subscribe = lambda *_: heard.put("subscribed")
            client.on_message = lambda *arguments: heard.put(arguments[-1])

        with publisher(service.broker_port, listen) as publish:
            heard.get(timeout=30)
            for value in (79, 81, 79.5, 80.5, 78, 82, 74):
                publish("wearline/readings/P-101/temperature", str(value))
            raised, cleared = heard.get(timeout=30), heard.get(timeout=30)
        assert service.stop(signal.SIGINT) == 0
        (listed,) = service.json("alerts", "--all")
    assert raised.topic == "wearline/alerts/P-101"
    raised, cleared = json.loads(raised.payload), json.loads(cleared.payload)
    assert "81" in raised["reason"] and raised["cleared_at"] is None
    assert cleared["id"] == raised["id"] == listed["id"] and cleared["cleared_at"]
    assert "Traceback" not in service.log


def test_a_source_taken_out_of_the_settings_leaves_the_brokers_session(tmp_path, mosquitto):
    source = '[[sources]]\ntopic = "old/#"\nformat = "json"\n'
    with Service(tmp_path / "service", mosquitto, settings=source):
        pass
    with Service(tmp_path / "service", mosquitto) as service:
        # The first reading shows that the broker has dealt with all that was sent on connecting.
        for count, topics in enumerate(([], ["old/P"]), 1):
            with publisher(mosquitto.port) as publish:
                for topic in (*topics, "wearline/readings/P"):
                    publish(topic, {"x": 1})
            wait_for(lambda: service.metric("readings_total") == count)  # noqa: B023
        assert service.metric("messages_total") == 2


def test_a_reading_dated_a_few_minutes_ahead_does_not_blind_its_limit(tmp_path):
    with Service(tmp_path, settings=LIMIT) as service:
        with publisher(service.broker_port) as publish:
            publish("wearline/readings/P-101", {"time": time.time() + 600, "temperature": 50})
            publish("wearline/readings/P-101", {"temperature": 150})
        wait_for(lambda: service.metric("open_alerts") == 1)
        assert "150" in service.json("alerts")[0]["reason"]

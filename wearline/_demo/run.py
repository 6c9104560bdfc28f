"""Runs the service in a temporary folder, and plays the simulated plant to it."""

import contextlib
import json
import logging
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import paho.mqtt.client as paho
from msgspec.structs import replace
from paho.mqtt.enums import CallbackAPIVersion

from alerts._settings import ChannelSettings
from ingest._mqtt import MqttSettings
from ingest.events import DAY, SECOND, to_iso
from wearline._cli.shared import printable
from wearline._demo.plant import BEARING, SETTINGS, Plant
from wearline._history import importing
from wearline._service.service import running
from wearline._settings import HttpSettings, InstanceSettings, Settings, load_settings
from wearline._toml import convert

# These last days go over MQTT. What came before is imported, as a plant would on its first day.
_PUBLISHED = 14 * DAY
# Any faster, and the wear would soon scroll off the charts.
_READING_SECONDS = 30
_REMINDER_SECONDS = 60


def _say(text: str) -> None:
    print(printable(text), flush=True)


class _Terminal(BaseHTTPRequestHandler):
    """Stands in for a chat channel."""

    def do_POST(self) -> None:
        for alert in json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]:
            subject = alert.get("asset") or alert.get("part") or "plant"
            _say("")
            _say(f"Alert {alert['event']} ({alert['id']}): {alert['kind']}, {subject} [simulated]")
            if alert["event"] not in ("reminder", "cleared"):
                due = f" Due {alert['due'][:10]}." if alert["due"] else ""
                _say(f"  {alert['reason']}")
                _say(f"  {alert['action']}{due}")
        self.send_response(204)
        self.end_headers()

    def log_message(self, format: str, *arguments: object) -> None:
        pass


@contextlib.contextmanager
def _terminal_channel() -> Iterator[ChannelSettings]:
    with HTTPServer(("127.0.0.1", 0), _Terminal) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield ChannelSettings(url=f"http://127.0.0.1:{server.server_port}/", name="terminal")
        server.shutdown()


def _free_address(preferred: int = 0) -> str:
    try:
        probe = socket.create_server(("127.0.0.1", preferred))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def _settings(config: Path | None, folder: str, terminal: ChannelSettings) -> Settings:
    own = load_settings(config) if config else Settings()
    return replace(
        convert(SETTINGS, Settings, "the demo"),
        data_dir=folder,
        timezone=own.timezone,
        instance=InstanceSettings(name="demo"),
        http=own.http,
        influxdb=own.influxdb,
        notify=(terminal, *own.notify),
        alerts=replace(own.alerts, remind_hours=_REMINDER_SECONDS / 3600),
    )


def _on_free_ports(settings: Settings) -> Settings:
    """The broker is the embedded one, on no usual port, so the simulation meets nothing real."""
    http = HttpSettings(_free_address(8750)) if settings.http == HttpSettings() else settings.http
    return replace(settings, http=http, mqtt=MqttSettings(listen=_free_address()))


def run_demo(config: Path | None, stopping: threading.Event) -> int:
    _say("Wearline demo. The plant is SIMULATED: no reading, order or part is real.")
    with (
        tempfile.TemporaryDirectory(prefix="wearline-demo-") as folder,
        _terminal_channel() as chat,
    ):
        settings = _settings(config, folder, chat)
        # The terminal channel shows the alerts.
        logging.getLogger("wearline").setLevel(logging.WARNING)
        logging.getLogger("wearline.alerts").setLevel(logging.ERROR)
        plant = Plant(now := time.time_ns())
        _say("Learning from months of its history. Ctrl-C stops, and keeps nothing.")
        importing.load(settings, [plant.readings(0, now - _PUBLISHED)], plant.records())
        settings = _on_free_ports(settings)
        with running(settings, stopping) as service:
            _say(f"Status page:  http://{settings.http.listen}")
            _say(f"MQTT broker:  mqtt://{settings.mqtt.listen}")
            _publish(plant, settings.mqtt, now, stopping)
        return int(service.failed)


def _publish(plant: Plant, broker: MqttSettings, start: int, stopping: threading.Event) -> None:
    client = paho.Client(CallbackAPIVersion.VERSION2, "simulated-plant")
    client.connect(*broker.endpoint)
    client.loop_start()

    def send(topic: str, **fields: object) -> None:
        client.publish(f"wearline/{topic}", json.dumps(fields), qos=1)

    try:
        send("stock", id="SIM-count", part=BEARING, time=to_iso(start), kind="count", quantity=1)
        for block in plant.readings(start - _PUBLISHED, start):
            for at, row in zip(block.times.tolist(), block.values.tolist(), strict=True):
                values = dict(zip(block.signals, row, strict=True))
                send(f"readings/{block.asset}", time=to_iso(at), **values)
        while not stopping.wait(_READING_SECONDS):
            now = time.time_ns() // SECOND * SECOND
            for asset in plant.assets:
                send(f"readings/{asset}", time=to_iso(now), **plant.reading(asset, now))
    finally:
        client.disconnect()
        client.loop_stop()

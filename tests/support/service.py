"""The `wearline` command and service, run as a user would run them."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager

import paho.mqtt.client as paho

from tests.support.servers import free_port, wait_for

COMMAND = [sys.executable, "-m", "wearline"]


def wearline(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


class Service:
    """`settings` is TOML that follows the [mqtt] table, so it may begin with keys of that table."""

    def __init__(self, folder, broker=None, influxdb=None, settings=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.config = folder / "wearline.toml"
        self.data = folder / "wearline-data"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.broker_port = broker.port if broker else free_port()
        self.process = None
        mqtt = f'url = "{broker.url}"' if broker else f'listen = "127.0.0.1:{self.broker_port}"'
        store = f'[influxdb]\nurl = "{influxdb.url}"\n' if influxdb else ""
        self.config.write_text(
            f'[http]\nlisten = "127.0.0.1:{self.port}"\n{store}[mqtt]\n{mqtt}\n{settings}\n'
        )

    def start(self, wait=True):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "run", "-c", self.config], stdout=log, stderr=log, cwd=self.folder
            )
        if wait:
            wait_for(lambda: self.process.poll() is not None or self.healthy(), what="/healthz")
            assert self.process.poll() is None, self.log
        return self

    def healthy(self):
        try:
            with urllib.request.urlopen(f"{self.url}/healthz", timeout=10):
                return True
        except (urllib.error.URLError, OSError):
            return False

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def run(self, *arguments):
        return wearline(*arguments, "-c", self.config)

    def json(self, *arguments):
        done = self.run(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def metric(self, name):
        """One figure of /metrics, which is much quicker to poll than a command."""
        with urllib.request.urlopen(f"{self.url}/metrics", timeout=10) as reply:
            lines = reply.read().decode().splitlines()
        return sum(float(row.split()[-1]) for row in lines if row.startswith(f"wearline_{name}"))

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.kill()


@contextmanager
def publisher(port, prepare=None):
    """Gives `publish(topic, payload)`. On leaving, the broker has acknowledged everything."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(200)
    if prepare:
        prepare(client)
    client.connect("127.0.0.1", port)
    client.loop_start()
    sent = []

    def publish(topic, payload, qos=1, **options):
        body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        sent.append(client.publish(topic, body, qos, **options))

    try:
        wait_for(client.is_connected, what="the publisher's connection")
        yield publish
        wait_for(lambda: all(message.is_published() for message in sent), what="acknowledgements")
    finally:
        client.disconnect()
        client.loop_stop()

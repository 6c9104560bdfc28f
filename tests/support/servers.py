"""Real servers on free loopback ports, for tests and benchmarks."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
import urllib.parse
import urllib.request

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout=60, what="the condition"):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting for {what}")
        time.sleep(0.05)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name, package):
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is missing: sudo apt-get install {package}")
    return path


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.process = None

    def command(self):
        raise NotImplementedError

    def start(self):
        command = self.command()
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        wait_for(lambda: is_listening(self.port), what=type(self).__name__)
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process is not None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(how)
            self.process.wait()
            self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop(signal.SIGKILL)


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true", persistence=True):
        super().__init__(folder)
        self.settings = settings
        self.persistence = persistence
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            # As root, Mosquitto would change to a user that cannot reach this folder.
            f"user root\npersistence {str(self.persistence).lower()}\n"
            f"persistence_location {self.folder}/\nmax_queued_messages 1000000\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return [program("mosquitto", "mosquitto"), "-c", config]


class InfluxDB(Server):
    def __init__(self, folder, http_settings=""):
        super().__init__(folder)
        self.http_settings = http_settings
        self.url = f"http://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
            f"{self.http_settings}\n"
        )
        return [program("influxd", "influxdb"), "run", "-config", config]

    def query(self, text, database="wearline"):
        """Every row of the answer as a dict of its tags and columns, with times in ns."""
        form = urllib.parse.urlencode({"db": database, "q": text, "epoch": "ns"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", form, timeout=60) as reply:
            result = json.load(reply)["results"][0]
        if "error" in result and "database not found" not in result["error"]:
            raise AssertionError(result["error"])
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def write(self, lines, database="wearline"):
        self.query(f'CREATE DATABASE "{database}"')
        urllib.request.urlopen(f"{self.url}/write?db={database}", lines.encode(), 60).close()

    def count(self, database="wearline"):
        rows = self.query("SELECT count(value) FROM reading", database)
        return rows[0]["count"] if rows else 0


class VictoriaMetrics(Server):
    def command(self):
        self.url = f"http://127.0.0.1:{self.port}"
        return [
            program("victoria-metrics", "victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=100y",
        ]

"""The service and all that it talks to, on loopback, in one scratch folder."""

import contextlib
import errno
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import paho.mqtt.client as paho

from benchmarks.faults import launcher, plant
from benchmarks.faults.proxy import Proxy
from tests.support.inboxes import MailInbox, WebhookInbox
from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.service import Service, publisher

# In every URL of the settings, and to be found in no log and nowhere in the store.
SECRET = "s3cret-of-the-plant"


class SkewedService(Service):
    """Its wall clock is `set_clock` away from the machine's."""

    def __init__(self, *arguments, flaw="", **options):
        super().__init__(*arguments, **options)
        self._flaw, self._clock = flaw, self.folder / "clock"
        self._clock.write_bytes(launcher.OFFSET.pack(0))

    def set_clock(self, offset):
        with self._clock.open("r+b", buffering=0) as file:
            file.write(launcher.OFFSET.pack(offset))

    def start(self, wait=True):
        command = [launcher.__file__, self._clock, self._flaw, "run", "-c", self.config]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", *command], stdout=log, stderr=log, cwd=self.folder
            )
        if wait:
            wait_for(lambda: self.process.poll() is not None or self.healthy(), what="/healthz")
            assert self.process.poll() is None, self.log
        return self

    def worker(self):
        """The process id of its worker, if it has one now."""
        with contextlib.suppress(OSError):
            for children in Path(f"/proc/{self.process.pid}/task").glob("*/children"):
                for child in children.read_text().split():
                    if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes():
                        return int(child)
        return None


class SmallDisk:
    """A tmpfs on the data folder. It is shrunk before it is filled, so it takes little memory."""

    name = "a tmpfs, filled to the last byte"

    def __init__(self, service, size=1 << 30):
        self._folder, self._size = service.data, size
        self._folder.mkdir(exist_ok=True)
        self._mount(f"size={size}", "-t", "tmpfs", "tmpfs")

    def _mount(self, options, *source):
        command = ["mount", "-o", options, *source, self._folder]
        subprocess.run(command, check=True, capture_output=True)

    def fill(self):
        usage = os.statvfs(self._folder)
        used = (usage.f_blocks - usage.f_bfree) * usage.f_frsize
        self._mount(f"remount,size={used + (16 << 20)}")
        try:
            with (self._folder / "filler").open("wb", buffering=0) as filler:
                while True:
                    filler.write(bytes(1 << 20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise

    def free(self):
        self._mount(f"remount,size={self._size}")
        (self._folder / "filler").unlink(missing_ok=True)

    def close(self):
        subprocess.run(["umount", "--lazy", self._folder], check=True)


class FileSizeLimit:
    """Where mounting is not permitted: every write of the service's process to a file fails."""

    name = "RLIMIT_FSIZE on the service's process"

    def __init__(self, service):
        self._service = service

    def _limit(self, size):
        if self._service.process.poll() is None:
            limits = (size, resource.RLIM_INFINITY)
            resource.prlimit(self._service.process.pid, resource.RLIMIT_FSIZE, limits)

    def fill(self):
        self._limit(0)

    def free(self):
        self._limit(resource.RLIM_INFINITY)

    def close(self):
        pass


def disk_of(service):
    try:
        return SmallDisk(service)
    except (OSError, subprocess.CalledProcessError):
        return FileSizeLimit(service)


class Rig(contextlib.ExitStack):
    def __init__(self, folder, flaw=""):
        super().__init__()
        self._folder, self._flaw = folder, flaw
        # Held to restart the broker. A publisher that was cut off would itself send twice.
        self.publishing = threading.Lock()
        self.published_alerts = []

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.close()
            raise
        return self

    def _build(self):
        self.broker = self.enter_context(Mosquitto(self._folder / "broker"))
        self.influxdb = self.enter_context(InfluxDB(self._folder / "influxdb"))
        self.mail = self.enter_context(MailInbox(SECRET))
        self.chat = self.enter_context(WebhookInbox())
        self.broker_link = self.enter_context(contextlib.closing(Proxy(self.broker.port)))
        self.influxdb_link = self.enter_context(contextlib.closing(Proxy(self.influxdb.port)))

        def through(link, scheme):
            url = f"{scheme}://plant:{SECRET}@127.0.0.1:{link.port}"
            return SimpleNamespace(url=url, port=link.port)

        channels = "".join(
            f'[[notify]]\nurl = "{url}"\nmin_severity = "info"\n'
            for url in (self.mail.url, f"{self.chat.url}/{SECRET}")
        )
        self.service = SkewedService(
            self._folder / "service",
            through(self.broker_link, "mqtt"),
            through(self.influxdb_link, "http"),
            f"[alerts]\ngroup_seconds = 0.2\n{channels}{plant.SETTINGS}",
            flaw=self._flaw,
        )
        self.disk = self.enter_context(contextlib.closing(disk_of(self.service)))
        self._listen_for_alerts()
        self.callback(self._kill_service)
        self.service.start()

    def _kill_service(self):
        if self.service.process:
            self.service.stop(signal.SIGKILL)

    def _listen_for_alerts(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        subscribed = threading.Event()
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda *rest: self.published_alerts.append(json.loads(rest[-1].payload))
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self.broker.port)
        client.subscribe("wearline/alerts/#", 1)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        wait_for(subscribed.is_set, what="the listener's subscription")

    def publish(self, messages, seconds=0.0):
        """Spreads the messages over `seconds`, and returns once the broker has them all."""
        for start in range(0, len(messages), 100):
            with self.publishing, publisher(self.broker.port) as publish:
                for number, message in enumerate(messages[start : start + 100]):
                    publish(*message)
                    if number % 5 == 0:
                        time.sleep(5 * seconds / len(messages))

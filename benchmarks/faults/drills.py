"""Shortages that last: the service must say so, and recover by itself. Each raises if not."""

import contextlib
import signal

from benchmarks.faults.rig import SmallDisk
from tests.support.inboxes import WebhookInbox
from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.service import Service, publisher

# Long names fill the journal with few values to analyse.
_ROW = {f"{n}{'s' * 250}": 1.0 for n in range(10)}


class _Drill(contextlib.ExitStack):
    def begin(self, folder, settings="", disk_bytes=None):
        """InfluxDB is down until the drill starts it."""
        self._broker = self.enter_context(Mosquitto(folder / "broker"))
        self._chat = self.enter_context(WebhookInbox())
        self.influxdb, self._sent = InfluxDB(folder / "influxdb"), 0
        self.callback(self.influxdb.stop, signal.SIGKILL)
        settings += f'\n[alerts]\ngroup_seconds = 0\n[[notify]]\nurl = "{self._chat.url}"'
        self.service = Service(folder / "service", self._broker, self.influxdb, settings)
        if disk_bytes:
            self.disk = self.enter_context(contextlib.closing(SmallDisk(self.service, disk_bytes)))
        self.enter_context(self.service)

    def send(self, count):
        with publisher(self._broker.port) as publish:
            for _ in range(count):
                publish("wearline/readings/P", _ROW)
        self._sent += count

    def await_alert(self, event, words):
        def told():
            alerts = [alert for request in self._chat.requests for alert in request.json["alerts"]]
            return any(a["event"] == event and words in a["reason"] for a in alerts)

        wait_for(told, what=f"the alert '{words}' to be {event}")

    def send_until_refused(self, at_a_time):
        wait_for(lambda: self.send(at_a_time) or not self.service.healthy(), what="a refusal")
        self.send(at_a_time)

    def recover(self):
        self.influxdb.start()
        wait_for(lambda: self.influxdb.count() == self._sent * len(_ROW), what="every value")
        wait_for(self.service.healthy, what="/healthz")


def journal_reaches_its_limit(folder):
    with _Drill() as drill:
        drill.begin(folder, "[journal]\nlimit_mb = 1")
        drill.send_until_refused(50)
        drill.await_alert("raised", "The journal holds")
        drill.recover()
        drill.await_alert("cleared", "The journal holds")


def journal_fills_the_disk(folder):
    with _Drill() as drill:
        drill.begin(folder, disk_bytes=40 << 20)
        drill.send_until_refused(300)
        drill.await_alert("raised", "The disk")
        drill.recover()


def another_program_fills_the_disk(folder):
    with _Drill() as drill:
        drill.begin(folder, disk_bytes=1 << 30)
        wait_for((drill.service.data / "reserve").exists, what="the reserve")
        drill.disk.fill()
        drill.await_alert("raised", "The disk")
        drill.send_until_refused(50)
        drill.disk.free()
        drill.await_alert("cleared", "The disk")
        drill.recover()


DRILLS = (journal_reaches_its_limit, journal_fills_the_disk, another_program_fills_the_disk)

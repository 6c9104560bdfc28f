"""Throughput side by side, and the time from a reading over its limit to the webhook.

For each round a contestant is paused while the broker queues the messages, so that the publisher
takes no processor time from it. It is timed from its release until the last message is in InfluxDB
and, for Wearline, has raised its alert and no reading is left to analyse.
"""

import contextlib
import signal
import subprocess
import sys
import time
from statistics import median

import numpy as np

from benchmarks.load.rivals import LAST, node_red_command
from benchmarks.load.traffic import Sender, Traffic
from ingest.events import SECOND
from tests.support.inboxes import WebhookInbox
from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.service import Service

ASSETS, ROUNDS, MESSAGES, BASELINE = 200, 5, 60_000, 400
LATENCY_SECONDS, PROBES = 40, 200
LABELS = {
    "count": "(a) paho, counting only",
    "bridge": "(b) hand-written bridge",
    "node-red": "(c) Node-RED, batching 5,000 lines",
    "node-red-plain": "(c′) Node-RED, a write for each message",
    "wearline": "(d) Wearline",
}


class TimedRequests(list):
    def append(self, request):
        super().append((time.monotonic(), request.json["alerts"]))


class Contestant:
    def __init__(self, name, folder, stack, influxdb, together):
        self.name, self._influxdb = name, influxdb
        self.traffic = Traffic(ASSETS, together=together)
        self.broker = stack.enter_context(Mosquitto(folder / f"{name}-broker", persistence=False))
        self.hook, self._mark, self._values = None, 0, 0
        influxdb.query(f'CREATE DATABASE "{name}"')
        self.process = self._start(folder, stack)
        stack.callback(self.process.kill)

    def _start(self, folder, stack):
        port, url = self.broker.port, self._influxdb.url
        if self.name == "wearline":
            self.hook = stack.enter_context(WebhookInbox())
            self.hook.requests = TimedRequests()
            limit = "signals.{} = {{ alarm_above = 500 }}\n"
            settings = f'[[notify]]\nurl = "{self.hook.url}"\nkinds = ["limit"]\n'
            settings += f"[alerts]\ngroup_seconds = 0\n[assets.{LAST}]\n{limit.format('mark')}"
            settings += "".join(f"[assets.{a}]\n{limit.format('s0')}" for a in self.traffic.assets)
            self.service = Service(folder / "service", self.broker, self._influxdb, settings)
            return self.service.start().process
        command = [sys.executable, "-m", "benchmarks.load.rivals", self.name, str(port), url]
        if self.name.startswith("node-red"):
            batch_lines = 5000 if self.name == "node-red" else 1
            command = node_red_command(folder / self.name, port, url, self.name, batch_lines)
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        wait_for(lambda: "New client" in (self.broker.folder / "log").read_text())
        time.sleep(1)
        return process

    def _stored(self, mark):
        query = f"SELECT last(value) FROM reading WHERE asset = '{LAST}'"
        return [row["last"] for row in self._influxdb.query(query, self.name)] == [mark]

    def rate(self, seconds):
        """Messages a second, over this many seconds of the plant's traffic."""
        # It opens a connection for each message, so a long queue would use up the machine's.
        seconds = max(1, seconds // 20) if self.name == "node-red-plain" else seconds
        packets = self.traffic.packets(seconds)
        self._mark += 1
        # Over the limit in one round and under it in the next: either way, a notification.
        mark = self._mark + 1000 * (self._mark % 2)
        packets.append(self.traffic.packet(LAST, {"mark": mark}, self.traffic.time))
        self.process.send_signal(signal.SIGSTOP)
        with Sender(self.broker.port) as sender:
            sender.send(packets)
        began = time.monotonic()
        self.process.send_signal(signal.SIGCONT)
        wait_for(lambda: self._stored(mark), 300, f"{self.name} to store")
        if self.hook:
            wait_for(lambda: len(self.hook.requests) == self._mark, 300, "the alert")
            wait_for(lambda: self.service.metric("analysis_lag") == 0, 300, "the analysis")
        rate = len(packets) / (time.monotonic() - began)
        self._values += seconds * ASSETS * len(self.traffic.signals) + 1
        if self.name != "count":
            wait_for(lambda: self._influxdb.count(self.name) == self._values, what="every value")
        return rate

    def latencies(self, rate):
        traffic = self.traffic
        packets, probes = [], {}
        for asset in traffic.assets[:PROBES]:
            packets += traffic.packets(round(rate * LATENCY_SECONDS / PROBES / ASSETS))
            probes[len(packets)] = asset
            packets.append(traffic.packet(asset, {"s0": 1000}, traffic.time + SECOND // 2))
        self.hook.requests.clear()
        sent_at, sent, began = {}, 0, time.monotonic()
        with Sender(self.broker.port) as sender:
            while sent < len(packets):
                time.sleep(0.005)
                due = min(len(packets), int((time.monotonic() - began) * rate))
                sent_at |= {probes[n]: time.monotonic() for n in range(sent, due) if n in probes}
                sender.send(packets[sent:due])
                sent = due

        def raised():
            told = ((at, alert) for at, alerts in self.hook.requests for alert in alerts)
            return {alert["asset"]: at for at, alert in told if alert["event"] == "raised"}

        wait_for(lambda: len(raised()) == PROBES, what="every alert")
        return [at - sent_at[asset] for asset, at in raised().items()]


@contextlib.contextmanager
def race(folder, together):
    seconds = MESSAGES // ASSETS // (1 if together else 10)
    with contextlib.ExitStack() as stack:
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        field = {name: Contestant(name, folder, stack, influxdb, together) for name in LABELS}
        for name, contestant in field.items():
            # Wearline is timed only once it judges. The others just warm up.
            for _ in range(-(-(BASELINE + 50) // seconds) if name == "wearline" else 1):
                contestant.rate(seconds)
        rounds = [{name: each.rate(seconds) for name, each in field.items()} for _ in range(ROUNDS)]
        states = {a["state"] for a in field["wearline"].service.json("status")["assets"].values()}
        if "healthy" not in states:
            raise AssertionError(f"Wearline was not past its baseline: {states}")
        yield field["wearline"], {name: median(each[name] for each in rounds) for name in LABELS}


def rate_rows(rates, kind):
    for name, label in LABELS.items():
        yield f"{label}, {kind}", f"{rates[name]:,.0f} messages/s", "", None


def ten_values(folder):
    with race(folder, together=True) as (wearline, rates):
        yield from rate_rows(rates, "ten values")
        ratio = rates["wearline"] / rates["bridge"]
        yield "(d) / (b)", f"{ratio:.2f}", "≥ 1.3", ratio >= 1.3
        ratio = rates["wearline"] / rates["node-red"]
        yield "(d) / (c)", f"{ratio:.2f}", "> 1", ratio > 1
        ratio = rates["wearline"] / rates["node-red-plain"]
        yield "(d) / (c′)", f"{ratio:.1f}", "> 1", ratio > 1
        load = rates["wearline"] / 2
        middle, p99 = np.percentile(wearline.latencies(load), [50, 99])
        measured = f"median {middle:.2f} s, p99 {p99:.2f} s"
        yield f"Limit to webhook at {load:,.0f} messages/s", measured, "p99 ≤ 1 s", p99 <= 1


def one_value(folder):
    with race(folder, together=False) as (_, rates):
        yield from rate_rows(rates, "one value")
        ratios = (rates["wearline"] / rates[name] for name in ("bridge", "node-red"))
        yield "(d) / (b) and (d) / (c)", "{:.2f} and {:.2f}".format(*ratios), "", None

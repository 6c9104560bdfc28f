"""Intake and analysis on one store, turn by turn, with clocks that the test sets."""

import json
import shutil
import sqlite3
import threading
import time
from datetime import UTC
from types import SimpleNamespace

import msgspec
import pytest

from ingest._database import connect, transaction
from ingest._decoders import Decoder
from ingest._intake import Intake
from ingest._journal import Journal
from ingest._mqtt import Message
from ingest.events import DAY, HOUR, MINUTE, SECOND
from tests.support.pump import START
from wearline._service import cycle
from wearline._service.analysis import Analysis
from wearline._service.troubles import Vitals
from wearline._settings import Settings
from wearline._store.folder import own_folder

LIMITED = {"assets": {"P": {"signals": {"x": {"alarm_above": 80}}}}}
INFLUXDB = {"influxdb": {"url": "http://127.0.0.1:1"}}


class Plant:
    def __init__(self, store, monkeypatch):
        self._store, self.now, self.steady, self.subscribed = store, START, 1000.0, True
        monkeypatch.setattr(time, "time_ns", lambda: self.now)
        monkeypatch.setattr(time, "monotonic", lambda: self.steady)

    def start(self, tables):
        self.settings = msgspec.convert({"data_dir": str(self._store.parent), **tables}, Settings)
        self.journal, limit = Journal(connect(self._store)), self.settings.journal.limit_bytes
        self._intake = Intake(self.journal, Decoder((), UTC), limit, bool, lambda: None)
        self.analysis = Analysis(self.settings, connect(self._store))
        self._cycle = cycle.Cycle(
            self.settings, self.analysis, threading.Lock(), self._vitals, bool, None
        )

    def _vitals(self, connection):
        return Vitals(
            time=self.now,
            broker="broker",
            subscribed=self.subscribed,
            journal_problem=self._intake.problem,
            journal_bytes=self.journal.size(),
            journal_limit_bytes=self.settings.journal.limit_bytes,
            disk_free_bytes=10**10,
        )

    def send(self, topic, *payloads):
        stop_instead_of_waiting = threading.Event()
        stop_instead_of_waiting.set()
        messages = [Message(f"wearline/{topic}".encode(), json.dumps(p).encode()) for p in payloads]
        return self._intake.store(messages, stop_instead_of_waiting) is not None

    def wait(self, span, turn=True):
        self.now += span
        self.steady += span / SECOND
        while turn and self._cycle._attempt(self._cycle._turn):
            pass

    def alerts(self):
        return [listed.alert for listed in self.analysis.desk.listing(include_cleared=True)]

    def analysed(self, asset="P"):
        return self.analysis.engine.trackers[asset].memory.values


@pytest.fixture
def plant(tmp_path, monkeypatch):
    with own_folder(tmp_path) as store:
        yield Plant(store, monkeypatch)


@pytest.mark.parametrize("step", [SECOND // 2, 40 * SECOND, 10 * MINUTE, 2 * HOUR])
@pytest.mark.parametrize("manner", ["keeping up", "behind", "restarted", "crashed afterwards"])
def test_readings_are_analysed_after_the_clock_is_set_back(plant, step, manner):
    plant.start(LIMITED)
    plant.send("readings/P/x", 1)
    plant.wait(SECOND // 10, turn=manner != "behind")
    plant.now -= step
    if manner == "restarted":
        plant.start(LIMITED)
    plant.send("readings/P/x", 2)
    if manner == "crashed afterwards":
        plant.wait(1000)
        plant.start(LIMITED)
    plant.send("readings/P/x", 90)
    plant.wait(1000)
    assert plant.analysed() == 3
    assert [alert.kind for alert in plant.alerts()] == ["limit"]


def test_a_message_sent_twice_with_its_time_is_analysed_once(plant):
    plant.start(LIMITED)
    rows = [{"time": START - (3 - n) * MINUTE, "x": x} for n, x in enumerate((90, 10))]
    for _ in range(2):
        plant.send("readings/P", *rows, *rows)
        plant.wait(SECOND)
    assert plant.analysed() == 2 and len(plant.alerts()) == 1


def test_shortages_that_arrive_in_one_batch_are_separate_alerts(plant):
    plant.start({})
    history = [(days, "issue", 3) for days in range(390, 30, -13)]
    counts = [(5 - n, "count", level) for n, level in enumerate((0, 500, 0, 500))]
    movements = [
        {"id": days, "part": "seal", "time": START - days * DAY, "kind": kind, "quantity": units}
        for days, kind, units in history + counts
    ]
    plant.send("stock", *movements)
    plant.wait(SECOND)
    assert [alert.kind for alert in plant.alerts()] == ["reorder", "reorder"]


def test_a_long_outage_of_the_broker_is_one_alert_and_nobodys_silence(plant):
    plant.start({})
    for _ in range(5):
        plant.send("readings/P/x", 1)
        plant.wait(MINUTE)
    plant.subscribed = False
    for _ in range(30):
        plant.wait(MINUTE)
    plant.subscribed = True
    plant.wait(10 * SECOND)
    plant.wait(10 * SECOND)
    assert [(list(a.causes), bool(a.cleared_at)) for a in plant.alerts()] == [(["broker"], True)]


def fill(plant, assets=1):
    sent = 0
    while plant.send(f"readings/P{sent % assets}", *[{"s" * 100: 1}] * 40):
        sent += 1


def test_a_full_journal_grows_no_further(plant):
    plant.start(INFLUXDB | {"journal": {"limit_mb": 1}})
    fill(plant)
    for _ in range(3):
        plant.wait(MINUTE)
    size = plant.journal.size()
    for _ in range(5):
        plant.wait(HOUR)
    assert plant.journal.size() == size


def test_the_journal_leaves_room_on_the_disk_and_uses_again_what_was_trimmed(plant, monkeypatch):
    disk = SimpleNamespace(total=10**10, free=10**8)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)
    plant.start(INFLUXDB | {"journal": {"limit_mb": 1}})
    fill(plant)
    plant.start(INFLUXDB)
    disk.free = 49_500_000
    assert not plant.send("readings/P/x", 1)
    with transaction(plant.journal.connection):
        plant.journal.trim(plant.journal.end(), 0)
    assert plant.send("readings/P/x", 1)


def test_the_reserve_is_given_up_when_the_disk_is_full(plant, monkeypatch):
    def refuse(now):
        raise sqlite3.OperationalError("database or disk is full")

    disk = SimpleNamespace(total=10**10, free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)
    plant.start({})
    plant.wait(SECOND)
    assert (plant.settings.folder / "reserve").stat().st_size > 4 << 20
    disk.free, plant.analysis.commit = 0, refuse
    plant.wait(SECOND)
    assert not (plant.settings.folder / "reserve").exists()


def test_assets_are_saved_early_when_they_hold_the_journal_full(plant):
    plant.start({"journal": {"limit_mb": 1}})
    fill(plant, assets=100)
    for _ in range(4):
        plant.wait(3 * SECOND)
    assert plant.send("readings/P/x", 1)


def test_a_costly_trim_does_not_put_off_the_upkeep(plant, monkeypatch):
    cost = [0.0]
    monkeypatch.setattr(time, "thread_time", lambda: cost[0])
    monkeypatch.setattr(cycle, "trim_journal", lambda *_: cost.insert(0, cost[0] + 10))
    plant.start({})
    plant.subscribed = False
    for _ in range(4):
        plant.wait(MINUTE)
    assert cost[0] and [alert.kind for alert in plant.alerts()] == ["silent"]

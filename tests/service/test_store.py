import contextlib
import sqlite3

import msgspec
import pytest

from ingest._database import connect, transaction
from ingest._journal import Entry, Journal
from ingest.events import MINUTE, InputError, Reading
from tests.support.cli import cli
from tests.support.pump import START, pump_rows
from tests.support.servers import wait_for
from tests.support.service import Service, publisher
from wearline._service.analysis import Analysis
from wearline._settings import Settings
from wearline._store.folder import back_up, existing_store, own_folder


def test_a_backup_of_a_running_service_restores(tmp_path):
    with Service(tmp_path / "first") as service:
        with publisher(service.broker_port) as publish:
            for row in pump_rows():
                publish("wearline/readings/P", row)
        assert cli("backup", tmp_path / "second/wearline-data", "-c", service.config).status == 0
        assert cli("backup", tmp_path / "second/wearline-data", "-c", service.config).status == 2
        intruder = service.run("run")
        assert intruder.returncode == 2 and "in use by another" in intruder.stderr
        wait_for(lambda: service.metric("open_alerts"))
        assert cli("status", "--json", "-c", service.config).json["running"]
        alerts = cli("alerts", "--json", "-c", service.config).json
    with Service(tmp_path / "second") as restored:
        wait_for(lambda: restored.metric("open_alerts"))
        assert restored.stop() == 0
    status = cli("status", "--json", "-c", restored.config).json
    assert status["assets"]["P"]["readings"] == 2100 and not status["running"]
    assert status["alerts"] == alerts


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


def overwritten(path):
    with path.open("r+b") as file:
        file.seek(8192)
        file.write(b"\xff" * 8192)


def undecodable(path):
    with contextlib.closing(connect(path)) as connection:
        connection.execute("INSERT INTO assets VALUES ('P', 0, x'c1')")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (newer, "from a newer Wearline"),
        (overwritten, "damaged"),
        (undecodable, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
        (lambda path: path.write_text("some other file " * 100), "damaged"),
    ],
)
def test_a_store_that_cannot_be_used_is_left_untouched(tmp_path, harm, message):
    service = Service(tmp_path)
    with own_folder(service.data) as path:
        harm(path)
    before = path.read_bytes()
    done = service.run("run")
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr
    assert path.read_bytes() == before


def test_after_a_crash_every_asset_reads_on_from_where_it_was_saved(tmp_path):
    """One asset is saved with its alert. The other is never saved, and is read again."""

    def entry(start, stop):
        readings = [
            Reading(asset, START + n * MINUTE, {k: v for k, v in row.items() if k != "time"})
            for asset, fault in (("faulty", 450), ("sound", 999))
            for n, row in list(enumerate(pump_rows(fault_from=fault)))[start:stop]
        ]
        return Entry(arrived=START + 10**15, readings=readings)

    def run(folder, crash):
        with own_folder(folder) as path:
            analysis, journal, changes = (
                Analysis(Settings(), connect(path)),
                Journal(connect(path)),
                [],
            )
            for start in range(0, 700, 100):
                with transaction(journal.connection):
                    journal.append(entry(start, start + 100))
                analysis.consume(START)
                changes += analysis.commit(START)
                if crash:
                    analysis = Analysis(Settings(), connect(path))
            analysis.consume(START)
            trackers = analysis.engine.trackers
            return changes, {name: each.monitor.summary() for name, each in trackers.items()}

    undisturbed = run(tmp_path / "a", crash=False)
    assert [change.what for change in undisturbed[0]].count("raised") == 1
    assert run(tmp_path / "b", crash=True) == undisturbed


@pytest.mark.parametrize("restore", [False, True])
def test_the_log_of_a_killed_service_is_not_played_into_another_store(tmp_path, restore):
    folder, log = tmp_path / "data", tmp_path / "data/wearline.db-wal"
    with own_folder(folder) as path, contextlib.closing(connect(path)) as connection:
        backup = back_up(folder, tmp_path / "backup.db")
        Journal(connection).save("later", b"than the backup")
        left_by_the_kill = log.read_bytes()
    log.write_bytes(left_by_the_kill)
    path.unlink()
    if restore:
        path.write_bytes(backup.read_bytes())
        with pytest.raises(InputError, match="moved or replaced"):
            existing_store(folder)
    with pytest.raises(InputError, match="moved or replaced"), own_folder(folder):
        pass
    log.unlink()
    with own_folder(folder), contextlib.closing(connect(path)) as connection:
        assert Journal(connection).load("later") is None
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_readings_gather_but_a_limit_does_not_wait_and_a_crash_loses_neither(tmp_path):
    limited = {"assets": {"A0": {"signals": {"x": {"alarm_above": 5}}}}}
    settings = msgspec.convert(limited, Settings)
    with own_folder(tmp_path) as path:
        analysis, journal = Analysis(settings, connect(path)), Journal(connect(path))
        for minute, value in enumerate([1.0, 9.0]):
            readings = [Reading(f"A{n}", START + minute, {"x": value}) for n in range(500)]
            with transaction(journal.connection):
                journal.append(Entry(arrived=START, readings=readings))
            analysis.consume(START)
            changes = analysis.commit(START)
        assert [change.alert.subject for change in changes] == ["A0"]
        assert analysis.engine.trackers["A1"].memory.values == 1
        assert analysis.waiting_since == START

        restarted = Analysis(settings, connect(path))
        while restarted.consume(START):
            pass
        assert restarted.commit(START) == []
        assert {each.memory.values for each in restarted.engine.trackers.values()} == {2}

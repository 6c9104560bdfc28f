"""Two instances on one broker and one InfluxDB, and a real local Dask cluster."""

import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster

from ingest.events import DAY, HOUR, to_iso
from tests.support.cli import cli
from tests.support.pump import START, pump_rows, write_csv
from tests.support.servers import wait_for
from tests.support.service import Service, publisher
from wearline._service.workers import Worker


def test_two_instances_share_a_broker_and_an_influxdb(tmp_path, mosquitto, influxdb):
    limits = "".join(f"[assets.{a}-pump]\nsignals.x = {{ alarm_above = 5 }}\n" for a in "ab")

    def instance(area, owner):
        table = (
            f'[instance]\nname = "{area}"\nassets = ["{area}-*"]\nbacklog_and_spares = {owner}\n'
        )
        return Service(tmp_path / area, mosquitto, influxdb, table + limits)

    now = time.time_ns()
    with instance("a", "true") as first, instance("b", "false") as second:
        with publisher(mosquitto.port) as publish:
            for area in "ab":
                for value in range(10):
                    publish(f"wearline/readings/{area}-pump/x", str(value))
                order = {"id": area, "asset": f"{area}-pump", "type": "preventive"}
                publish("wearline/work-orders", order | {"opened": now, "estimated_hours": 4})
            movements = [(400, "count", 12), *((days, "issue", 1) for days in range(360, 0, -30))]
            for days, kind, quantity in movements:
                movement = {"part": "seal", "kind": kind, "quantity": quantity}
                publish("wearline/stock", movement | {"id": days, "time": now - days * DAY})
        wait_for(lambda: (first.metric("open_alerts"), second.metric("open_alerts")) == (2, 1))
        assert (first.stop(), second.stop()) == (0, 0)
    owner, other = (cli("status", "--json", "-c", each.config).json for each in (first, second))
    assert (list(owner["assets"]), list(other["assets"])) == (["a-pump"], ["b-pump"])
    assert owner["backlog"]["plant"]["open_hours"] == 8 and other["backlog"]["plant"] is None
    assert (list(owner["parts"]), other["parts"]) == (["seal"], {})
    assert influxdb.count() == 20
    assert len(influxdb.query("SELECT id FROM work_order")) == 2
    assert len(influxdb.query("SELECT id FROM alert WHERE event = 'raised'")) == 3
    instances = influxdb.query("SELECT last(assets) FROM service GROUP BY instance")
    assert [row["instance"] for row in instances] == ["a", "b"]


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path, cluster):
    rows = [
        {"asset": f"P{n}", **row}
        for n in range(8)
        for row in pump_rows(4000, fault_from=2500 + 100 * n, seed=n)
    ]
    orders = [
        {"asset": f"P{n}", "type": "corrective", "opened": to_iso(START - hours * HOUR)}
        for n in range(8)
        for hours in (700 + n, 560, 470 - n, 300, 210 + 2 * n, 60)
    ]
    files = write_csv(tmp_path / "r.csv", rows), write_csv(tmp_path / "o.csv", orders)
    alone = cli("replay", *files, "--json", "--states", tmp_path / "alone.csv").json

    def busy_worker():
        busy = [address for address, tasks in cluster.processing().items() if tasks]
        return busy[0] if busy else None

    pids, killed = cluster.run(os.getpid), []

    def kill_one():
        killed.append(pids[wait_for(busy_worker)])
        os.kill(killed[0], signal.SIGKILL)

    killer = threading.Thread(target=kill_one)
    killer.start()
    address = cluster.scheduler.address
    shared = cli(
        "replay", *files, "--json", "--states", tmp_path / "shared.csv", "--scheduler", address
    )
    killer.join()
    assert killed and shared.json == alone
    assert alone["alerts"] and alone["assets"]["P0"]["reliability"]["fit"]
    assert (tmp_path / "shared.csv").read_text() == (tmp_path / "alone.csv").read_text()

    # The service's refits take the same way.
    worker = Worker(lambda: None, address)
    worker.submit([os.getpid])
    assert wait_for(worker.collect)[0] in cluster.run(os.getpid).values()
    worker.stop()

"""Memory over a soak with 1,000 assets, the time to start, and the cost of doing nothing."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import msgspec
import psutil

from benchmarks.load.traffic import Sender, Traffic
from ingest.events import DAY, HOUR
from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.service import Service, publisher
from wearline._history import importing
from wearline._settings import Settings

ASSETS, TYPES = 1000, 20
# Readings of each asset: imported to fill every window, and then sent in stretches.
HISTORY, STRETCH, SOAKING = 4000, 100, 16
IDLE_SECONDS = 60


def family(service):
    parent = psutil.Process(service.process.pid)
    return [parent, *parent.children(recursive=True)]


def megabytes(processes):
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def import_history(data_dir, traffic):
    small_journal = {"data_dir": str(data_dir), "journal": {"limit_mb": 20}}
    slices = (traffic.blocks(500) for _ in range(HISTORY // 500))
    importing.load(msgspec.convert(small_journal, Settings), slices, [])


def fail_some(broker, traffic, stretch):
    """Orders keep the worker process alive, refitting and training."""
    with publisher(broker.port) as publish:
        for number in range(stretch * 20, stretch * 20 + 20):
            asset, at = traffic.assets[number % ASSETS], traffic.time
            for back in (0, 200 + number % 50, 410 + number % 70):
                order = {"id": f"{number}-{back}", "asset": asset, "type": "corrective"}
                opened = at - back * DAY
                publish("wearline/work-orders", order | {"opened": opened, "closed": opened + HOUR})


def soak(service, broker, traffic):
    peak, levels = 0, []
    for stretch in range(SOAKING):
        with Sender(broker.port) as sender:
            sender.send(traffic.packets(STRETCH))
        fail_some(broker, traffic, stretch)
        expected = (stretch + 1) * STRETCH * ASSETS * len(traffic.signals)
        while service.metric("readings_total") < expected or service.metric("analysis_lag") > 1:
            peak = max(peak, megabytes(family(service)))
            time.sleep(0.5)
        levels.append(megabytes(family(service)[:1]))
    return peak, levels


def seconds_of(action):
    began = time.monotonic()
    action()
    return time.monotonic() - began


def idle_share(service):
    def used():
        # With those of children that have ended meanwhile.
        return sum(sum(process.cpu_times()[:4]) for process in family(service))

    time.sleep(20)
    before = used()
    time.sleep(IDLE_SECONDS)
    return (used() - before) / IDLE_SECONDS


def rows(folder):
    command = [Path(sys.executable).with_name("wearline"), "--help"]
    helps = [seconds_of(lambda: subprocess.check_output(command)) for _ in range(9)]
    yield "`wearline --help`", f"{median(helps):.2f} s", "≤ 0.3 s", median(helps) <= 0.3

    traffic = Traffic(ASSETS)
    types = "".join(f'[assets.{a}]\ntype = "t{n % TYPES}"\n' for n, a in enumerate(traffic.assets))
    import_history(folder / "service" / "wearline-data", traffic)
    with (
        Mosquitto(folder / "broker", persistence=False) as broker,
        InfluxDB(folder / "influxdb") as influxdb,
        Service(folder / "service", broker, influxdb, types) as service,
    ):
        peak, levels = soak(service, broker, traffic)
        yield "Peak memory of all processes", f"{peak:.0f} MB", "≤ 600 MB", peak <= 600
        early, late = median(levels[4:8]), median(levels[-4:])
        measured = f"{early:.0f} MB, then {late:.0f} MB"
        yield (
            "The service, second and last quarter of the soak",
            measured,
            "flat",
            late <= 1.05 * early,
        )
        wait_for(lambda: service.metric("influxdb_lag") < 1, 300)
        starts = []
        for _ in range(3):
            service.stop()
            starts.append(seconds_of(service.start))
        yield "Ready after a restart", f"{median(starts):.1f} s", "≤ 5 s", median(starts) <= 5
        size = sum(file.stat().st_size for file in service.data.iterdir()) / 1e6
        yield "The data folder", f"{size:.0f} MB", "", None
        idle = idle_share(service)
        yield "Idle, with 1,000 assets", f"{idle:.1%} of a core", "≤ 2%", idle <= 0.02

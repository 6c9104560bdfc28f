"""What the page costs the service, with 1,000 assets of which 200 have an open alert.

python -m benchmarks.page
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.page.visiting import ask
from tests.support.servers import wait_for
from tests.support.service import Service, publisher

ASSETS, SIGNALS, ROWS = 1000, ("heat", "amps", "flow", "vibration"), 60
IDLE_SECONDS, REQUESTS = 20, 20
IDLE_TARGET = 0.02


def cpu_seconds(process):
    times = process.cpu_times()
    return times.user + times.system


def fill(service):
    random, now = np.random.default_rng(1), time.time()
    with publisher(service.broker_port) as publish:
        for number in range(ASSETS):
            values = random.normal(60, 1, (ROWS, len(SIGNALS))).round(2).tolist()
            rows = [
                dict(zip(SIGNALS, row, strict=True), time=round(now - 600 * (ROWS - i)))
                for i, row in enumerate(values)
            ]
            publish(f"wearline/readings/pump-{number}", rows)
    wait_for(lambda: len(ask(service.port, "/fleet.csv").rows) == ASSETS, timeout=300)


def idle_share(process):
    before = cpu_seconds(process)
    time.sleep(IDLE_SECONDS)
    return (cpu_seconds(process) - before) / IDLE_SECONDS


def main():
    limits = [f"[assets.pump-{n}.signals.heat]\nalarm_above = 50" for n in range(0, ASSETS, 5)]
    settings = "\n".join(["[health]\nbaseline = 50", *limits])
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), settings=settings) as service,
    ):
        process = psutil.Process(service.process.pid)
        print(
            f"Idle, whole service: {idle_share(process):.2%} of a core (target {IDLE_TARGET:.0%})"
        )
        fill(service)
        chart = "/chart.png?asset=pump-5&signal=heat&kind=control"
        for path in ("/", "/alerts", "/asset?name=pump-5", chart, "/fleet.csv", "/metrics"):
            size, before = len(ask(service.port, path).body), cpu_seconds(process)
            for _ in range(REQUESTS):
                assert ask(service.port, path).status == 200
            each = (cpu_seconds(process) - before) / REQUESTS
            print(f"{path}: {1000 * each:.0f} ms of CPU, {size / 1000:.0f} kB")


if __name__ == "__main__":
    main()

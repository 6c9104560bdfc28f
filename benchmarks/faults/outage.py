"""python -m benchmarks.faults.outage: how fast the journal grows while InfluxDB is down."""

import random
import tempfile
import time
from pathlib import Path

from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.service import Service, publisher
from wearline._settings import JournalSettings

# Assets, each sending once a second, and the values in a message.
PLANTS = ((20, 1), (20, 10), (200, 10))
# Results are larger once a baseline is learned, so a short one is learned first.
_BASELINE, _SECONDS = 100, 30


def bytes_a_second(folder, assets, values):
    def send(publish, at):
        for asset in range(assets):
            row = {f"signal_{n:03}": random.gauss(50, 1) for n in range(values)}
            publish(f"wearline/readings/pump-{asset:03}", row | {"time": at})

    def size_after(seconds):
        with publisher(broker.port) as publish:
            for _ in range(seconds):
                send(publish, time.time())
                time.sleep(1 - time.time() % 1)
        return service.metric("journal_bytes")

    never_started, settings = InfluxDB(folder / "influxdb"), f"[health]\nbaseline = {_BASELINE}"
    with (
        Mosquitto(folder / "broker") as broker,
        Service(folder / "service", broker, never_started, settings) as service,
    ):
        with publisher(broker.port) as publish:
            start = time.time() - 2 * _BASELINE
            for second in range(2 * _BASELINE):
                send(publish, start + second)
        wait_for(lambda: service.metric("messages_total") == 2 * _BASELINE * assets)
        before = size_after(_SECONDS // 2)
        return (size_after(_SECONDS) - before) / _SECONDS


def main():
    random.seed(0)
    print("assets  values  bytes a message  hours to the default limit")
    for assets, values in PLANTS:
        with tempfile.TemporaryDirectory() as folder:
            rate = bytes_a_second(Path(folder), assets, values)
        hours = JournalSettings().limit_bytes / rate / 3600
        print(f"{assets:6}  {values:6}  {rate / assets:15.0f}  {hours:26.0f}", flush=True)


if __name__ == "__main__":
    main()

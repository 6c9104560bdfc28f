"""What the monitor alone costs, on one simulated machine of ten signals."""

import time
import tracemalloc

from analytics._assets import AssetSettings
from analytics._health import HealthMonitor, HealthSettings
from benchmarks.detection import plant
from ingest.events import ReadingBlock


def speed(multivariate):
    settings = HealthSettings(multivariate=multivariate) if multivariate else HealthSettings()
    month = ReadingBlock("pump", plant.SIGNALS, *plant.healthy_asset(1)[:2])

    def feed(rows):
        monitor = HealthMonitor("pump", settings, AssetSettings())
        began = time.process_time()
        for first in range(0, len(month), rows):
            monitor.update(month.rows(first, first + rows))
        return monitor, time.process_time() - began

    (_, by_5), (_, by_50), (monitor, in_bulk) = feed(5), feed(50), feed(4000)
    snapshot = monitor.snapshot()
    tracemalloc.start()
    monitor = HealthMonitor("pump", settings, AssetSettings(), snapshot)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (
        f"{month.values.size / in_bulk / 1e6:.1f} million values/s in bulk; "
        f"{by_5 / len(month) * 5e3:.2f} ms for 5 rows ({by_5 / in_bulk:.0f} times the bulk cost), "
        f"{by_50 / len(month) * 50e3:.2f} ms for 50 ({by_50 / in_bulk:.1f} times); "
        f"memory {memory / 1e3:.0f} kB, snapshot {len(snapshot) / 1e3:.0f} kB"
    )

"""Speed and memory of reading CSV, beside pandas alone. Run `python -m benchmarks.file_reading`."""

import tempfile
import time
import tracemalloc
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from ingest._files import FileSettings, History

ASSETS = SIGNALS = 10
TARGET = 3.0


def readings(values):
    rng = np.random.default_rng(0)
    rows = values // SIGNALS
    times = pd.date_range("2026-01-01", periods=rows // ASSETS, freq="10s")
    return pd.DataFrame(
        {
            "time": np.repeat(times.strftime("%Y-%m-%dT%H:%M:%SZ"), ASSETS),
            "asset": np.tile([f"P-10{i}" for i in range(ASSETS)], len(times)),
        }
        | {f"signal_{i}": rng.normal(50, 5, rows).round(3) for i in range(SIGNALS)}
    )


def read(path):
    with History([path], FileSettings(), UTC, None, print) as history:
        for _ in history.blocks():
            pass


def cpu_seconds(action, path):
    def once():
        start = time.process_time()
        action(path)
        return time.process_time() - start

    return min(once() for _ in range(3))


def main(path):
    wide = readings(3_000_000)
    long = wide.melt(["time", "asset"], var_name="signal", ignore_index=False)
    tables = {
        "wide": wide,
        "wide, one asset after another": wide.sort_values("asset", kind="stable"),
        "long": long.sort_index(kind="stable"),
    }
    for name, table in tables.items():
        table.to_csv(path, index=False)
        ours, bare = cpu_seconds(read, path), cpu_seconds(pd.read_csv, path)
        print(
            f"{name}: {3 / ours:.1f} million values/s (target {TARGET}), "
            f"{ours / bare:.1f} times the CPU time of pandas.read_csv"
        )
    readings(1000).to_csv(path, index=False)
    print(f"1,000 values: {cpu_seconds(read, path) * 1000:.0f} ms")
    for values in (3_000_000, 12_000_000):
        readings(values).sort_values("asset", kind="stable").to_csv(path, index=False)
        tracemalloc.start()
        read(path)
        print(f"{values:,} values: at most {tracemalloc.get_traced_memory()[1] >> 20} MB allocated")
        tracemalloc.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "readings.csv"))

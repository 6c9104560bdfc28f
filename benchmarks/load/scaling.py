"""`wearline replay` on generated files: its speed, and how it grows with ten times the input."""

import os
import subprocess
import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.support.service import COMMAND

START = np.datetime64("2020-01-01T00:00:00")


def readings(path, assets, rows):
    random = np.random.default_rng(0)
    times = np.datetime_as_string(START + np.arange(rows) * np.timedelta64(60, "s"), timezone="UTC")
    for asset in range(assets):
        values = 50 + lfilter([1], [1, -0.5], random.standard_normal((rows, 10)), axis=0)
        table = pd.DataFrame(values.round(3), columns=[f"s{n}" for n in range(10)])
        table.insert(0, "asset", f"asset-{asset}")
        table.insert(0, "time", times)
        table.to_csv(path, mode="a" if asset else "w", header=not asset, index=False)
    return path


def orders(path, assets, each):
    """Over the same three years, however many there are."""
    random = np.random.default_rng(0)
    gaps = random.weibull(1.5, (assets, each)).cumsum(axis=1)
    opened = START + (gaps / gaps[:, -1:] * 3 * 365 * 86400).astype("timedelta64[s]").ravel()
    columns = {
        "id": np.arange(assets * each),
        "asset": np.repeat([f"asset-{n}" for n in range(assets)], each),
        "type": random.choice(["corrective", "preventive"], assets * each),
        "opened": opened,
        "closed": opened + np.timedelta64(3, "h"),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def replay(path):
    """Seconds and peak megabytes of the whole command."""
    began = time.monotonic()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*COMMAND, "replay", path, "--json"], cwd=path.parent, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise AssertionError(f"replay of {path.name} failed")
    return time.monotonic() - began, usage.ru_maxrss / 1000


def replay_speed(folder):
    assets, rows = 20, 100_000
    seconds, memory = replay(readings(folder / "long.csv", assets, rows))
    rate = assets * rows * 10 / seconds
    measured = f"{rate:,.0f} values/s, {memory:.0f} MB"
    yield f"`replay` of {assets * rows * 10:,} values", measured, "≥ 500,000", rate >= 500_000


def rows(folder):
    cases = {
        "assets (100 to 1,000)": (readings, (100, 2000), (1000, 2000)),
        "history (20,000 to 200,000 rows each)": (readings, (10, 20_000), (10, 200_000)),
        "work orders (1,000 to 10,000, on 20 assets)": (orders, (20, 50), (20, 500)),
        "work orders and assets (1,000 to 10,000)": (orders, (20, 50), (200, 50)),
    }
    for name, (make, *sizes) in cases.items():
        small, large = (replay(make(folder / "input.csv", *size)) for size in sizes)
        slower, bigger = np.divide(large, small)
        measured = f"{slower:.1f} × the time ({large[0]:.0f} s), {bigger:.1f} × the memory"
        yield f"Ten times the {name}", measured, "≤ 12 ×", max(slower, bigger) <= 12

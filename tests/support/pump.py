"""A simulated pump, as rows and as a file."""

import csv

import numpy as np

from ingest.events import SECOND, to_iso

START = 1_772_000_000 * SECOND


def pump_rows(count=700, fault_from=520, step=60 * SECOND, seed=0, start=START):
    random = np.random.default_rng(seed)
    faulty = np.arange(count) >= fault_from
    signals = {
        "vibration": random.normal(2, 0.1, count) + 1.5 * faulty,
        "temperature": random.normal(60, 0.5, count) + 4 * faulty,
        "flow": random.normal(30, 0.4, count),
    }
    return [
        {"time": to_iso(start + n * step), **{k: round(v[n].item(), 4) for k, v in signals.items()}}
        for n in range(count)
    ]


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path

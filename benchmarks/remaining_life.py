"""Remaining life of the C-MAPSS test engines, through `wearline replay`.

    python -m benchmarks.remaining_life DATA_FOLDER [--in-turn]

A cycle is an hour. Each training engine gets a corrective order at its last cycle, and the test
engines run after them all. Engines run side by side or, with --in-turn, one after another.
The true remaining lives are read only to score.
"""

import argparse
import csv
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# Data set: the `health.baseline` it is replayed with, and the target for its RMSE.
SETS = {"FD001": (30, 12), "FD002": (60, 15)}
TRUTH_CAP = 125
SIGNALS = [f"setting{n}" for n in range(1, 4)] + [f"sensor{n}" for n in range(1, 22)]
START = pd.Timestamp("2020-01-01T00:00:00Z")
HOUR = pd.Timedelta(hours=1)


def engines(path, prefix, start, in_turn):
    table = pd.read_csv(path, sep=r"\s+", names=["unit", "cycle", *SIGNALS])
    hours = pd.Series(np.arange(len(table))) if in_turn else table["cycle"] - 1
    names = [f"{prefix}-{unit:03}" for unit in table["unit"]]
    return pd.DataFrame({"time": start + hours * HOUR, "asset": names}).join(table[SIGNALS])


def write_inputs(data, name, folder, in_turn):
    """Returns the names of the test engines."""
    training = engines(data / f"cmapss/train_{name}.txt", "train", START, in_turn)
    later = training["time"].max() + 48 * HOUR
    test = engines(data / f"cmapss/test_{name}.txt", "test", later, in_turn)
    readings = pd.concat([training, test]).sort_values("time", kind="stable")
    readings.to_csv(folder / "readings.csv", index=False)
    failed = training.groupby("asset")["time"].max().rename("opened").reset_index()
    orders = failed.assign(id="WO-" + failed["asset"], type="corrective", closed=failed["opened"])
    orders.to_csv(folder / "orders.csv", index=False)
    types = "".join(f'[assets.{asset}]\ntype = "engine"\n' for asset in readings["asset"].unique())
    (folder / "wearline.toml").write_text(f"[health]\nbaseline = {SETS[name][0]}\n{types}")
    return list(test["asset"].unique())


def replay(data, name, in_turn):
    """The estimate, low and high at each test engine's last row, and the CPU seconds taken."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        tested = write_inputs(data, name, folder, in_turn)
        command = "replay readings.csv orders.csv -c wearline.toml --json --states states.csv"
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        output = subprocess.check_output(
            [sys.executable, "-m", "wearline", *command.split()], cwd=folder
        )
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        with (folder / "states.csv").open(newline="") as file:
            last = {row["asset"]: row["rul_hours"] for row in csv.DictReader(file)}
    assets = json.loads(output)["assets"]
    lives = [
        (last[asset] or None, assets[asset]["rul_low_hours"], assets[asset]["rul_high_hours"])
        for asset in tested
    ]
    return np.array(lives, float).T, seconds


def measure(data, name, in_turn=False):
    """An engine with no estimate makes the RMSE NaN, which misses the target."""
    (estimate, low, high), seconds = replay(data, name, in_turn)
    truth = np.minimum(np.loadtxt(data / f"cmapss/RUL_{name}.txt"), TRUTH_CAP)
    rmse = np.sqrt(np.mean((estimate - truth) ** 2))
    covered = np.mean((low <= truth) & (truth <= high))
    target = SETS[name][1]
    row = (
        f"cmapss {name} remaining life",
        f"RMSE {rmse:.1f}; 80% intervals cover {covered:.0%}",
        f"RMSE ≤ {target}; cover 70 to 90%",
        bool(rmse <= target and 0.7 <= covered <= 0.9),
    )
    return row, seconds


def rows(data):
    """(data set, measured, target, met) for each data set."""
    return [measure(data, name)[0] for name in SETS]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--in-turn", action="store_true")
    options = parser.parse_args()
    for name in SETS:
        (label, measured, target, met), seconds = measure(options.data, name, options.in_turn)
        verdict = "met" if met else "MISSED"
        print(f"{label}: {measured} (target {target}: {verdict}), {seconds:.0f} CPU seconds")


if __name__ == "__main__":
    main()

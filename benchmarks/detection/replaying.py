"""Run tables of readings through `wearline replay`, as a user would."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd


@dataclass
class Replayed:
    """For one asset: the state at each distinct time, and when inspection alerts were raised."""

    states: np.ndarray
    raised: list

    @property
    def flagged(self):
        return np.isin(self.states, ("watch", "alarm"))


def write_csv(path, table):
    """Times go out as epoch seconds. A JSON encoder writes numbers ten times faster than pandas."""
    seconds = table.index.as_unit("s").asi8.tolist()
    rows = [(time, *row) for time, row in zip(seconds, table.to_numpy().tolist(), strict=True)]
    body = msgspec.json.encode(rows)[2:-2].replace(b"],[", b"\n")
    path.write_bytes(",".join(["time", *table.columns]).encode() + b"\n" + body + b"\n")


def replay(tables, baseline, multivariate, with_states=True):
    """`tables` maps each asset to its signals, indexed by time. Returns a Replayed for each."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for asset, table in tables.items():
            write_csv(folder / f"{asset}.csv", table)
        settings = f"[health]\nbaseline = {baseline}\n"
        settings += f'multivariate = "{multivariate}"\n' if multivariate else ""
        (folder / "wearline.toml").write_text(settings)
        command = [sys.executable, "-m", "wearline", "replay", "-c", "wearline.toml", "--json"]
        command += [f"{asset}.csv" for asset in tables]
        command += ["--states", "states.out"] if with_states else []
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"wearline replay failed:\n{done.stderr}")
        states = {}
        if with_states:
            written = pd.read_csv(folder / "states.out", dtype=str).groupby("asset")["state"]
            states = {asset: column.to_numpy() for asset, column in written}
    raised = {asset: [] for asset in tables}
    for alert in json.loads(done.stdout)["alerts"]:
        if alert["kind"] == "inspection":
            raised[alert["asset"]].append(pd.Timestamp(alert["raised_at"]).tz_localize(None))
    return {asset: Replayed(states.get(asset), sorted(raised[asset])) for asset in tables}

"""Simulated pumps whose load varies, with two ways to wear out."""

import numpy as np

from analytics._assets import AssetSettings, SignalSettings
from analytics._prognosis import Prognosis
from analytics._states import State
from ingest.events import HOUR, ReadingBlock

START = 1_800_000_000 * 10**9
SIGNALS = ("current", "flow", "temperature", "vibration")
SETTINGS = AssetSettings(
    signals={"vibration": SignalSettings(unit="mm/s"), "flow": SignalSettings(unit="m³/h")}
)
_AT_REST = np.array([40, 120, 60, 2.5])
_PER_LOAD = np.array([8, 25, 4, 0.1])
_NOISE = np.array([0.3, 1.0, 0.5, 0.15])
WEAR = {"bearing": np.array([0, 0, 5, 3.0]), "impeller": np.array([0, -15, 0, 0]), None: 0}


def run_to_failure(seed, mode="bearing", life=300, onset=120):
    """Rows of one run. Wear starts about `onset` rows before the last and speeds up."""
    rng = np.random.default_rng(seed)
    count = int(life * rng.uniform(0.75, 1.25))
    left = np.arange(count)[::-1]
    wear = np.maximum(1 - left / (onset * rng.uniform(0.85, 1.15)), 0) ** 2
    load = np.repeat(rng.uniform(-1, 1, count), max(1, onset // 24))[:count]
    noise = rng.normal(size=(count, 4)) + rng.normal(size=4)
    return _AT_REST + load[:, None] * _PER_LOAD + wear[:, None] * WEAR[mode] + noise * _NOISE


def block(values, start=START, every=HOUR, signals=SIGNALS):
    return ReadingBlock("P", signals, start + np.arange(len(values)) * every, values)


def healthy(rows):
    return np.full(len(rows), State.HEALTHY, np.int8)


def feed(prognosis, rows, model=None):
    return prognosis.update(rows, healthy(rows), model)


def failures(count, modes=("bearing", "impeller"), first=0, every=HOUR, states=healthy, **run):
    """Episodes of pumps that run one after another."""
    episodes = []
    for number in range(first, first + count):
        mode = modes[number % len(modes)]
        values = run_to_failure(number, mode, **run)
        rows = block(values, START + number * 2 * run.get("life", 300) * every, every)
        prognosis = Prognosis(f"P-{number}", SETTINGS)
        prognosis.update(rows, states(rows), None)
        episodes.append(prognosis.failed(f"WO-{number}", int(rows.times[-1]), mode))
    return episodes

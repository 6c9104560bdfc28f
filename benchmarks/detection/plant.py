"""Simulated healthy machines: ten autocorrelated signals, a reading a minute."""

import numpy as np
from scipy.signal import lfilter

from ingest.events import MINUTE

START = 1_767_225_600 * 10**9
DAY_ROWS = 1440
DRIVEN = ("speed", "current", "flow", "pressure", "vibration_de", "vibration_nde")
THERMAL = ("bearing_de", "bearing_nde", "winding", "oil")
SIGNALS = DRIVEN + THERMAL
AMBIENT = 20.0


def healthy_asset(seed, days=30):
    """Times, values, whether it runs, and the sigma of each signal's noise.

    Noise is AR(1) with a coefficient from 0.5 to 0.98, partly shared between signals, and skewed
    for vibration. The daily cycle has an amplitude of up to 3 sigma. A third of the machines stop
    every night, and the others at random about every other day. At a stop, driven signals fall to
    nearly zero within minutes and temperatures decay to ambient; all recover after the start.
    """
    rng = np.random.default_rng(seed)
    rows, width = days * DAY_ROWS, len(SIGNALS)
    minutes = np.arange(rows)
    shocks = 0.8 * rng.normal(size=(rows, width)) + 0.6 * rng.normal(size=(rows, 1))
    noise = np.column_stack(
        [
            lfilter([np.sqrt(1 - phi**2)], [1, -phi], column)
            for phi, column in zip(rng.uniform(0.5, 0.98, width), shocks.T, strict=True)
        ]
    )
    vibration = [i for i, name in enumerate(SIGNALS) if name.startswith("vibration")]
    noise[:, vibration] = np.expm1(0.3 * noise[:, vibration]) / 0.32
    phase = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.5, width)
    daily = rng.uniform(0, 3, width) * np.sin(2 * np.pi * minutes[:, None] / DAY_ROWS + phase)

    running = np.ones(rows, dtype=bool)
    if seed % 3 == 0:
        running = (minutes + rng.integers(DAY_ROWS)) % DAY_ROWS < 16 * 60
    else:
        for start in rng.integers(rows, size=days // 2):
            running[start : start + rng.integers(20, 480)] = False

    level = np.concatenate((10 ** rng.uniform(0, 3, len(DRIVEN)), rng.uniform(50, 90, 4)))
    sigma = level * rng.uniform(0.005, 0.03, width)
    values = level + sigma * (noise + daily)
    for column, name in enumerate(SIGNALS):
        lag = rng.uniform(10, 40) if name in THERMAL else rng.uniform(0.3, 2)
        keep = np.exp(-1 / lag)
        share = lfilter([1 - keep], [1, -keep], running, zi=[keep * running[0]])[0]
        rest = AMBIENT if name in THERMAL else 0.01 * level[column]
        at_rest = rest + 0.1 * sigma[column] * noise[:, column]
        values[:, column] = share * values[:, column] + (1 - share) * at_rest
    return START + minutes * MINUTE, values, running, sigma


# What is added to one signal, in sigmas of its noise, by minutes since the fault began.
FAULTS = {
    "step of 8 sigma": lambda minutes, rng: 8.0,
    "drift of 2 sigma a day": lambda minutes, rng: 2 * minutes / DAY_ROWS,
    "noise of 6 sigma": lambda minutes, rng: rng.normal(0, 6, len(minutes)),
}


def faulty_asset(seed, fault):
    """Times and values of ten days, and the time on day 6 at which one signal goes wrong."""
    times, values, running, sigma = healthy_asset(seed, days=10)
    rows = np.flatnonzero(running & (np.arange(len(times)) >= 5 * DAY_ROWS))
    column = seed % len(SIGNALS)
    added = FAULTS[fault](rows - rows[0], np.random.default_rng(seed))
    values[rows, column] += sigma[column] * added
    return times, values, int(times[rows[0]])


def parted_asset(seed, onset):
    """Two of ten signals follow one load, until one gains 1.5 of its own sigmas at row `onset`."""
    rng = np.random.default_rng(seed)
    values = 100 + rng.normal(size=(onset + 500, len(SIGNALS)))
    values[:, :2] += 10 * rng.normal(size=(len(values), 1))
    values[onset:, 0] += 15
    return START + np.arange(len(values)) * MINUTE, values

"""Simulated machines, and a short way to run the monitor on them."""

from dataclasses import dataclass

import numpy as np

from analytics._assets import AssetSettings
from analytics._health import HealthMonitor, HealthSettings
from analytics._states import State
from ingest.events import MINUTE, ReadingBlock

START = 1_767_225_600 * 10**9
NAMES = ("current", "flow", "temperature", "vibration")
CURRENT, FLOW, TEMPERATURE, VIBRATION = range(4)
LEVELS = np.array([40.0, 120.0, 60.0, 2.0])
SIGMAS = np.array([0.5, 2.0, 0.4, 0.05])
PART_LOAD = np.array([0.6, 0.5, 0.85, 0.7])


def noise(rows, columns=4, phi=0.0, seed=0):
    """AR(1) with unit variance."""
    values = np.random.default_rng(seed).normal(size=(rows, columns))
    if phi:
        for row in range(1, rows):
            values[row] = phi * values[row - 1] + np.sqrt(1 - phi**2) * values[row]
    return values


def pump(rows, phi=0.0, seed=0):
    return LEVELS + SIGMAS * noise(rows, phi=phi, seed=seed)


def lagged(target, lag):
    """A first-order response."""
    out = np.array(target, dtype=float)
    for row in range(1, len(out)):
        out[row] = out[row - 1] + (out[row] - out[row - 1]) / lag
    return out


def with_stops(values, running):
    """Driven signals fall to nearly nothing at once; the temperature cools and warms slowly."""
    values = np.where(running[:, None], values, values * [0.01, 0.01, 1, 0.02])
    values[:, TEMPERATURE] -= 40 * lagged(~running, 25)
    return values


def block(values, names=NAMES, step=MINUTE, first=0):
    times = START + (first + np.arange(len(values))) * step
    return ReadingBlock("P-1", tuple(names), times, np.asarray(values, dtype=float))


def on_separate_topics(wide):
    rows, width = wide.values.shape
    values = np.full((rows * width, width), np.nan)
    values[np.arange(rows * width), np.tile(np.arange(width), rows)] = wide.values.ravel()
    times = np.repeat(wide.times, width) + np.tile(np.arange(width), rows) * 1_000_000
    return ReadingBlock(wide.asset, wide.signals, times, values)


def monitor(baseline=400, snapshot=None, multivariate="t2", **asset):
    settings = HealthSettings(baseline=baseline, multivariate=multivariate)
    return HealthMonitor("P-1", settings, AssetSettings(**asset), snapshot)


@dataclass
class Outcome:
    monitor: HealthMonitor
    states: np.ndarray
    modes: np.ndarray
    findings: list

    @property
    def first_alarm(self):
        rows = np.flatnonzero(self.states == State.ALARM)
        return int(rows[0]) if len(rows) else None

    @property
    def alerts(self):
        """The findings that open an alert."""
        before = [False, *(finding.active for finding in self.findings)]
        return [f for f, was in zip(self.findings, before, strict=False) if f.active and not was]

    def share(self, state, rows=slice(None)):
        return (self.states[rows] == state).mean()


def run(readings, using=None, **settings):
    readings = readings if isinstance(readings, ReadingBlock) else block(readings)
    using = using or monitor(**settings)
    judgement = using.update(readings)
    return Outcome(using, judgement.states, judgement.modes, judgement.findings)


def text(phrases):
    return " ".join(p.template.format(**p.values) for p in phrases)


def named(finding):
    return [p.values["signal"] for p in finding.reason if "signal" in p.values]

"""Repairs that leave a Weibull unit older than new: the generalised renewal process."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from ingest.events import Floats

_PATHS = 4096
_FAILURES = 192
# The table of failures reaches this far each way in the logarithm of time, as a power law.
_FAR = 100.0


@dataclass(frozen=True)
class ImperfectRepair:
    shape: float
    scale: float
    q: float
    kijima: Literal[1, 2]

    def next_run(self, age: Floats, hazard: Floats) -> tuple[Floats, Floats]:
        """The run from a virtual age until `hazard` is gathered, and the age after its repair."""
        gathered = (age / self.scale) ** self.shape
        run = self.scale * (gathered + hazard) ** (1 / self.shape) - age
        return run, (age + self.q * run if self.kijima == 1 else self.q * (age + run))

    def failures(self, time: Floats, mean_repair: float = 0.0) -> Floats:
        """The expected failures from new, in a time that includes a `mean_repair` for each."""
        log_times, log_counts = _log_failures(self.shape, self.q, self.kijima)
        log_times = log_times + np.log(self.scale)
        if mean_repair:
            log_times = np.logaddexp(log_times, log_counts + np.log(mean_repair))
        return np.exp(np.minimum(np.interp(np.log(time), log_times, log_counts), _FAR))

    def time_to(self, failures: float) -> float:
        """The operating time from new by which so many failures are expected."""
        log_times, log_counts = _log_failures(self.shape, self.q, self.kijima)
        return self.scale * float(np.exp(np.interp(np.log(failures), log_counts, log_times)))


@lru_cache(maxsize=256)
def _log_failures(shape: float, q: float, kijima: Literal[1, 2]) -> tuple[Floats, Floats]:
    """Expected failures against time, for a scale of 1."""
    from scipy.interpolate import PchipInterpolator

    log_times, log_counts = _mean_hazard(ImperfectRepair(shape, 1.0, q, kijima))
    dense = np.linspace(log_times[0], log_times[-1], 2048)
    counts = PchipInterpolator(log_times, log_counts)(dense)
    # A long chord, so that the pace at the end is not that of the last few paths.
    chord = int(np.searchsorted(counts, counts[-1] - np.log(2)))
    pace = (counts[-1] - counts[chord]) / (dense[-1] - dense[chord])
    before = np.linspace(-_FAR, 0, 64, endpoint=False)
    after = np.geomspace(0.01, _FAR, 512)
    return (
        np.concatenate([dense[0] + before, dense, dense[-1] + after]),
        np.concatenate([counts[0] + shape * before, counts, counts[-1] + pace * after]),
    )


def _mean_hazard(model: ImperfectRepair) -> tuple[Floats, Floats]:
    """The hazard gathered has the mean of the failure count, but is smooth, and exact at q = 1.

    Every failure's draws are spread evenly over the paths, and are the same on every call.
    """
    edges = np.linspace(1, 1e-300, _PATHS + 1)
    slice_means = np.diff(edges * np.log(edges) - edges) * _PATHS
    hazards = np.random.default_rng(0).permuted(np.tile(slice_means, (_FAILURES, 1)), axis=1)
    starts, ages, gathered = np.zeros((3, _FAILURES + 1, _PATHS))
    for failure, hazard in enumerate(hazards):
        run, ages[failure + 1] = model.next_run(ages[failure], hazard)
        starts[failure + 1] = starts[failure] + run
        gathered[failure + 1] = gathered[failure] + hazard
    early = np.geomspace(1e-4, 0.5, 40, endpoint=False) ** (1 / model.shape)
    times = np.append(early, np.geomspace(0.5 ** (1 / model.shape), starts[-1].min(), 120))
    current = np.array([np.searchsorted(path[1:], times) for path in starts.T]).T
    start, age, before = (np.take_along_axis(a, current, 0) for a in (starts, ages, gathered))
    so_far = before + (age + times[:, None] - start) ** model.shape - age**model.shape
    return np.log(times), np.log(so_far.mean(axis=1))

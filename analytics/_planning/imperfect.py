"""Repairs that leave a Weibull unit older than new: the generalised renewal process."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from ingest.events import Floats

# Paths and failures on each: many paths where failures are few, and fewer where they average out.
_EARLY, _LATE = (8192, 48), (384, 1500)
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

    model = ImperfectRepair(shape, 1.0, q, kijima)
    first = np.geomspace(1e-4, 0.5, 40) ** (1 / shape)
    times, early = _mean_hazard(model, first, *_EARLY)
    later, late = _mean_hazard(model, times[-1:], *_LATE)
    log_times = np.log(np.append(times, later[1:]))
    log_counts = np.log(np.append(early, late[1:] + early[-1] - late[0]))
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


def _mean_hazard(
    model: ImperfectRepair, first: Floats, paths: int, failures: int
) -> tuple[Floats, Floats]:
    """The hazard gathered has the mean of the failure count, but is smooth, and exact at q = 1.

    It is given at the `first` times, then as far as every path goes. Each failure's draws are
    spread evenly over the paths, and are the same on every call.
    """
    edges = np.linspace(1, 1e-300, paths + 1)
    slice_means = np.diff(edges * np.log(edges) - edges) * paths
    hazards = np.random.default_rng(0).permuted(np.tile(slice_means, (failures, 1)), axis=1)
    starts, ages, gathered = np.zeros((3, failures + 1, paths))
    for failure, hazard in enumerate(hazards):
        run, ages[failure + 1] = model.next_run(ages[failure], hazard)
        starts[failure + 1] = starts[failure] + run
        gathered[failure + 1] = gathered[failure] + hazard
    times = np.append(first[:-1], np.geomspace(first[-1], starts[-1].min(), 64))
    current = np.array([np.searchsorted(path[1:], times) for path in starts.T]).T
    start, age, before = (np.take_along_axis(a, current, 0) for a in (starts, ages, gathered))
    so_far = before + (age + times[:, None] - start) ** model.shape - age**model.shape
    return times, so_far.mean(axis=1)

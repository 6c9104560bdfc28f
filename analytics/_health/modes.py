"""Operating modes by k-means. k is the largest number of groups that stand clearly apart."""

from itertools import combinations

import numpy as np

from analytics._charts.series import Counts
from ingest.events import Floats

_MOST_FOUND = 8
_MOST_ROWS = 1000
_ITERATIONS = 8
# Centres must be this many times the sum of their spreads apart. Cutting up one cloud gives
# 1.3 for a normal one, 1.7 for a steady drift and 2.1 for a sine wave.
_APART = 3.0
# A change of load moves signals by a fair share of their level. Finer steps are the sensor's.
_FINEST_STEP = 0.02
# A smaller group is a disturbance, or the passage between two modes.
_FEWEST_ROWS = 3
_LEAST_SHARE = 0.03


def find_modes(values: Floats) -> Counts:
    """The mode of each row, the commonest first; -1 for a row in none. `values` has no NaN."""
    points, steps = _scaled(values)
    best = np.zeros(len(values), dtype=np.int64)
    if points.shape[1] == 0:
        return best
    sample = points
    if len(points) > _MOST_ROWS:
        # Not every nth row, which could fall in step with the machine's own cycle.
        golden = np.arange(_MOST_ROWS) * (np.sqrt(5) - 1) / 2 % 1
        sample = points[(golden * len(points)).astype(np.int64)]
    fewest = max(_FEWEST_ROWS, _LEAST_SHARE * len(sample))
    centres, labels = sample.mean(axis=0)[None], best[: len(sample)]
    for _ in range(_MOST_FOUND - 1):
        centres, labels = _k_means(sample, _split_widest(sample, centres, labels))
        sizes = np.bincount(labels, minlength=len(centres))
        kept = [k for k in np.argsort(-sizes, kind="stable") if sizes[k] >= fewest]
        groups = [sample[labels == k] for k in kept]
        if len(kept) > best.max() + 1 and all(
            _stand_apart(a, b, steps) for a, b in combinations(groups, 2)
        ):
            rank = np.full(len(centres), -1)
            rank[kept] = np.arange(len(kept))
            best = rank[_nearest(points, centres)]
    return best


def _scaled(values: Floats) -> tuple[Floats, Floats]:
    """The varying signals and their resolutions, in units of the range that values really occupy.

    A signal that sits at a few distinct levels then outweighs one that is only noisy or drifts.
    """
    ordered = np.sort(values, axis=0)
    tail = max(1, len(values) // 100)
    low, high = ordered[tail], ordered[-1 - tail]
    varies = high > low
    low, high = low[varies], high[varies]
    points, ordered = (
        (a[:, varies].clip(low, high) - low) / (high - low) for a in (values, ordered)
    )
    gaps = np.diff(ordered, axis=0)
    steps = np.where(gaps > 0, gaps, 1.0).min(axis=0)
    steps = np.maximum(steps, _FINEST_STEP * np.minimum(np.abs(low), np.abs(high)) / (high - low))
    reach = max(1, len(values) // 40)
    occupied = np.median(ordered[reach:] - ordered[:-reach], axis=0) * len(values) / reach
    scale = np.maximum(occupied, np.maximum(3 * steps, 0.02))
    return points / scale, steps / scale


def _nearest(points: Floats, centres: Floats) -> Counts:
    labels: Counts = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
    return labels


def _split_widest(points: Floats, centres: Floats, labels: Counts) -> Floats:
    """One more centre, by parting the most scattered group along its longest axis."""
    offsets = points - centres[labels]
    widest = np.bincount(labels, (offsets**2).sum(axis=1)).argmax()
    offsets = offsets[labels == widest]
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))
    shift = axes[:, -1] * np.sqrt(max(variances[-1], 0.0))
    parted = np.vstack((centres, centres[widest] + shift))
    parted[widest] -= shift
    return parted


def _k_means(points: Floats, centres: Floats) -> tuple[Floats, Counts]:
    labels = _nearest(points, centres)
    for _ in range(_ITERATIONS):
        members = (labels == np.arange(len(centres))[:, None]).astype(np.float64)
        sizes = members.sum(axis=1, keepdims=True)
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
        before, labels = labels, _nearest(points, centres)
        if np.array_equal(before, labels):
            break
    return centres, labels


def _stand_apart(a: Floats, b: Floats, steps: Floats) -> bool:
    # Neighbouring levels of a coarse signal are not apart, though each has no spread at all.
    rounding = (steps / 2) ** 2 + 1e-12
    direction = (a.mean(axis=0) - b.mean(axis=0)) / (a.var(axis=0) + b.var(axis=0) + rounding)
    least = np.sqrt(direction**2 @ rounding)
    (centre_a, spread_a), (centre_b, spread_b) = (middle_and_spread(g @ direction) for g in (a, b))
    return bool(centre_a - centre_b > _APART * (max(spread_a, least) + max(spread_b, least)))


def middle_and_spread(values: Floats) -> tuple[float, float]:
    """The median, and a standard deviation that the outer tenths cannot move."""
    ordered = np.sort(values)
    tenth = len(ordered) // 10
    return float(ordered[len(ordered) // 2]), float(ordered[-1 - tenth] - ordered[tenth]) / 2.56

"""The ten sensitizing rules, on points measured in sigmas of the plotted statistic."""

import numpy as np

from analytics._charts.series import Flags, run_lengths
from ingest.events import Floats

RULES = 10

# Rule 9 looks for periods of 4 to 32 points, in a window that holds the longest twice.
_HALF_PERIODS = range(2, 17)
_CYCLE_WINDOW = 64
# Four standard errors of an autocorrelation in that window.
_CYCLE_CORRELATION = 0.5
# Rule 10: this close to the 2-sigma or 3-sigma line, from the inside.
_NEAR = 0.1

# The verdict on a point depends on no more than this many points before it.
MEMORY = _CYCLE_WINDOW + 2 * _HALF_PERIODS[-1]


def rule_hits(z: Floats) -> Flags:
    """`hits[r - 1, i]` says that rule r is met at point i. Columns of `z` are separate charts.

    A NaN is a point with no limits: it meets no rule and ends every run.
    """
    size = np.abs(z)
    step = np.diff(z, axis=0, prepend=np.nan)
    turned = np.zeros(z.shape, dtype=bool)
    turned[1:] = step[1:] * step[:-1] < 0
    mixed = (_in_last(z > 1, 8) > 0) & (_in_last(z < -1, 8) > 0)
    return np.stack(
        (
            size > 3,
            _most_of_last(z > 2, 2, 3) | _most_of_last(z < -2, 2, 3),
            _most_of_last(z > 1, 4, 5) | _most_of_last(z < -1, 4, 5),
            (run_lengths(z > 0) >= 8) | (run_lengths(z < 0) >= 8),
            # Six points make five steps, and fourteen make twelve turns.
            (run_lengths(step > 0) >= 5) | (run_lengths(step < 0) >= 5),
            run_lengths(size <= 1) >= 15,
            run_lengths(turned) >= 12,
            (run_lengths(size > 1) >= 8) & mixed,
            _cycles(z),
            ((size > 2 - _NEAR) & (size <= 2)) | ((size > 3 - _NEAR) & (size <= 3)),
        )
    )


def _in_last(values: Flags | Floats, window: int) -> Floats:
    totals = np.add.accumulate(values, axis=0, dtype=np.float64)
    totals[window:] = totals[window:] - totals[:-window]
    return totals


def _most_of_last(beyond: Flags, needed: int, window: int) -> Flags:
    return beyond & (_in_last(beyond, window) >= needed)


def _cycles(z: Floats) -> Flags:
    """Points oppose those half a period earlier, and repeat those a whole period earlier."""
    found = np.zeros(z.shape, dtype=bool)
    full = run_lengths(~np.isnan(z)) >= _CYCLE_WINDOW
    if not full.any():
        return found
    # Clipped, so that two spikes are no cycle.
    z = np.nan_to_num(z).clip(-4, 4)
    needed = _CYCLE_CORRELATION * _in_last(z * z, _CYCLE_WINDOW)

    def covariance(lag: int) -> Floats:
        products = np.zeros(z.shape)
        products[lag:] = z[lag:] * z[:-lag]
        return _in_last(products, _CYCLE_WINDOW)

    for half in _HALF_PERIODS:
        opposed = covariance(half) < -needed
        if opposed.any():
            found |= opposed & (covariance(2 * half) > needed)
    return found & full

"""Hotelling's T² on the principal components: signals that no longer move together as they did."""

import numpy as np

from analytics._charts.series import Flags
from ingest.events import Floats

# In normal deviates of the chi-squared distribution.
WATCH_DEVIATE = 3.0
ALARM_DEVIATE = 5.0
# No component is trusted to be quieter than this share of a signal's variance.
LEAST_SHRINKAGE = 0.02
# Sums of products on this binary grid are exact, and so the same for any number of rows at once.
_GRID = 2.0**12
_LARGEST = 100.0


class JointScore:
    def __init__(self, products: Floats, members: Flags, scale: Floats, swings: Floats) -> None:
        """`swings` is how many independent looks the baseline has had at each signal."""
        self.members = np.flatnonzero(members & (np.diag(products) > 0))
        size = len(self.members)
        self._alarm = _chi_squared(size, ALARM_DEVIATE) - size
        self.watch = (_chi_squared(size, WATCH_DEVIATE) - size) / self._alarm
        products = products[self.members][:, self.members]
        swings = swings[self.members]
        # The less a signal has been seen, the less its correlations are believed.
        trust = np.sqrt((1 - LEAST_SHRINKAGE) * swings / (swings + size + 1) / np.diag(products))
        correlation = products * trust * trust[:, None]
        np.fill_diagonal(correlation, 1.0)
        variances, axes = np.linalg.eigh(correlation)
        # The symmetric root keeps each column tied to one signal, to name who is to blame.
        whitening = (axes / np.sqrt(np.maximum(variances, LEAST_SHRINKAGE))) @ axes.T
        self._whitening = np.rint(whitening / scale[self.members, None] * _GRID) / _GRID**2

    def contributions(self, z: Floats) -> Floats:
        """Each member's part of T², by row. A row that lacks a member is NaN."""
        on_grid = np.rint(z.take(self.members, axis=1).clip(-_LARGEST, _LARGEST) * _GRID)
        white: Floats = on_grid @ self._whitening
        return white * white

    def scores(self, z: Floats) -> Floats:
        """By row: 0 on average for a healthy machine, and 1 at the alarm limit."""
        scores: Floats = (self.contributions(z).sum(axis=1) - len(self.members)) / self._alarm
        return scores


def _chi_squared(freedom: int, deviate: float) -> float:
    """The quantile, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * max(freedom, 1))
    return float(max(freedom, 1) * (1 - variance + deviate * variance**0.5) ** 3)

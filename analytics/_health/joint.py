"""One score for the signals taken together: Hotelling's T², or a one-class SVM."""

from dataclasses import dataclass

import numpy as np

from analytics._charts.series import Counts, Flags
from ingest.events import Floats

# In normal deviates of the chi-squared distribution.
_WATCH_DEVIATE = 3.0
_ALARM_DEVIATE = 5.0
# Smoothing lets the limits come closer, but a smaller change would not be worth a trip.
_CLOSEST = 0.5
# No principal component is trusted to be quieter than this share of a signal's variance.
_QUIETEST = 0.02
# Sums of products on this binary grid are exact, and so the same for any number of rows at once.
_GRID = 2.0**12
_LARGEST = 100.0

_SVM_OUTSIDE = 0.1  # nu: the share of healthy rows left outside the boundary
_SVM_ROWS = 400


@dataclass(frozen=True, slots=True)
class Boundary:
    """A one-class SVM with a Gaussian kernel, as its support vectors and their weights."""

    members: Counts
    vectors: Floats
    weights: Floats
    # The mean and standard deviation of `distances` on the rows that it was trained on.
    usual: float = 0.0
    spread: float = 1.0

    @classmethod
    def train(cls, members: Counts, points: Floats) -> "Boundary":
        from sklearn.svm import OneClassSVM

        points = _on_grid(points[-_SVM_ROWS:]) / _GRID
        svm = OneClassSVM(nu=_SVM_OUTSIDE, gamma=1 / len(members)).fit(points)
        vectors, weights = svm.support_vectors_, svm.dual_coef_[0]
        distances = cls(members, vectors, weights).distances(points)
        # Support vectors sit at one distance by construction, so they understate the spread.
        spread = max(float(distances.std()), len(members) ** 0.5)
        return cls(members, vectors, weights, float(distances.mean()), spread)

    def distances(self, points: Floats) -> Floats:
        """The decision function as a squared distance, which goes on growing far from the data."""
        points = _on_grid(points) / _GRID
        squared = (points * points).sum(axis=1, keepdims=True) - 2 * points @ self.vectors.T
        squared += (self.vectors * self.vectors).sum(axis=1)
        kernel = np.exp(-squared / len(self.members)) * self.weights
        distances: Floats = -len(self.members) * np.log(kernel.sum(axis=1) + 1e-300)
        return distances


class JointScore:
    """T² on the principal components, unless there is a `boundary` for the same signals."""

    def __init__(
        self,
        products: Floats,
        members: Flags,
        scale: Floats,
        swings: Floats,
        smooth_share: Floats,
        boundary: Boundary | None,
    ) -> None:
        """By signal: how far to stretch its sigma, how many independent looks the baseline has
        had at it, and how much of its variance is left after smoothing."""
        self.members = np.flatnonzero(members & (np.diag(products) > 0))
        self.scale = scale[self.members]
        self.boundary = boundary
        if boundary is not None and not np.array_equal(boundary.members, self.members):
            self.boundary = None
        size = len(self.members)
        closer = max(float(np.sqrt(smooth_share[self.members].max(initial=0))), _CLOSEST)
        self._alarm = (_chi_squared(size, _ALARM_DEVIATE) - size) * closer
        self.watch = (_chi_squared(size, _WATCH_DEVIATE) - size) * closer / self._alarm

        products = products[self.members][:, self.members]
        # The fewer the looks for the number of signals, the less a correlation is believed.
        trust = (1 - _QUIETEST) / (1 + (size / (swings[self.members] + 1)) ** 2)
        weights = np.sqrt(trust / np.diag(products))
        correlation = products * weights * weights[:, None]
        np.fill_diagonal(correlation, 1.0)
        variances, axes = np.linalg.eigh(correlation)
        # The symmetric root keeps each column tied to one signal, to name who is to blame.
        whitening = (axes / np.sqrt(np.maximum(variances, _QUIETEST))) @ axes.T
        self._whitening = np.rint(whitening / self.scale[:, None] * _GRID) / _GRID**2

    def contributions(self, z: Floats) -> Floats:
        """Each member's part of T², by row. A row that lacks a member is NaN."""
        white: Floats = _on_grid(z.take(self.members, axis=1)) @ self._whitening
        return np.square(white)

    def scores(self, z: Floats) -> Floats:
        """By row: 0 on average for a healthy machine, and 1 at the alarm limit."""
        size = len(self.members)
        if self.boundary is None:
            excess: Floats = self.contributions(z).sum(axis=1) - size
        else:
            distances = self.boundary.distances(z.take(self.members, axis=1) / self.scale)
            # On the scale of chi-squared, so that both scores meet the same limits.
            excess = (distances - self.boundary.usual) / self.boundary.spread * (2 * size) ** 0.5
        return excess / self._alarm


def _on_grid(points: Floats) -> Floats:
    steps: Floats = np.rint(np.minimum(np.maximum(points, -_LARGEST), _LARGEST) * _GRID)
    return steps


def _chi_squared(freedom: int, deviate: float) -> float:
    """The quantile, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * max(freedom, 1))
    return float(max(freedom, 1) * (1 - variance + deviate * variance**0.5) ** 3)

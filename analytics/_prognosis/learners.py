"""Fitted models as plain arrays. Only fitting needs scikit-learn; numpy evaluates them."""

import warnings

import numpy as np
from msgspec import Struct

from analytics._prognosis.history import Flags, Rows
from ingest.events import Floats

SEED = 0
# Few enough questions for a technician to follow.
_TREE_DEPTH = 3
_SMALLEST_LEAF = 0.02
# The kernel reaches across the whole training set, which keeps fits smooth with few failures.
_KERNEL_REACH = 0.3
_RIDGE_CENTRES = 200
# A false alarm costs a trip; a missed step only delays the alert to a later one.
_COSTS = {False: 5.0, True: 1.0}


def times_each(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, rounded the same whichever other rows come along."""
    return (np.ascontiguousarray(rows)[..., None, :] @ matrix)[..., 0, :]


class Scaler(Struct, frozen=True):
    """Standardises, and holds a case to the range that training saw."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @staticmethod
    def fit(cases: Floats) -> "Scaler":
        spread = cases.std(axis=0)
        spread[spread == 0] = 1
        return Scaler(cases.min(axis=0), cases.max(axis=0), cases.mean(axis=0), spread)

    def __call__(self, cases: Floats) -> Floats:
        held = np.minimum(np.maximum(cases, self.low), self.high)
        scaled: Floats = (held - self.mean) / self.spread
        return scaled


class Kernel(Struct, frozen=True):
    """A weighted sum of Gaussian bumps: an SVM's decision function, or a kernel regression."""

    scaler: Scaler
    gamma: float
    centres: np.ndarray
    weights: np.ndarray
    offset: float

    def __call__(self, cases: Floats) -> Floats:
        bumps = _bumps(self.scaler(cases), self.centres, self.gamma)
        return times_each(bumps, self.weights[:, None])[:, 0] + self.offset


def _bumps(cases: Floats, centres: Floats, gamma: float) -> Floats:
    squares = (cases * cases).sum(axis=1)[:, None] + (centres * centres).sum(axis=1)
    bumps: Floats = np.exp(gamma * (2 * times_each(cases, centres.T) - squares))
    return bumps


def fit_svm(cases: Floats, faulty: Flags) -> Kernel:
    """Positive where a case is faulty."""
    from sklearn.svm import SVC

    scaler, gamma = Scaler.fit(cases), _KERNEL_REACH / cases.shape[1]
    svm = SVC(gamma=gamma, class_weight=_COSTS).fit(scaler(cases), faulty)
    centres, weights = np.array(svm.support_vectors_), np.array(svm.dual_coef_[0])
    return Kernel(scaler, gamma, centres, weights, float(svm.intercept_[0]))


def fit_regression(cases: Floats, targets: Floats, penalty: float) -> Kernel:
    """Kernel ridge regression on a sample of centres. Far from all training it tends to zero."""
    scaler, gamma = Scaler.fit(cases), _KERNEL_REACH / cases.shape[1]
    scaled = scaler(cases)
    centres = scaled[np.random.default_rng(SEED).permutation(len(cases))[:_RIDGE_CENTRES]]
    bumps = _bumps(scaled, centres, gamma)
    roughness = _bumps(centres, centres, gamma) + 1e-6 * np.eye(len(centres))
    weights = np.linalg.solve(bumps.T @ bumps + penalty * roughness, bumps.T @ targets)
    return Kernel(scaler, gamma, centres, weights, 0.0)


class Tree(Struct, frozen=True):
    """Nodes by index, the root first. A leaf leads to itself."""

    feature: np.ndarray
    threshold: np.ndarray
    below: np.ndarray
    above: np.ndarray
    faulty_share: np.ndarray
    entropy: np.ndarray

    def paths(self, cases: Floats) -> list[Rows]:
        """The node of each case at each depth."""
        path = [np.zeros(len(cases), np.intp)]
        while (self.below[node := path[-1]] != node).any():
            higher = cases[np.arange(len(cases)), self.feature[node]] > self.threshold[node]
            path.append(np.where(higher, self.above[node], self.below[node]))
        return path

    def __call__(self, cases: Floats) -> Flags:
        faulty: Flags = self.faulty_share[self.paths(cases)[-1]] > 0.5
        return faulty


def fit_tree(cases: Floats, faulty: Flags) -> Tree:
    from sklearn.tree import DecisionTreeClassifier

    # scikit-learn takes values closer than 1e-7 as equal, whatever their unit.
    spread = Scaler.fit(cases).spread
    learner = DecisionTreeClassifier(
        criterion="entropy",
        max_depth=_TREE_DEPTH,
        min_samples_leaf=_SMALLEST_LEAF,
        min_impurity_decrease=0.01,
        random_state=SEED,
    )
    nodes = learner.fit(cases / spread, faulty).tree_
    leaf, own = nodes.children_left < 0, np.arange(nodes.node_count)
    feature = np.where(leaf, 0, nodes.feature)
    return Tree(
        feature=feature,
        threshold=nodes.threshold * spread[feature],
        below=np.where(leaf, own, nodes.children_left),
        above=np.where(leaf, own, nodes.children_right),
        faulty_share=nodes.value[:, 0, 1] / nodes.value[:, 0].sum(axis=1),
        entropy=np.array(nodes.impurity),
    )


class Network(Struct, frozen=True):
    """A perceptron with one hidden layer of rectified units."""

    hidden: np.ndarray
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray

    def __call__(self, cases: Floats) -> Floats:
        active = np.maximum(cases @ self.hidden + self.hidden_bias, 0)
        outputs: Floats = active @ self.output + self.output_bias
        return outputs


def fit_network(cases: Floats, targets: Floats) -> Network:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    learner = MLPRegressor(
        hidden_layer_sizes=(16,), solver="lbfgs", alpha=0.1, max_iter=100, random_state=SEED
    )
    with warnings.catch_warnings():
        # The fit is cut short on purpose, and judged on later data.
        warnings.simplefilter("ignore", ConvergenceWarning)
        learner.fit(cases, targets)
    weights, biases = learner.coefs_, learner.intercepts_
    return Network(weights[0], biases[0], weights[1], biases[1])

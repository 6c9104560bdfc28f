import numpy as np
import pytest
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from analytics._prognosis.learners import fit_network, fit_svm, fit_tree
from analytics._prognosis.validation import Confusion


def textbook_pumps(seed, count):
    """Vibration and temperature of healthy pumps, then of faulty ones (Galo Lopes, 2020)."""
    rng = np.random.default_rng(seed)
    healthy = rng.normal([4, 60], [0.5, 2], (count, 2))
    faulty = rng.normal([7, 85], [0.9, 5], (count, 2))
    return np.vstack((healthy, faulty)), np.arange(2 * count) >= count


def test_svm_from_fifty_of_each_separates_new_points_almost_perfectly():
    svm = fit_svm(*textbook_pumps(0, 50))
    cases, faulty = textbook_pumps(1, 1000)
    confusion = Confusion.of(faulty, svm(cases) > 0)
    assert confusion.missed + confusion.false_faulty <= 4
    assert confusion.true_faulty + confusion.missed == 1000


def test_four_faults_in_ten_have_entropy_0_971():
    tree = fit_tree(np.arange(10.0)[:, None], np.arange(10) >= 6)
    assert tree.entropy[0] == pytest.approx(0.971, abs=5e-4)
    assert tree.threshold[0] == pytest.approx(5.5)


def test_confusion_counts_and_score_by_hand():
    faulty = np.array([1, 1, 1, 0, 0, 0, 0, 0], bool)
    confusion = Confusion.of(faulty, np.array([1, 1, 0, 1, 0, 0, 0, 0], bool))
    assert confusion == Confusion(true_faulty=2, missed=1, false_faulty=1, true_healthy=4)
    assert confusion.score == pytest.approx(7 / 15)
    assert confusion.false_share == pytest.approx(0.2)


@pytest.fixture
def overlapping():
    rng = np.random.default_rng(0)
    cases = rng.normal(size=(400, 3))
    return cases, cases[:, 0] + cases[:, 1] ** 2 + rng.normal(size=400) > 1


def test_stored_svm_decides_as_scikit_learn_does(overlapping):
    cases, faulty = overlapping
    ours = fit_svm(cases, faulty)
    scaled = (cases - cases.mean(axis=0)) / cases.std(axis=0)
    theirs = SVC(gamma=ours.gamma, class_weight={False: 5, True: 1}).fit(scaled, faulty)
    assert ours(cases) == pytest.approx(theirs.decision_function(scaled), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e20])
def test_stored_tree_decides_as_scikit_learn_does_in_any_unit(overlapping, unit):
    cases, faulty = overlapping
    theirs = DecisionTreeClassifier(
        criterion="entropy", max_depth=3, min_samples_leaf=0.02, min_impurity_decrease=0.01
    ).fit(cases, faulty)
    assert (fit_tree(cases * unit, faulty)(cases * unit) == theirs.predict(cases)).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_stored_network_predicts_as_scikit_learn_does(overlapping):
    cases, _ = overlapping
    theirs = MLPRegressor(
        hidden_layer_sizes=(16,), solver="lbfgs", alpha=0.1, max_iter=100, random_state=0
    ).fit(cases, cases**2)
    assert fit_network(cases, cases**2)(cases) == pytest.approx(theirs.predict(cases))

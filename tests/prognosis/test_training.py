import pickle
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace

from analytics._prognosis import Episode, Prognosis, TypeModel, train, training_due
from analytics._prognosis.validation import forward_splits, sample
from analytics._prognosis.wear import Run, fit_frame
from analytics._snapshot import dump, load
from analytics._states import State
from ingest.events import DAY, HOUR, MINUTE, SECOND
from tests.prognosis.plant import SETTINGS, START, block, failures, feed, healthy, run_to_failure


def test_four_failures_are_not_enough(episodes):
    model = train(episodes[:4], None)
    assert model.life is None
    assert model.classifier is None
    assert "not enough failures" in model.report.note


def test_failures_without_warning_give_no_numbers():
    model = train(failures(12, modes=(None,)), None)
    assert model.life is None
    assert model.classifier is None
    assert "no wear" in model.report.note


def test_training_is_repeatable_and_crosses_processes(episodes, model):
    again = train(pickle.loads(pickle.dumps(episodes[::-1])), None)
    assert dump(pickle.loads(pickle.dumps(again))) == dump(model)
    assert dump(load(dump(model), TypeModel)) == dump(model)


def test_stored_model_predicts_without_scikit_learn(model, tmp_path):
    (tmp_path / "model").write_bytes(dump(model))
    script = """
import pathlib, sys
from analytics._prognosis import Prognosis, TypeModel
from analytics._snapshot import load
from tests.prognosis.plant import SETTINGS, block, feed, run_to_failure
model = load(pathlib.Path(sys.argv[1]).read_bytes(), TypeModel)
outlook = feed(Prognosis("P", SETTINGS), block(run_to_failure(99)), model)
print(outlook.rul_hours[-30], "sklearn" in sys.modules)
"""
    command = [sys.executable, "-c", script, tmp_path / "model"]
    hours, imported = subprocess.check_output(command, text=True).split()
    here = feed(Prognosis("P", SETTINGS), block(run_to_failure(99)), model)
    assert (float(hours), imported) == (here.rul_hours[-30], "False")


@pytest.mark.parametrize(
    ("every", "life", "onset"), [(SECOND, 300, 120), (MINUTE, 20_000, 1500), (DAY, 200, 60)]
)
def test_horizon_and_accuracy_follow_the_histories_own_time_scale(every, life, onset):
    model = train(failures(10, every=every, life=life, onset=onset), None)
    horizon = model.report.horizon_hours
    assert horizon == pytest.approx(onset * every / HOUR, rel=0.15)
    assert model.report.remaining_life.rmse_hours < 0.15 * horizon


@pytest.mark.parametrize("assets", [24, 3])
def test_validation_is_on_later_runs_of_other_assets(episodes, assets):
    renamed = [replace(each, asset=f"P-{n % assets}") for n, each in enumerate(episodes)]
    frame = fit_frame(renamed)
    cases = sample([Run.of(each, frame) for each in renamed], 100 * HOUR, 500)
    tested = 0
    for training, later in forward_splits(cases):
        assert max(c.episode.end for c in training) < min(c.episode.end for c in later)
        assert not {c.episode.asset for c in training} & {c.episode.asset for c in later}
        tested += len(later)
    assert tested == 12


def test_asset_that_stands_alone_learns_from_its_own_earlier_runs(episodes):
    model = train([replace(each, asset="P") for each in episodes[:8]], None)
    assert model.life is not None
    assert model.classifier is not None


def test_report_keeps_a_confusion_matrix_for_each_contestant(model):
    report = model.report.classifier
    assert report.live == "svm"
    assert set(report.confusion) == {"monitor", "svm", "tree"}
    assert report.confusion["svm"].score > 0.9
    assert report.confusion["monitor"].true_faulty == 0
    assert report.modes == {"bearing": {"bearing": 6}, "impeller": {"impeller": 6}}


def test_classifier_does_not_replace_a_monitor_that_is_as_good():
    def alert_monitor(rows):
        states = healthy(rows)
        states[-80:] = State.ALARM
        return states

    model = train(failures(12, states=alert_monitor), None)
    assert model.report.classifier.confusion["monitor"].score == 1
    assert model.report.classifier.live == "monitor"
    assert model.classifier is None
    assert model.life is not None


def test_classifier_in_use_stays_until_it_is_beaten():
    bearings = failures(14, modes=("bearing",))
    first = train(bearings[:10], None)
    second = train(bearings, first)
    assert second.report.classifier.confusion["in use"].missed == 0
    assert dump(second.classifier.svm) == dump(first.classifier.svm)

    third = train(bearings + failures(16, modes=("impeller",), first=14), second)
    confusion = third.report.classifier.confusion
    assert confusion["in use"].score < confusion["svm"].score
    assert set(third.classifier.modes) == {"bearing", "impeller"}


def pump_with_rub(number, labelled):
    """A pump that vibrates for 40 hours and never fails."""
    values = run_to_failure(number, None)[:220]
    values[160:200, 3] += 2
    prognosis = Prognosis(f"R-{number}", SETTINGS)
    rows = block(values, START + number * 100 * HOUR)
    feed(prognosis, rows)
    return rows, prognosis.label(int(rows.times[160]), int(rows.times[199]), labelled)


def test_labelled_periods_alone_train_a_classifier():
    model = train([pump_with_rub(number, "rub")[1] for number in range(8)], None)
    assert model.life is None
    outlook = feed(Prognosis("P", SETTINGS), pump_with_rub(50, None)[0], model)
    assert not outlook.faulty[:160].any()
    assert outlook.faulty[175:200].all()
    assert outlook.failure_mode(190) == "rub"


def test_alerts_marked_false_teach_the_next_classifier(episodes, model):
    rows = pump_with_rub(200, None)[0].rows(0, 200)
    assert feed(Prognosis("P", SETTINGS), rows, model).faulty.any()
    false_alerts = [pump_with_rub(number, None)[1] for number in range(10, 170, 10)]
    taught = train(episodes + false_alerts, model)
    assert taught.classifier is not None
    assert not feed(Prognosis("P", SETTINGS), rows, taught).faulty.any()


def test_glitches_and_odd_signal_sets_do_not_spoil_training(episodes):
    spoiled = load(dump(episodes), list[Episode])
    for number, episode in enumerate(spoiled[::3]):
        episode.steps.values[20 + 9 * number, number % 4] = 1e30
        episode.steps.values[100:103, 0] = np.nan
    spoiled[1] = replace(spoiled[1], steps=replace(spoiled[1].steps, signals=tuple("abcd")))
    report = train(spoiled, None).report.remaining_life
    assert report.failures == 23
    assert report.rmse_hours < 12


def test_training_is_due_on_growth_a_lull_or_a_changed_label(episodes, model):
    more = failures(6, first=24)
    then = episodes[-1].end
    assert not training_due(None, [], None, then)
    assert training_due(None, episodes, None, then)
    assert not training_due(model, episodes, then, then + 1000 * DAY)
    assert not training_due(model, episodes + more[:1], then, more[0].end + DAY)
    assert training_due(model, episodes + more[:1], then, more[0].end + 200 * DAY)
    assert training_due(model, episodes + more, then, more[-1].end)
    assert training_due(model, episodes[1:], then, then + DAY)
    assert training_due(model, [*episodes, pump_with_rub(1, None)[1]], then, then + DAY)
    edited = [replace(episodes[0], failure_mode="seal"), *episodes[1:]]
    assert training_due(model, edited, then, then + DAY)

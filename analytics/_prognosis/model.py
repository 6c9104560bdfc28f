"""All that is learned for one type of asset, and when to learn it again."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._prognosis.classifier import Classifier, ClassifierReport, train_classifier
from analytics._prognosis.episodes import Episode
from analytics._prognosis.life import LifeModel, LifeReport, train_life
from analytics._prognosis.trend import Forecaster, ForecastReport, train_forecaster
from analytics._prognosis.validation import MIN_FAULTS
from analytics._prognosis.wear import Run, find_horizon, fit_frame, with_onsets
from ingest.events import DAY, HOUR

_MAX_FORECASTERS = 8
# A few more failures change little: wait for a quarter more, or for a lull of this many usual gaps.
_GROWTH = 0.25
_LULL = 4
FORECAST_REFRESH = 30 * DAY


class Report(Struct, frozen=True, kw_only=True):
    """What was trained, how it tested, and what is live. `note` says why nothing was trained."""

    failures: int
    labelled_periods: int
    note: str | None = None
    horizon_hours: float | None = None
    classifier: ClassifierReport | None = None
    remaining_life: LifeReport | None = None
    forecasts: dict[str, ForecastReport] = {}


class TypeModel(Struct, frozen=True, kw_only=True):
    """Holds only what is live. `learned` are the fingerprints of the labels it was trained on."""

    report: Report
    learned: tuple[int, ...]
    classifier: Classifier | None = None
    life: LifeModel | None = None
    forecasters: dict[str, Forecaster] = {}


def train(episodes: Collection[Episode], current: TypeModel | None) -> TypeModel:
    """The same episodes, in any order, give the same model."""
    ordered = sorted(episodes, key=lambda each: (each.end, each.key))
    labels = [each for each in ordered if each.kind != "running"]
    failures = sum(each.kind == "failure" for each in labels)
    model = TypeModel(
        report=Report(failures=failures, labelled_periods=len(labels) - failures),
        learned=tuple(each.fingerprint for each in labels),
    )
    return _with_forecasters(_with_wear_models(model, ordered, current), ordered)


def _noted(model: TypeModel, note: str) -> TypeModel:
    return replace(model, report=replace(model.report, note=note))


def _with_wear_models(
    model: TypeModel, episodes: list[Episode], current: TypeModel | None
) -> TypeModel:
    faults = [each for each in episodes if each.kind in ("failure", "faulty")]
    if len(faults) < MIN_FAULTS:
        return _noted(model, f"not enough failures: {len(faults)} of the {MIN_FAULTS} needed")
    frame = fit_frame(faults)
    runs = [run for each in episodes if frame and (run := Run.of(each, frame))]
    if frame is None or sum(run.is_fault for run in runs) < MIN_FAULTS:
        return _noted(model, "not enough failures with the same changing signals")
    runs = with_onsets(runs, frame)
    horizon = find_horizon(runs)
    if horizon is None:
        return _noted(model, "the signals showed no wear before these failures")
    in_use = current.classifier if current else None
    classifier, verdict = train_classifier(runs, frame, horizon, in_use)
    failures = [run for run in runs if run.episode.kind == "failure"]
    life, errors = (
        train_life(failures, frame, horizon) if len(failures) >= MIN_FAULTS else (None, None)
    )
    report = replace(
        model.report, horizon_hours=horizon / HOUR, classifier=verdict, remaining_life=errors
    )
    return replace(model, report=report, classifier=classifier, life=life)


def _with_forecasters(model: TypeModel, episodes: list[Episode]) -> TypeModel:
    runs = [each for each in episodes if each.kind in ("failure", "running")]
    signals = sorted({name for each in runs for name in each.limited})[:_MAX_FORECASTERS]
    trained = {name: train_forecaster(runs, name) for name in signals}
    reports = {name: report for name, (_, report) in trained.items() if report}
    return replace(
        model,
        report=replace(model.report, forecasts=reports),
        forecasters={name: live for name, (live, _) in trained.items() if live},
    )


def training_due(
    model: TypeModel | None, episodes: Collection[Episode], trained_at: int | None, now: int
) -> bool:
    if model is None or trained_at is None:
        return bool(episodes)
    if now - trained_at >= FORECAST_REFRESH and any(each.limited for each in episodes):
        return True
    labels = {each.fingerprint: each for each in episodes if each.kind != "running"}
    new = [labels[fingerprint] for fingerprint in labels.keys() - set(model.learned)]
    if not new:
        return len(labels) != len(model.learned)
    if len(new) >= _GROWTH * len(model.learned) or any(each.kind != "failure" for each in new):
        return True
    if any(each.end <= trained_at for each in new):  # An order came late, or was edited.
        return True
    ends = sorted(each.end for each in labels.values())
    gaps = [later - earlier for earlier, later in pairwise(ends)]
    return now - ends[-1] >= _LULL * float(np.mean(gaps or [0]))

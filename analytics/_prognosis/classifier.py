"""An SVM and a decision tree for a type, and the contest that decides which is in use."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._prognosis.features import Frame, Lens, window_means
from analytics._prognosis.history import Flags
from analytics._prognosis.learners import Kernel, Tree, fit_svm, fit_tree, times_each
from analytics._prognosis.validation import Cases, Confusion, forward_splits, sample
from analytics._prognosis.wear import Run, fit_lens
from ingest.events import Floats

Learner = Literal["svm", "tree"]
LEARNERS: tuple[Learner, ...] = ("svm", "tree")

_CASES = 4000
# To go live a model must be good in itself, and better by more than noise in the score.
_LEAST_SCORE = 0.5
_MARGIN = 0.02
# It may call this share of healthy steps faulty, or as many as the monitor does.
_FALSE_SHARE = 0.02
# A mode is named if it was seen twice, and the present shift lies within 45 degrees of it.
_MIN_MODE_FAULTS = 2
_LIKENESS = 0.7
_MAX_MODES = 32


class Classifier(Struct, frozen=True):
    """`signatures` has a column for each of `modes`: the way it moves the indices of wear.

    `learned_until` is the end of the newest fault that it was trained on.
    """

    lens: Lens
    svm: Kernel
    tree: Tree
    modes: tuple[str, ...]
    signatures: np.ndarray
    learned_until: int
    decider: Learner = "svm"

    def faulty(self, means: Floats) -> Flags:
        if self.decider == "tree":
            return self.tree(self.lens.readable(means))
        return self.svm(self.lens.condition(means)) > 0

    def likely_modes(self, means: Floats) -> list[str | None]:
        if not self.modes:
            return [None] * len(means)
        likeness = times_each(_unit(self.lens.shift(means)), self.signatures)
        return [self.modes[row.argmax()] if row.max() >= _LIKENESS else None for row in likeness]


class ClassifierReport(Struct, frozen=True, kw_only=True):
    """`confusion` is by contestant; `modes` counts faults by true mode, then by the mode named."""

    live: Literal["monitor", "svm", "tree"]
    why: str
    confusion: dict[str, Confusion] = {}
    modes: dict[str, dict[str, int]] = {}


def _unit(vectors: Floats) -> Floats:
    size = np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))
    unit: Floats = vectors / np.where(size > 0, size, 1)
    return unit


def _means(lens: Lens, cases: Cases, kept: Flags) -> Floats | None:
    """Some cases as a lens reads them, which may be that of an older classifier."""
    track = lens.frame.track(cases.episode.steps)
    if track is None:
        return None
    places = cases.run.track.places[cases.at[kept]]
    at = np.maximum(track.places.searchsorted(places, "right") - 1, 0)
    return window_means(track, at, lens.horizon)


def _signatures(cases: Sequence[Cases], lens: Lens) -> tuple[tuple[str, ...], Floats]:
    shifts: dict[str, list[Floats]] = {}
    for each in cases:
        mode = each.episode.failure_mode
        if mode and each.faulty.any() and (means := _means(lens, each, each.faulty)) is not None:
            shifts.setdefault(mode, []).append(_unit(lens.shift(means).mean(axis=0)))
    counts = Counter({mode: len(seen) for mode, seen in shifts.items()})
    modes = tuple(mode for mode, n in counts.most_common(_MAX_MODES) if n >= _MIN_MODE_FAULTS)
    return modes, np.array([_unit(np.mean(shifts[mode], axis=0)) for mode in modes]).T.copy()


def _fit(cases: Sequence[Cases], frame: Frame, horizon: int) -> Classifier | None:
    means = np.concatenate([each.means[each.healthy | each.faulty] for each in cases])
    faulty = np.concatenate([each.faulty[each.healthy | each.faulty] for each in cases])
    if faulty.all() or not faulty.any():
        return None
    lens = fit_lens([each.run for each in cases], frame, horizon)
    return Classifier(
        lens,
        fit_svm(lens.condition(means), faulty),
        fit_tree(lens.readable(means), faulty),
        *_signatures(cases, lens),
        learned_until=max(each.episode.end for each in cases if each.run.is_fault),
    )


class _Trial(Struct, frozen=True):
    """The labelled steps of one held-out run: the truth, and what each contestant said."""

    faulty: Flags
    said: dict[str, Flags]
    modes: tuple[str, str] | None


def _trial(
    model: Classifier, cases: Cases, after: int, current: Classifier | None
) -> _Trial | None:
    times = cases.run.times[cases.at]
    kept = (cases.healthy | cases.faulty) & (times > after)
    if not kept.any():
        return None
    means, faulty = cases.means[kept], cases.faulty[kept]
    said = {str(name): replace(model, decider=name).faulty(means) for name in LEARNERS}
    said["monitor"] = cases.episode.steps.alarm[cases.run.track.places[cases.at[kept]]]
    if current is not None and cases.episode.end > current.learned_until:
        theirs = _means(current.lens, cases, kept)
        said["in use"] = np.zeros_like(faulty) if theirs is None else current.faulty(theirs)
    modes = None
    if cases.episode.failure_mode and faulty.any():
        named = Counter(model.likely_modes(means[faulty])).most_common(1)[0][0]
        modes = cases.episode.failure_mode, named or ""
    return _Trial(faulty, said, modes)


def _trials(
    cases: Sequence[Cases], frame: Frame, horizon: int, current: Classifier | None
) -> list[_Trial]:
    trials = []
    for training, tested in forward_splits(cases):
        model = _fit(training, frame, horizon)
        if model is None:
            continue
        # Labels on one run share their earlier steps, which are no test.
        seen = {each.episode.asset: each.episode.end for each in training}
        for each in tested:
            after = seen.get(each.episode.asset, int(each.run.times[0]) - 1)
            trials.append(_trial(model, each, after, current))
    return [trial for trial in trials if trial is not None]


def _confusion(trials: Sequence[_Trial], name: str) -> Confusion:
    faulty = np.concatenate([trial.faulty for trial in trials])
    return Confusion.of(faulty, np.concatenate([trial.said[name] for trial in trials]))


def _mode_confusion(trials: Sequence[_Trial]) -> dict[str, dict[str, int]]:
    modes: dict[str, dict[str, int]] = {}
    for (true, named), count in Counter(trial.modes for trial in trials if trial.modes).items():
        modes.setdefault(true, {})[named] = count
    return modes


def _beats_monitor(trials: Sequence[_Trial], name: str) -> bool:
    ours, monitor = _confusion(trials, name), _confusion(trials, "monitor")
    return ours.score >= max(_LEAST_SCORE, monitor.score + _MARGIN) and ours.false_share <= max(
        _FALSE_SHARE, monitor.false_share
    )


def _beats_in_use(unseen: Sequence[_Trial], name: str) -> bool:
    ours, theirs = _confusion(unseen, name), _confusion(unseen, "in use")
    if not ours.true_faulty + ours.missed:
        return ours.false_share < theirs.false_share
    return ours.score > theirs.score


def _has_lapsed(unseen: Sequence[_Trial]) -> bool:
    """Whether the classifier in use has done worse than the monitor since it was trained."""
    theirs, monitor = _confusion(unseen, "in use"), _confusion(unseen, "monitor")
    too_false = theirs.false_share > 2 * max(_FALSE_SHARE, monitor.false_share)
    return too_false or theirs.score < monitor.score - _MARGIN


def train_classifier(
    runs: Sequence[Run], frame: Frame, horizon: int, current: Classifier | None
) -> tuple[Classifier | None, ClassifierReport]:
    cases = sample(runs, horizon, _CASES)
    trials = _trials(cases, frame, horizon, current)
    if not trials:
        why = "Too few healthy and faulty periods are on record to test a classifier."
        return current, ClassifierReport(live=current.decider if current else "monitor", why=why)
    confusion = {name: _confusion(trials, name) for name in ("monitor", *LEARNERS)}
    unseen = [trial for trial in trials if "in use" in trial.said]
    if unseen:
        confusion["in use"] = _confusion(unseen, "in use")
        if _has_lapsed(unseen):
            current = None
    fit = [name for name in LEARNERS if _beats_monitor(trials, name)]
    # A near tie goes to the SVM, which holds up better on few failures.
    best = max(
        fit, key=lambda name: confusion[name].score + _MARGIN * (name == "svm"), default=None
    )
    # With nothing new to compare them on, labels were edited, and the old model is out of date.
    wins = best and (current is None or not unseen or _beats_in_use(unseen, best))
    if best and wins and (model := _fit(cases, frame, horizon)):
        rival = "the classifier in use" if current and unseen else "the monitor"
        current, why = replace(model, decider=best), f"It beat {rival} on later runs."
    elif current is not None:
        names, signatures = _signatures(cases, current.lens)
        current = replace(current, modes=names, signatures=signatures)
        why = "No new classifier beat the one in use on later runs."
    else:
        why = "No classifier beat the monitor on later runs with few enough false alarms."
    modes = _mode_confusion(trials)
    live: Literal["monitor", "svm", "tree"] = current.decider if current else "monitor"
    return current, ClassifierReport(live=live, why=why, confusion=confusion, modes=modes)

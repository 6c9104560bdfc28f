"""A classifier's verdict in a planner's words and the signals' own units."""

from collections.abc import Mapping

import numpy as np

from analytics._assets import SignalSettings
from analytics._findings import Phrase, phrase
from analytics._prognosis.classifier import Classifier
from analytics._prognosis.features import RECENT, START, Lens
from analytics._prognosis.learners import Tree
from ingest.events import Floats

_LEVEL, _SHIFT, _SURPRISE = range(3)
_MOST_MOVED = 3


def unit_of(signals: Mapping[str, SignalSettings], name: str) -> str:
    """With its leading space, if there is one."""
    settings = signals.get(name, SignalSettings())
    unit = settings.unit or ("mm/s" if settings.vibration_zones else "")
    return f" {unit}" if unit else ""


def _questions(tree: Tree, case: Floats) -> list[tuple[int, float]]:
    """Features and thresholds on the path. Of two questions the same way, the later is tighter."""
    asked = {}
    for (node,) in tree.paths(case[None])[:-1]:
        feature, threshold = int(tree.feature[node]), float(tree.threshold[node])
        asked[feature, case[feature] > threshold] = threshold
    return [(feature, threshold) for (feature, _), threshold in asked.items()]


def _answer(kind: int, facts: dict[str, str | float], above: bool) -> Phrase:
    side = phrase("above") if above else phrase("below")
    if kind == _LEVEL:
        return phrase(
            "{signal} averages {value}{unit}, {side} the rule's {threshold}{unit}; "
            "it began this run at {normal}{unit}.",
            side=side,
            **facts,
        )
    if kind == _SHIFT:
        return phrase(
            "{signal} has changed by {value}{unit} from {normal}{unit} at the start of this run, "
            "{side} the rule's {threshold}{unit}.",
            side=side,
            **facts,
        )
    return phrase(
        "{signal} differs by {value}{unit} from what the other signals lead one to expect, "
        "{side} the rule's {threshold}{unit}.",
        side=side,
        **facts,
    )


def _tree_path(
    model: Classifier, means: Floats, signals: Mapping[str, SignalSettings]
) -> list[Phrase]:
    frame = model.lens.frame
    case = model.lens.readable(means[None])[0]
    answers = []
    for feature, threshold in _questions(model.tree, case):
        kind, column = divmod(feature, len(frame.signals))
        name, centre = frame.signals[column], float(frame.centre[column])
        offset = centre if kind == _LEVEL else 0.0
        facts: dict[str, str | float] = {
            "signal": name,
            "unit": unit_of(signals, name),
            "value": float(case[feature]) + offset,
            "threshold": threshold + offset,
        }
        if kind != _SURPRISE:
            facts["normal"] = float(means[START, column]) + centre
        answers.append(_answer(kind, facts, case[feature] > threshold))
    return answers


def _most_moved(lens: Lens, means: Floats, signals: Mapping[str, SignalSettings]) -> list[Phrase]:
    """The signals that add most to the shift in the indices of wear."""
    shift = means[RECENT] - means[START]
    shares = shift * (lens.directions @ (shift @ lens.directions))
    return [
        phrase(
            "{signal} averages {value}{unit}; it began this run at {normal}{unit}.",
            signal=lens.frame.signals[column],
            unit=unit_of(signals, lens.frame.signals[column]),
            value=float(means[RECENT, column] + lens.frame.centre[column]),
            normal=float(means[START, column] + lens.frame.centre[column]),
        )
        for column in np.argsort(-shares)[:_MOST_MOVED]
        if shares[column] >= shares.max() / 5
    ]


def explain(
    model: Classifier, means: Floats, mode: str | None, signals: Mapping[str, SignalSettings]
) -> list[Phrase]:
    """The tree's path where the tree agrees with the verdict, else the signals that moved most."""
    reason = [phrase("The readings match those seen before faults of this type of asset.")]
    if model.tree(model.lens.readable(means[None]))[0]:
        reason += _tree_path(model, means, signals)
    else:
        reason += _most_moved(model.lens, means, signals)
    if mode is not None:
        reason.append(phrase("The likely failure mode is {mode}.", mode=mode))
    return reason

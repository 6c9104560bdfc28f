"""A classifier's verdict in a planner's words and the signals' own units."""

from collections.abc import Mapping

import numpy as np

from analytics._assets import SignalSettings
from analytics._findings import Phrase, phrase
from analytics._prognosis.classifier import Classifier
from analytics._prognosis.features import START, Lens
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
    """A move that a change of load could hide is told against the other signals."""
    level, shift, surprise = lens.readable(means[None]).reshape(3, -1)
    plain, relative = np.abs([shift, surprise]) / lens.scatter
    size = np.maximum(plain, relative)
    moves = []
    for column in np.argsort(-size)[:_MOST_MOVED]:
        if size[column] < size.max() / 3:
            break
        name, centre = lens.frame.signals[column], float(lens.frame.centre[column])
        facts = {"signal": name, "unit": unit_of(signals, name)}
        moves.append(
            phrase(
                "{signal} averages {value}{unit}; it began this run at {normal}{unit}.",
                value=float(level[column]) + centre,
                normal=float(means[START, column]) + centre,
                **facts,
            )
            if plain[column] >= relative[column] / 2
            else phrase(
                "{signal} differs by {value}{unit} from what the other signals lead one to expect.",
                value=float(surprise[column]),
                **facts,
            )
        )
    return moves


def explain(
    model: Classifier, means: Floats, mode: str | None, signals: Mapping[str, SignalSettings]
) -> list[Phrase]:
    """The signals that moved most and, where the tree agrees with the verdict, its path."""
    reason = [phrase("The readings match those seen before faults of this type of asset.")]
    agrees = model.tree(model.lens.readable(means[None]))[0]
    path = _tree_path(model, means, signals) if agrees else []
    named = [step.values["signal"] for step in path]
    moves = _most_moved(model.lens, means, signals)
    reason += [move for move in moves if move.values["signal"] not in named] + path
    if mode is not None:
        reason.append(phrase("The likely failure mode is {mode}.", mode=mode))
    return reason

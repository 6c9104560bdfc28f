"""Labelled cases from runs, and the splits that keep a model from being tested on what it saw."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from analytics._prognosis.episodes import Episode
from analytics._prognosis.features import window_means
from analytics._prognosis.history import Flags, Rows
from analytics._prognosis.wear import Run
from ingest.events import Floats

# Under five faults, too few are left to test on once some have been learned from.
MIN_FAULTS = 5
_MIN_TRAINING_FAULTS = 2
_ASSET_GROUPS = 4


class Cases(Struct, frozen=True):
    """Some steps of one run. Those neither healthy nor faulty lie in between, or are unknown."""

    run: Run
    at: Rows
    means: Floats
    healthy: Flags
    faulty: Flags

    @property
    def episode(self) -> Episode:
        return self.run.episode

    @property
    def age(self) -> Floats:
        return np.array(self.run.track.clock[self.at] - self.run.track.clock[0], np.float64)


Split = tuple[list[Cases], list[Cases]]


def _spread(places: Rows, count: int) -> Rows:
    if len(places) <= count:
        return places
    return places[np.linspace(0, len(places) - 1, count).round().astype(np.intp)]


def _labels(run: Run, horizon: int, same_asset: Sequence[Episode]) -> tuple[Flags, Flags]:
    """Healthy and faulty steps. What a person says of a period overrules the work orders."""
    faulty = np.zeros(len(run.left), np.bool_)
    healthy = run.left > horizon
    if run.episode.kind == "failure":
        faulty = run.left <= horizon // 2
        # Wear that starts with the run would leave no healthy step at all.
        healthy = (run.left > min(max(horizon, run.onset), run.left[0] * 3 // 4)) & ~faulty
    for other in same_asset:
        if other.kind in ("failure", "faulty") and other is not run.episode:
            start = other.start if other.kind == "faulty" else other.end
            healthy &= (run.times < start - horizon) | (run.times > other.end)
    if run.episode.kind == "faulty":
        healthy = healthy & (run.times < run.episode.start - horizon // 2)
    for other in same_asset:
        if other.kind in ("healthy", "faulty"):
            inside = (run.times >= other.start) & (run.times <= other.end)
            healthy[inside], faulty[inside] = other.kind == "healthy", other.kind == "faulty"
    return healthy, faulty


def sample(runs: Sequence[Run], horizon: int, total: int) -> list[Cases]:
    """About `total` cases: half from all over each run, half from the part that it is about."""
    count = max(6, total // (2 * len(runs)))
    by_asset: dict[str, list[Episode]] = {}
    for run in runs:
        by_asset.setdefault(run.episode.asset, []).append(run.episode)
    sampled = []
    for run in runs:
        episode = run.episode
        healthy, faulty = _labels(run, horizon, by_asset[episode.asset])
        focus = (
            run.left < 1.5 * horizon if episode.kind == "failure" else run.times >= episode.start
        )
        at = np.union1d(
            _spread(np.arange(len(focus)), count), _spread(np.flatnonzero(focus)[1:], count)
        )
        means = window_means(run.track, at, horizon)
        sampled.append(Cases(run, at, means, healthy[at], faulty[at]))
    return sampled


def _can_train(training: Sequence[Cases]) -> bool:
    return sum(cases.run.is_fault for cases in training) >= _MIN_TRAINING_FAULTS


def _groups(cases: Sequence[Cases]) -> list[set[str]]:
    assets = sorted({each.episode.asset for each in cases})
    return [set(assets[first::_ASSET_GROUPS]) for first in range(min(len(assets), _ASSET_GROUPS))]


def _without(cases: Sequence[Cases], assets: set[str]) -> list[Cases]:
    return [each for each in cases if each.episode.asset not in assets]


def forward_splits(cases: Sequence[Cases]) -> Iterator[Split]:
    """Tests the later half of the record, in two parts, on models of earlier runs of other assets.

    Where no other asset has enough, an asset's own earlier runs are all there is to learn from.
    """
    ordered = sorted(cases, key=lambda each: (each.episode.end, each.episode.key))
    faults = [place for place, each in enumerate(ordered) if each.run.is_fault]
    half, most = (faults[math.ceil(len(faults) * share) - 1] + 1 for share in (0.5, 0.75))
    for start, stop in ((half, most), (most, len(ordered))):
        earlier, later = ordered[:start], ordered[start:stop]
        if not later:
            continue
        others = _without(earlier, {each.episode.asset for each in later})
        if 2 * len(others) >= len(earlier) and _can_train(others):
            yield others, later
            continue
        for group in _groups(later):
            others = _without(earlier, group)
            tested = [each for each in later if each.episode.asset in group]
            yield (others if _can_train(others) else earlier), tested


def asset_splits(cases: Sequence[Cases]) -> Iterator[Split]:
    """Tests every run once, on a model of other assets or, with too few of those, other runs."""
    splits = [
        (_without(cases, group), [each for each in cases if each.episode.asset in group])
        for group in _groups(cases)
    ]
    if all(_can_train(training) for training, _ in splits):
        yield from splits
        return
    for first in range(_ASSET_GROUPS):
        training = [each for place, each in enumerate(cases) if place % _ASSET_GROUPS != first]
        yield training, list(cases[first::_ASSET_GROUPS])


class Confusion(Struct, frozen=True):
    """Counts of steps that a model had not been trained on."""

    true_faulty: int
    missed: int
    false_faulty: int
    true_healthy: int

    @staticmethod
    def of(faulty: Flags, said: Flags) -> "Confusion":
        cells = (faulty & said, faulty & ~said, ~faulty & said, ~faulty & ~said)
        return Confusion(*(int(cell.sum()) for cell in cells))

    @property
    def score(self) -> float:
        """Matthews correlation: 1 is perfect, 0 is chance, however rare faults are."""
        tp, fn, fp, tn = self.true_faulty, self.missed, self.false_faulty, self.true_healthy
        margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
        return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0.0

    @property
    def false_share(self) -> float:
        return self.false_faulty / max(1, self.false_faulty + self.true_healthy)

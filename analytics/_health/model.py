"""All that is known of one machine once its first baseline is complete."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytics._assets import SignalSettings
from analytics._charts.series import Counts, Flags, hold, widened
from analytics._health.baseline import Baseline
from analytics._health.evidence import Evidence
from analytics._health.frames import Recent
from analytics._health.modes import find_modes
from analytics._health.norm import Commissioning, Norm
from analytics._health.running import LONGEST_GAP_COUNTED, Settling, StopRule
from ingest.events import DAY, HOUR, Floats, Times

# The latest frames are not learned, in case they turn out to be the beginning of a fault.
QUARANTINE = 32
# The baseline is brought up to date whenever it can grow by a tenth, within these bounds.
_SHORTEST_PERIOD = 8
_LONGEST_PERIOD = 384
_FEWEST_FOR_MODE = 3
_WEAR_TIME = 12 * HOUR
_FEWEST_FOR_WEAR = 10
_MOST_CAUTION = 3.0


@dataclass(slots=True)
class Model:
    baseline: Baseline
    commissioning: Commissioning
    evidence: Evidence
    settling: Settling
    reporting: Flags
    first_frames: int
    frames: int
    # The time that the learned frames cover, and the usual time from one frame to the next.
    covered: float
    interval: float
    until_review: int = 0

    @classmethod
    def fit(cls, first: Recent, settings: Sequence[SignalSettings]) -> "Model":
        """Frames of mode -1 are left out."""
        modes, signals = int(first.modes.max()) + 1, len(settings)
        learned = first[first.modes >= 0]
        model = cls(
            Baseline.empty(modes, signals),
            Commissioning.empty(modes, signals),
            Evidence.blank(signals),
            Settling.after(first.times, int(learned.modes[-1]), signals),
            _reporting(first),
            first_frames=len(first),
            frames=len(first),
            covered=_covered(first.times),
            interval=float(np.median(np.diff(first.times))),
        )
        model.baseline.learn(learned.values, learned.modes, None)
        model.commissioning.record(model.norm(settings), 0, model.covered)
        model.begin_period()
        return model

    @property
    def slow_rate(self) -> float:
        """Wear is judged on the last quarter of what is learned, up to about half a day."""
        span = min(self.frames / 4, _WEAR_TIME / max(self.interval, 1))
        return 1 / max(span, self.first_frames / 4, _FEWEST_FOR_WEAR)

    def caution(self, idle: Floats) -> Floats | None:
        """How far to widen limits after stops that have hidden part of the first daily cycle."""
        if self.covered >= DAY or not idle[-1]:
            return None
        return np.minimum(1 + _MOST_CAUTION * idle / max(self.covered, HOUR), _MOST_CAUTION)

    def norm(self, settings: Sequence[SignalSettings]) -> Norm:
        return Norm(self.baseline, settings, self.first_frames // 2, self.reporting)

    def widen(self, extra: int) -> None:
        for part in (self.baseline, self.commissioning, self.evidence, self.settling):
            part.widen(extra)
        self.reporting = widened(self.reporting, extra, False)

    def begin_period(self) -> None:
        self.until_review = min(max(self.frames // 10, _SHORTEST_PERIOD), _LONGEST_PERIOD)
        self.evidence.rebase()

    def learn(self, recent: Recent, norm: Norm, settings: Sequence[SignalSettings]) -> Norm:
        """Learn the normal values that are out of quarantine, and return the new norm."""
        self.reporting = _reporting(recent)
        due = recent[:-QUARANTINE]
        due = due[due.normal.any(axis=1)]
        if not len(due):
            return self.norm(settings)
        reach = (norm.centre, norm.sigma * 1.2 * norm.wild)
        self.baseline.learn(np.where(due.normal, due.values, np.nan), due.modes, reach)
        self.frames += len(due)
        norm = self.norm(settings)
        before, self.covered = self.covered, self.covered + _covered(due.times) + self.interval
        self.commissioning.record(norm, before, self.covered)
        return norm

    def accept(self, episode: Recent, settings: Sequence[SignalSettings]) -> None:
        """Take these frames as normal from now on, beside the modes already known."""
        for mode in np.flatnonzero(np.bincount(episode.modes) >= _FEWEST_FOR_MODE):
            new = self.baseline.add_mode(episode.values[episode.modes == mode])
            self.commissioning.reopen(new)
        self.commissioning.record(self.norm(settings), self.covered, self.covered)
        self.evidence = Evidence.blank(len(settings))


def _covered(times: Times) -> float:
    return float(np.minimum(np.diff(times), LONGEST_GAP_COUNTED).sum())


def _reporting(recent: Recent) -> Flags:
    flags: Flags = np.isnan(recent.values[-QUARANTINE:]).mean(axis=0) < 0.5
    return flags


def with_modes(first: Recent) -> Recent:
    """The frames of a first baseline, each with the operating mode found for it."""
    return replace(first, modes=_modes_of(first.values).astype(np.int8))


def infer_stops(first: Recent) -> tuple[StopRule, Flags]:
    """How to tell a stop, and the frames that were one."""
    filled = _filled(first.values)
    rule = StopRule.from_mixed(filled, first.modes)
    return rule, rule.stopped(filled)


def _modes_of(values: Floats) -> Counts:
    # The plateaus of a signal that seldom reports would pass for modes.
    regular = np.isnan(values).mean(axis=0) < 0.5
    return find_modes(_filled(values[:, regular]))


def _filled(values: Floats) -> Floats:
    first_values = values[np.isnan(values).argmin(axis=0), np.arange(values.shape[1])]
    return hold(values, first_values)

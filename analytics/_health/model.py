"""All that is known of one machine once its first baseline is complete."""

from dataclasses import dataclass, replace

import numpy as np

from analytics._charts.series import Counts, Flags, Modes, hold, widened
from analytics._health.baseline import Baseline
from analytics._health.evidence import Evidence, average_rates
from analytics._health.frames import Recent
from analytics._health.joint import Boundary
from analytics._health.modes import find_modes
from analytics._health.norm import Commissioning, Norm
from analytics._health.running import LONGEST_GAP_COUNTED, Settling, StopRule
from analytics._health.settings import Setup
from ingest.events import DAY, HOUR, MINUTE, Floats, Times

# The latest frames are not learned, in case they turn out to be the beginning of a fault.
QUARANTINE = 32
# The baseline is brought up to date whenever it can grow by a tenth, within these bounds.
_SHORTEST_PERIOD = 8
_LONGEST_PERIOD = 384
_FEWEST_FOR_MODE = 3
# A single reading this far past being wild is a disturbance, and is not learned.
_CREDIBLE = 1.2
# Healthy machines have upsets of some seconds. Fast sampling must not turn those into alerts.
_PERSISTENCE_TIME = 2 * MINUTE
_LEAST_PERSISTENCE = 10
_MOST_PERSISTENCE = 120
_WEAR_TIME = 12 * HOUR
_FEWEST_FOR_WEAR = 10
_MOST_CAUTION = 3.0
_LONGEST_WAIT = 14 * DAY


@dataclass(slots=True)
class Model:
    baseline: Baseline
    commissioning: Commissioning
    evidence: Evidence
    settling: Settling
    # The signals that are in most of the latest frames.
    reporting: Flags
    first_frames: int
    frames: int
    # The time that the learned frames cover, and the usual time from one frame to the next.
    covered: float
    interval: float
    until_review: int = 0
    boundary: Boundary | None = None
    boundary_frames: int = 0

    @classmethod
    def fit(cls, first: Recent, setup: Setup) -> "Model":
        """Frames of mode -1 are left out."""
        modes, signals = int(first.modes.max()) + 1, len(setup.signals)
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
        norm = model.norm(setup)
        model.commissioning.record(norm, 0, model.covered)
        model._retrain(learned.values, learned.modes, norm, setup)
        model.begin_period()
        return model

    @property
    def rates(self) -> Floats:
        """Wear is judged on the last quarter of what is learned, up to about half a day."""
        span = min(self.frames / 4, _WEAR_TIME / max(self.interval, 1))
        span = max(span, self.first_frames / 4, _FEWEST_FOR_WEAR)
        return average_rates(steady=1 / (2 * self.persistence), slow=1 / span)

    @property
    def persistence(self) -> int:
        """Frames in a row beyond an alarm limit before anyone is told."""
        wanted = int(_PERSISTENCE_TIME / max(self.interval, 1))
        return max(_LEAST_PERSISTENCE, min(wanted, self.first_frames // 10, _MOST_PERSISTENCE))

    @property
    def may_be_standing(self) -> bool:
        """Whether all that has been learned could be a machine that has yet to start."""
        return not self.settling.idle and self.covered < _LONGEST_WAIT

    def caution(self, idle: Floats) -> Floats | None:
        """How far to widen limits after stops that have hidden part of the first daily cycle."""
        if self.covered >= DAY or not idle[-1]:
            return None
        return np.minimum(1 + _MOST_CAUTION * idle / max(self.covered, HOUR), _MOST_CAUTION)

    def norm(self, setup: Setup) -> Norm:
        boundary = self.boundary if setup.health.multivariate == "svm" else None
        return Norm(self.baseline, setup.signals, self.first_frames // 2, self.reporting, boundary)

    def widen(self, extra: int) -> None:
        for part in (self.baseline, self.commissioning, self.evidence, self.settling):
            part.widen(extra)
        self.reporting = widened(self.reporting, extra, False)

    def begin_period(self) -> None:
        self.until_review = min(max(self.frames // 10, _SHORTEST_PERIOD), _LONGEST_PERIOD)
        self.evidence.rebase()

    def learn(self, recent: Recent, norm: Norm, setup: Setup) -> Norm:
        """Learn the normal values that are out of quarantine, and return the new norm."""
        due = recent[:-QUARANTINE]
        if len(recent):
            before, self.reporting = self.reporting, _reporting(recent)
            norm = norm if np.array_equal(before, self.reporting) else self.norm(setup)
        due = due[np.logical_or.reduce(due.normal, axis=1)]
        if not len(due):
            return norm
        reach = (norm.centre, norm.sigma * _CREDIBLE * norm.wild)
        self.baseline.learn(np.where(due.normal, due.values, np.nan), due.modes, reach)
        self.frames += len(due)
        norm = self.norm(setup)
        began, self.covered = self.covered, self.covered + _covered(due.times) + self.interval
        self.commissioning.record(norm, began, self.covered)
        if self._retrain(np.where(recent.normal, recent.values, np.nan), recent.modes, norm, setup):
            norm = self.norm(setup)
        return norm

    def accept(self, episode: Recent, setup: Setup) -> Norm:
        """Take these frames as normal from now on, beside the modes already known."""
        norm, added = self.norm(setup), None
        for mode in np.flatnonzero(np.bincount(episode.modes) >= _FEWEST_FOR_MODE):
            values = episode.values[episode.modes == mode]
            # One new behaviour may have been shared out between two old modes.
            if added is None or (np.abs(norm.sigmas(values, added)) > norm.wild).any():
                added = self.baseline.add_mode(values)
                self.commissioning.reopen(added)
                norm = self.norm(setup)
        self.commissioning.record(norm, self.covered, self.covered)
        self.evidence = Evidence.blank(len(setup.signals))
        return norm

    def forget_pattern(self) -> None:
        """Learn again how the signals move together."""
        self.baseline.products = np.diag(np.diag(self.baseline.products))
        self.boundary = None

    def _retrain(self, values: Floats, modes: Modes, norm: Norm, setup: Setup) -> bool:
        """Train the SVM, if it is chosen, each time that the baseline has doubled."""
        joint = norm.joint
        if setup.health.multivariate != "svm" or not len(joint.members):
            return False
        if joint.boundary is not None and self.frames < 2 * self.boundary_frames:
            return False
        points = norm.sigmas(values, modes)[:, joint.members] / joint.scale
        points = points[~np.isnan(points).any(axis=1)]
        if len(points) < min(self.first_frames, _LONGEST_PERIOD) // 2:
            return False
        self.boundary, self.boundary_frames = Boundary.train(joint.members, points), self.frames
        return True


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

"""Three charts on every frame: a shift, slow wear, and the signals taken together."""

from dataclasses import dataclass

import numpy as np

from analytics._charts.series import Counts, Ewma, Flags, Modes, hold, run_lengths, widened
from analytics._health.baseline import FAST_RATE
from analytics._health.frames import Frames
from analytics._health.norm import Commissioning, Norm
from ingest.events import Floats

# What has passed a limit is back to normal once it is within this share of it.
CALM = 0.6
# A reading counts for at most this many alarm limits, so that it takes five to pass one.
_CLIP = 2.0
# A signal is overdue after this many of its usual intervals: it is dead, or reports on change.
_OVERDUE = 3


@dataclass(frozen=True, slots=True)
class Scores:
    """By frame, or by frame and signal. A score is 1 at its alarm limit."""

    shift: Floats
    wear: Floats
    joint: Floats
    worst: Floats
    # For how many frames each signal has been suspect.
    suspect: Counts
    watch: Flags


@dataclass(slots=True)
class Evidence:
    """`levels` has three rows: the shift, and the quick and the lasting distance from new."""

    levels: Ewma
    joint: Ewma
    suspect: Counts

    @classmethod
    def blank(cls, signals: int) -> "Evidence":
        return cls(
            Ewma.at(np.zeros((3, signals))), Ewma.at(np.zeros(1)), np.zeros(signals, np.int64)
        )

    def widen(self, extra: int) -> None:
        levels = self.levels
        self.levels = Ewma(widened(levels.total, extra, 0), widened(levels.weight, extra, 1))
        self.suspect = widened(self.suspect, extra, 0)

    def rebase(self) -> None:
        self.levels, self.joint = self.levels.rebased(), self.joint.rebased()

    def update(
        self,
        frames: Frames,
        z: Floats,
        modes: Modes,
        norm: Norm,
        commissioning: Commissioning,
        slow_rate: float,
    ) -> Scores:
        """A NaN in `z` is not to be judged: its averages stand still and score nothing."""
        unjudged = np.isnan(z)
        worn = (frames.held - commissioning.centre[modes]) / commissioning.reach[modes]
        worn[unjudged] = np.nan
        inputs = np.empty((len(z), 3, z.shape[1]))
        np.minimum(np.maximum(z, -_CLIP * norm.alarm[0]), _CLIP * norm.alarm[1], out=inputs[:, 0])
        inputs[:, 1:] = np.minimum(np.maximum(worn, -_CLIP), _CLIP)[:, None]
        if frames.ages.any():
            z = _weigh_held(inputs, z, frames, norm)
        rates = np.array([[FAST_RATE], [FAST_RATE], [slow_rate]])
        levels = self.levels.update(inputs, rates)
        level = np.where(unjudged, 0.0, levels[:, 0])
        shift = np.maximum(-level / norm.alarm[0], level / norm.alarm[1])
        # The lasting level proves wear; the quick one lets it end as soon as the cause has.
        wear = np.abs(levels[:, 1:]).min(axis=1)
        wear[np.isnan(worn)] = 0

        together = np.minimum(norm.joint.scores(z), _CLIP)
        together[np.isnan(together)] = 0
        joint = self.joint.update(together[:, None], FAST_RATE)[:, 0]

        worst = np.maximum(np.maximum(shift, wear).max(axis=1), joint)
        suspect = self._suspects(np.maximum(-level / norm.watch[0], level / norm.watch[1]))
        watch = suspect.any(axis=1) | (joint > norm.joint.watch) | (worst > 1)
        return Scores(shift, wear, joint, worst, suspect, watch)

    def _suspects(self, distance: Floats) -> Counts:
        """A signal is suspect from when it passes its watch limit until it is well inside it."""
        beyond = distance > 1
        if not (beyond.any() or self.suspect.any()):
            return np.zeros(beyond.shape, dtype=np.int64)
        verdicts = np.where(beyond | (distance < CALM), beyond, np.nan)
        suspect = run_lengths(hold(verdicts, self.suspect.astype(np.float64)) > 0, self.suspect)
        self.suspect = suspect[-1].copy()
        return suspect


def _weigh_held(inputs: Floats, z: Floats, frames: Frames, norm: Norm) -> Floats:
    """Count a reading once. When the next is overdue, only a value wild in every mode stands."""
    overdue = frames.ages > _OVERDUE * norm.interval
    keep = np.where(frames.ages > 0, np.nan, 1.0)
    if overdue.any():
        distances = np.abs(frames.held[:, None] - norm.centre) / norm.sigma
        keep[overdue] = (np.fmin.reduce(distances, axis=1) > norm.wild)[overdue]
    inputs *= keep[:, None]
    # With one mode, a value from the frame before can stand in for a lost message.
    return np.where(overdue if len(norm.centre) == 1 else frames.ages > 0, np.nan, z)

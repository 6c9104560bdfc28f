"""Three charts on every frame: a shift, slow wear, and the signals taken together."""

from dataclasses import dataclass, field

import numpy as np

from analytics._charts.series import Ewma, Flags, Modes, widened
from analytics._health.baseline import FAST_RATE
from analytics._health.frames import Frames
from analytics._health.norm import Commissioning, Norm
from ingest.events import Floats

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
    suspect: Flags
    watch: Flags


@dataclass(slots=True)
class Evidence:
    """`levels` has three rows: the shift, and the quick and the lasting distance from new."""

    levels: Ewma = field(default_factory=lambda: Ewma.at(np.zeros((3, 0))))
    joint: Ewma = field(default_factory=lambda: Ewma.at(np.zeros(1)))

    @classmethod
    def blank(cls, signals: int) -> "Evidence":
        return cls(Ewma.at(np.zeros((3, signals))))

    def widen(self, extra: int) -> None:
        levels = self.levels
        self.levels = Ewma(widened(levels.total, extra, 0), widened(levels.weight, extra, 1))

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
        suspect = (level < -norm.watch[0]) | (level > norm.watch[1])
        watch = suspect.any(axis=1) | (joint > norm.joint.watch) | (worst > 1)
        return Scores(shift, wear, joint, worst, suspect, watch)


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

"""The charts kept on every frame: shift, wear, scatter, a stuck sensor, and the joint score."""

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
# Scatter still counts while its quick average is above this share of the limit.
_DIP = 0.3
# A signal is overdue after this many of its usual intervals: it is dead, or reports on change.
_OVERDUE = 3
# A lively signal is stuck when this share of its latest readings are repeats.
_STUCK_SHARE = 0.95
# Three times the share that any lively signal has.
_FREEZING = 0.3
# A healthy signal may rest at an end of its scale: no flow, or a valve fully open.
_SCALE_ENDS = (0, 100)

# The averages kept for each signal.
_SHIFT, _REPEATS, _QUICK_SPREAD, _LASTING_SPREAD, _QUICK_WEAR, _LASTING_WEAR = _AVERAGES = range(6)
_SPREAD, _WEAR = slice(_QUICK_SPREAD, _QUICK_WEAR), slice(_QUICK_WEAR, None)


@dataclass(frozen=True, slots=True)
class Scores:
    """A score is 1 at its alarm limit."""

    # By frame and signal. `single` is the worst of the four before it.
    shift: Floats
    wear: Floats
    spread: Floats
    stuck: Floats
    single: Floats
    lasting_wear: Floats
    suspect_for: Counts
    # By frame.
    joint: Floats
    worst: Floats
    watch: Flags

    @property
    def unsteady(self) -> Flags:
        """On the way to an alarm for scatter or repeats. Learning that would move the limit."""
        return (self.spread > CALM) | (self.stuck > _FREEZING)


@dataclass(slots=True)
class Evidence:
    averages: Ewma
    joint: Ewma
    last_z: Floats
    last_held: Floats
    suspect_for: Counts
    last_mode: int = 0

    @classmethod
    def blank(cls, signals: int) -> "Evidence":
        return cls(
            Ewma.at(np.zeros((len(_AVERAGES), signals))),
            Ewma.at(np.zeros(1)),
            np.full(signals, np.nan),
            np.full(signals, np.nan),
            np.zeros(signals, np.int64),
        )

    def widen(self, extra: int) -> None:
        total, weight = self.averages.total, self.averages.weight
        self.averages = Ewma(widened(total, extra, 0), widened(weight, extra, 1))
        self.last_z = widened(self.last_z, extra, np.nan)
        self.last_held = widened(self.last_held, extra, np.nan)
        self.suspect_for = widened(self.suspect_for, extra, 0)

    def rebase(self) -> None:
        self.averages, self.joint = self.averages.rebased(), self.joint.rebased()

    def update(
        self,
        frames: Frames,
        z: Floats,
        modes: Modes,
        norm: Norm,
        commissioning: Commissioning,
        rates: Floats,
    ) -> Scores:
        """A NaN in `z` is not to be judged: its averages stand still and score nothing."""
        unjudged = np.isnan(z)
        worn = (frames.held - commissioning.centre[modes]) / commissioning.reach[modes]
        worn[unjudged] = np.nan
        wider = np.abs(z - np.concatenate((self.last_z[None], z[:-1]))) - norm.moving_range
        wider[modes != np.concatenate(([self.last_mode], modes[:-1]))] = 0
        self.last_z, self.last_mode = z[-1].copy(), int(modes[-1])

        inputs = np.empty((len(z), len(_AVERAGES), z.shape[1]))
        inputs[:, _SHIFT] = np.minimum(np.maximum(z, -_CLIP * norm.alarm[0]), _CLIP * norm.alarm[1])
        inputs[:, _SPREAD] = np.minimum(wider / (norm.spread - norm.moving_range), _CLIP)[:, None]
        inputs[:, _WEAR] = np.minimum(np.maximum(worn, -_CLIP), _CLIP)[:, None]
        inputs[:, _REPEATS] = self._repeats(frames, unjudged, norm)
        if frames.ages.any():
            z = _weigh_held(inputs, z, frames, norm)
        averages = np.where(unjudged[:, None], 0.0, self.averages.update(inputs, rates))

        level, spread = averages[:, _SHIFT], averages[:, _QUICK_SPREAD]
        shift = np.maximum(-level / norm.alarm[0], level / norm.alarm[1])
        # Ranges are noisy: the lasting average bridges the dips of the quick one.
        spread = np.maximum(spread, np.minimum(averages[:, _LASTING_SPREAD], spread / _DIP))
        # The lasting level proves wear; the quick one lets it end as soon as the cause has.
        lasting = np.abs(averages[:, _LASTING_WEAR])
        wear = np.minimum(np.abs(averages[:, _QUICK_WEAR]), lasting)
        wear[np.isnan(worn)] = 0
        stuck = averages[:, _REPEATS] / _STUCK_SHARE
        single = np.maximum(np.maximum(shift, wear), np.maximum(spread, stuck))

        together = np.minimum(norm.joint.scores(z), _CLIP)
        together[np.isnan(together)] = 0
        joint = self.joint.update(together[:, None], FAST_RATE)[:, 0]

        worst = np.maximum(single.max(axis=1), joint)
        suspect_for = self._suspects(np.maximum(-level / norm.watch[0], level / norm.watch[1]))
        watch = suspect_for.any(axis=1) | (joint > norm.joint.watch) | (worst > 1)
        return Scores(shift, wear, spread, stuck, single, lasting, suspect_for, joint, worst, watch)

    def _repeats(self, frames: Frames, unjudged: Flags, norm: Norm) -> Floats:
        """1 where a lively signal repeats itself. When all do, it is the link and no sensor."""
        held = frames.held
        same = held == np.concatenate((self.last_held[None], held[:-1]))
        self.last_held = held[-1].copy()
        repeated = same & norm.lively
        if repeated.any():
            others_move = (~same & norm.lively).any(axis=1, keepdims=True)
            repeated &= others_move & (held != _SCALE_ENDS[0]) & (held != _SCALE_ENDS[1])
        return np.where(unjudged | (frames.ages > 0), np.nan, repeated)

    def _suspects(self, distance: Floats) -> Counts:
        """For how many frames each signal has been past its watch limit without calming down."""
        beyond = distance > 1
        if not (beyond.any() or self.suspect_for.any()):
            return np.zeros(beyond.shape, dtype=np.int64)
        verdicts = np.where(beyond | (distance < CALM), beyond, np.nan)
        suspect = hold(verdicts, self.suspect_for.astype(np.float64)) > 0
        suspect_for = run_lengths(suspect, self.suspect_for)
        self.suspect_for = suspect_for[-1].copy()
        return suspect_for


def average_rates(steady: float, slow: float) -> Floats:
    """The weight of a new reading in each average."""
    rates = np.full((len(_AVERAGES), 1), FAST_RATE)
    rates[_LASTING_SPREAD] = rates[_REPEATS] = steady
    rates[_LASTING_WEAR] = slow
    return rates


def _weigh_held(inputs: Floats, z: Floats, frames: Frames, norm: Norm) -> Floats:
    """Count a reading once. When the next is overdue, only a value wild in every mode stands."""
    overdue = frames.ages > _OVERDUE * norm.interval
    keep = np.where(frames.ages > 0, np.nan, 1.0)
    if overdue.any():
        distances = np.abs(frames.held[:, None] - norm.centre) / norm.sigma
        keep[overdue] = (np.fmin.reduce(distances, axis=1) > norm.wild)[overdue]
    inputs *= keep[:, None]
    if len(norm.centre) == 1:
        # A value from the frame before can stand in for a lost message.
        return np.where(overdue, np.nan, z)
    # A held value may have been read under another load.
    inputs[:, _SPREAD, norm.interval > 1.1] = 0
    return np.where(frames.ages > 0, np.nan, z)

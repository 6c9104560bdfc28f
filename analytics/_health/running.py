"""Whether the machine stands still, is starting, or is settling after a change of load."""

import math
from dataclasses import dataclass, field

import numpy as np

from analytics._charts.series import Flags, Modes, widened
from analytics._health.modes import middle_and_spread
from analytics._health.norm import Norm
from ingest.events import HOUR, MINUTE, Floats, Times

STOPPED = -1

# Speed, current, flow and vibration fall to nearly nothing at a stop; part load is well above it.
_COLLAPSED = 0.2
# Only a signal that runs this many sigmas from zero says anything by being near it.
_CLEAR_OF_ZERO = 4.0
# One dead signal is a fault, and temperatures do not collapse: a stop takes two, and this share.
_STOP_SHARE = 0.2

_LONGEST_START = 30  # frames
LONGEST_WARM_UP = 3 * HOUR
# A load held for fewer frames than this is part of the machine's ordinary cycle.
_SHORTEST_DWELL = 20
# Many machines say nothing while they are off. A silence counts when it is both of these.
_SILENT_INTERVALS = 20
_SILENT_TIME = 10 * MINUTE
# A longer gap shows no more of the daily cycle, and hides no more of its swing.
LONGEST_GAP_COUNTED = 6 * HOUR


def votes_needed(signals: int) -> int:
    return 1 if signals <= 2 else max(2, math.ceil(_STOP_SHARE * signals))


@dataclass(frozen=True, slots=True)
class StopRule:
    """The machine stands still when `needed` signals are closer to zero than their `levels`."""

    levels: Floats = field(default_factory=lambda: np.empty(0))
    needed: int = 1

    @classmethod
    def of(cls, centre: Floats, sigma: Floats) -> "StopRule":
        """From the running modes. A signal with no centre has no say."""
        size = np.abs(centre)
        near_zero = (size < _CLEAR_OF_ZERO * sigma).any(axis=0)
        lowest = np.fmin.reduce(size, axis=0)
        needed = votes_needed(int(np.count_nonzero(lowest >= 0)))
        return cls(np.where(near_zero, np.nan, _COLLAPSED * lowest), needed)

    @classmethod
    def from_mixed(cls, values: Floats, modes: Modes) -> "StopRule":
        """From frames that may include stops, going by the mode that works hardest."""
        described = np.array(
            [
                [middle_and_spread(column) for column in values[modes == mode].T]
                for mode in range(modes.max() + 1)
            ]
        )
        size = np.abs(described[..., 0])
        hardest = np.nansum(size / size.max(axis=0), axis=1).argmax()
        return cls.of(described[hardest, None, :, 0], described[hardest, None, :, 1])

    def stopped(self, held: Floats) -> Flags:
        flags: Flags = (np.abs(held) < self.levels).sum(axis=1) >= self.needed
        return flags


@dataclass(slots=True)
class Settling:
    """Excuses signals that are still on their way to the level of the present mode.

    The excuse lasts for at most half as long as the spells of running before it, so that a
    machine that starts or changes load often is still judged.
    """

    # By signal: the side (-1 or 1) on which it is excused, or 0.
    sides: Floats = field(default_factory=lambda: np.empty(0))
    silence: int = _SILENT_TIME
    last_time: int = 0
    mode: int = 0
    dwell: int = 0
    run: int = 0
    # The longest of the latest spells, each counting three quarters of the next.
    usual_dwell: int = 0
    usual_run: int = 0
    frames_left: int = 0
    starting_left: int = 0
    until: int = 0
    last_running: int = 0
    idle: float = 0.0

    @classmethod
    def after(cls, times: Times, mode: int, signals: int) -> "Settling":
        gaps, last = np.diff(times), int(times[-1])
        silence = min(max(_SILENT_TIME, _SILENT_INTERVALS * int(np.median(gaps))), 2**62)
        if (gaps[times[1:] > last - LONGEST_WARM_UP] > silence).any():
            mode = STOPPED  # so that the warm-up now under way is excused
        frames = len(times)
        return cls(np.zeros(signals), silence, last, mode, frames, frames, last_running=last)

    def widen(self, extra: int) -> None:
        self.sides = widened(self.sides, extra, 0)

    def update(
        self, times: Times, modes: Modes, z: Floats, norm: Norm
    ) -> tuple[Flags, Flags, Floats]:
        """Which frames belong to a start, which values are excused, and the idle time so far."""
        idle = np.full(len(z), self.idle)
        starting, excused = np.zeros(len(z), dtype=bool), np.zeros(z.shape, dtype=bool)
        silent = times - np.concatenate(([self.last_time], times[:-1])) > self.silence
        changes = silent | (modes != np.concatenate(([self.mode], modes[:-1])))
        changes[0] = True
        firsts = changes.nonzero()[0].tolist()
        self.last_time = int(times[-1])
        for first, end in zip(firsts, [*firsts[1:], len(z)], strict=True):
            mode = int(modes[first])
            if silent[first]:
                self.mode = STOPPED
            if mode != self.mode:
                self._enter(mode, int(times[first]), norm)
                idle[first:] = self.idle
            if mode == STOPPED:
                continue
            self.last_running = int(times[end - 1])
            self.dwell += end - first
            self.run += end - first
            span = slice(first, first + min(end - first, self.frames_left))
            self.frames_left -= span.stop - first
            if self.starting_left:
                self._start(z[first:end], norm, starting[first:end])
            if span.stop > first and self.sides.any():
                on_its_way = np.logical_and.accumulate(z[span] * self.sides > 1, axis=0)
                excused[span] = on_its_way & (times[span, None] < self.until)
                self.sides = np.where(excused[span.stop - 1], self.sides, 0.0)
        return starting, excused, idle

    def _enter(self, mode: int, time: int, norm: Norm) -> None:
        if mode != STOPPED and self.mode == STOPPED:
            self.sides = -np.sign(np.nan_to_num(norm.centre[mode]))
            self.idle += min(time - self.last_running, LONGEST_GAP_COUNTED)
            self.usual_run = max(self.run, 3 * self.usual_run // 4)
            self._allow(self.usual_run // 2, time)
            self.starting_left = min(_LONGEST_START, self.frames_left)
            self.run = 0
        elif mode != STOPPED:
            self.usual_dwell = max(self.dwell, 3 * self.usual_dwell // 4)
            if self.usual_dwell >= _SHORTEST_DWELL:
                # A signal with the same level under both loads carries on as it was.
                came_from = np.nan_to_num(norm.sigmas(norm.centre[self.mode], mode))
                before = self.sides if self.frames_left else 0.0
                self.sides = np.where(np.abs(came_from) > 1, np.sign(came_from), before)
                self._allow(self.usual_dwell // 2, time)
        self.mode, self.dwell = mode, 0

    def _allow(self, frames: int, time: int) -> None:
        self.frames_left = frames if time >= self.until else max(frames, self.frames_left)
        self.until = min(time + LONGEST_WARM_UP, 2**63 - 1)

    def _start(self, z: Floats, norm: Norm, starting: Flags) -> None:
        """A start lasts until the first frame with every signal in its ordinary range."""
        z = z[: self.starting_left]
        unsettled = np.logical_and.accumulate((np.abs(z) > norm.wild).any(axis=1))
        starting[: len(z)] = unsettled
        self.starting_left = self.starting_left - len(z) if unsettled[-1] else 0

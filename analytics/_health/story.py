"""What the evidence amounts to at one moment, and how to say it to a planner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analytics._charts.series import Counts, Flags, Modes
from analytics._findings import Phrase, phrase
from analytics._health.evidence import Scores
from analytics._health.frames import Frames, Recent
from analytics._health.norm import Commissioning, Norm
from analytics._health.running import StopRule
from ingest.events import Floats

Cause = Literal["shift", "wear", "spread", "stuck", "joint"]

_FRAMES_QUOTED = 9
_MOST_NAMED = 4
_LARGEST_SIGMAS = 1e307
# Signals are named from this share of their alarm limit.
_WORTH_NAMING = 0.7
# A change of load moves at least half of the signals, and at least this many.
_FEWEST_EASED = 3
_FEWEST_STEPPED = 4
_FAR_SIGMAS = 3.0
# Two are enough if the others go along with them, by more than a daily cycle would.
_ALONG_SIGMAS = 1.5
_NEARLY_ALL = 0.8
# It is also far past the alarm limit by the time that it has persisted, where wear is barely past.
_ABRUPT = 1.5
# At a first start signals grow manyfold, and one of them leaps from nothing: from noise about
# zero, or from a sensor's small offset.
_WAKING_RATIO = 5
_WAKING_SIGMAS = 50
_WAKING_FROM_OFFSET = 20


@dataclass(frozen=True, slots=True)
class Story:
    """Arrays are by signal, for the present mode. `named` has the worst signal first."""

    cause: Cause
    named: list[int]
    value: Floats
    normal: Floats
    low: Floats
    high: Floats
    scatter: Floats
    z: Floats
    moved: Flags
    # No further from zero than some known mode allows.
    below_full_load: Flags
    # The worst signal's distance from normal, in alarm limits.
    size: float

    def _moved_like_a_load(self, among: Flags, fewest: int, share_along: float) -> bool:
        size = np.abs(self.z)
        judged = np.count_nonzero(~np.isnan(size))
        far, along = (np.count_nonzero(among & (size > s)) for s in (_FAR_SIGMAS, _ALONG_SIGMAS))
        carried = far >= 2 and along >= max(_FEWEST_EASED, share_along * judged)
        return bool(carried or far >= max(fewest, judged / 2))

    @property
    def is_easing(self) -> bool:
        """Most signals have moved, none above the heaviest load: part load, or a run-down."""
        if self.cause in ("wear", "stuck") or self.size < _ABRUPT:
            return False
        none_above = bool(self.below_full_load[self.moved].all())
        return none_above and self._moved_like_a_load(self.below_full_load, _FEWEST_EASED, 1)

    @property
    def is_lagging(self) -> bool:
        """The signals named could all be on their way back from a lighter load."""
        return self.is_of_level and bool(self.below_full_load[self.named].all())

    @property
    def is_of_level(self) -> bool:
        """Whether another operating mode could account for it."""
        return self.cause not in ("spread", "stuck")

    @property
    def is_broad(self) -> bool:
        """Most signals are far out at once, as under a load that was never seen."""
        judged = ~np.isnan(self.z)
        lighter = self.below_full_load & (np.abs(self.z) > _ALONG_SIGMAS)
        both_lighter = lighter.sum() == judged.sum() == 2
        return bool(both_lighter) or self._moved_like_a_load(judged, _FEWEST_STEPPED, _NEARLY_ALL)

    def is_waking(self, stops: StopRule) -> bool:
        """Signals have come to life, so the baseline was learned from a standing machine."""
        ratio = np.abs(self.value / self.normal)
        risen = self.moved & (ratio > _WAKING_RATIO)
        was_near_zero = np.isnan(stops.levels) | (ratio > _WAKING_FROM_OFFSET)
        was_nothing = (self.normal == 0) | (was_near_zero & (np.abs(self.z) > _WAKING_SIGMAS))
        return bool(risen.sum() >= max(2, stops.needed) and (risen & was_nothing).any())

    def reason(self, names: Sequence[str], units: Sequence[str]) -> tuple[Phrase, ...]:
        named = self.named[:_MOST_NAMED]
        sentences = [self._sentence(i, names[i], f" {units[i]}" if units[i] else "") for i in named]
        if len(self.named) > len(named):
            more = len(self.named) - len(named)
            sentences.append(phrase("Other signals that have moved: {count}.", count=more))
        return (*sentences, self._method())

    def _sentence(self, i: int, signal: str, unit: str) -> Phrase:
        value, normal = float(self.value[i]), float(self.normal[i])
        facts: dict[str, str | float] = {"signal": signal, "unit": unit, "value": value}
        if self.cause == "stuck":
            return phrase("{signal} is stuck at {value}{unit}.", **facts)
        facts |= {"normal": normal, "change": abs(value - normal)}
        if self.cause == "wear" and value > normal:
            return phrase(
                "{signal} has crept up to {value}{unit}, {change}{unit} above the "
                "{normal}{unit} of its first baseline.",
                **facts,
            )
        if self.cause == "wear":
            return phrase(
                "{signal} has crept down to {value}{unit}, {change}{unit} below the "
                "{normal}{unit} of its first baseline.",
                **facts,
            )
        facts |= {"low": float(self.low[i]), "high": float(self.high[i])}
        if self.cause == "spread":
            return phrase(
                "{signal} swings by {swing}{unit} around {value}{unit}. "
                "Normal is {low} to {high}{unit}.",
                swing=float(self.scatter[i]),
                **{key: facts[key] for key in ("signal", "unit", "value", "low", "high")},
            )
        if value > normal:
            return phrase(
                "{signal} is at {value}{unit}, {change}{unit} above its normal {normal}{unit} "
                "({low} to {high}).",
                **facts,
            )
        return phrase(
            "{signal} is at {value}{unit}, {change}{unit} below its normal {normal}{unit} "
            "({low} to {high}).",
            **facts,
        )

    def _method(self) -> Phrase:
        if self.cause == "shift":
            return phrase("The moving average (EWMA chart) has stayed beyond its limit.")
        if self.cause == "wear":
            return phrase("The long-term average has left the limits of the first baseline.")
        if self.cause == "stuck":
            return phrase("It normally changes at every reading, so its sensor may have failed.")
        if self.cause == "spread":
            return phrase("The change between readings (moving range) has stayed beyond its limit.")
        return phrase(
            "The multivariate score shows the signals staying out of their usual pattern."
        )


@dataclass(frozen=True, slots=True)
class Stretch:
    """Frames that have just been scored. `recent` ends with those of them that were `judged`."""

    frames: Frames
    modes: Modes
    judged: Counts
    excused: Flags
    scores: Scores
    recent: Recent
    norm: Norm
    commissioning: Commissioning
    # None when the baseline is known to be that of a running machine.
    stops: StopRule | None

    def time(self, frame: int) -> int:
        return int(self.frames.times[frame])

    def _until(self, frame: int) -> Recent:
        return self.recent[: len(self.recent) - np.count_nonzero(self.judged > frame)]

    def episode(self, frame: int) -> Recent:
        return self._until(frame).episode(self.frames.held[frame])

    def is_counting(self, frame: int, signals: list[int]) -> bool:
        return bool(signals) and bool(
            self.norm.new_counters(self._until(frame).values)[signals].all()
        )

    def story(self, frame: int) -> Story:
        norm, quoted = self.norm, self._until(frame)[-_FRAMES_QUOTED:]
        now = int(quoted.modes[-1])
        # Values midway between two modes go now to one and now to the other.
        mode = int(np.bincount(quoted.modes).argmax())
        if 2 * np.count_nonzero(quoted.modes == mode) > len(quoted):
            quoted = quoted[quoted.modes == mode]
        points = norm.sigmas(quoted.values, quoted.modes)
        points = np.where(np.isnan(points), norm.sigmas(self.frames.held[frame], now), points)
        points = points.clip(-_LARGEST_SIGMAS, _LARGEST_SIGMAS)
        z = np.sort(points, axis=0)[len(points) // 2]
        distance = np.fmax(np.maximum(-z / norm.alarm[0], z / norm.alarm[1]), 0)
        cause, blame = self._blame(frame, points, distance)
        centre, sigma = norm.centre[mode], norm.sigma[mode]
        value = centre + sigma * z
        heaviest = np.fmax.reduce(np.abs(norm.centre) + 3 * norm.sigma, axis=0)
        as_new = self.commissioning.centre[mode]
        return Story(
            cause=cause,
            named=np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)].tolist(),
            value=value,
            normal=np.where((cause == "wear") & (blame > 0), as_new, centre),
            low=centre - 3 * sigma * norm.tails[0],
            high=centre + 3 * sigma * norm.tails[1],
            scatter=sigma * np.ptp(points, axis=0),
            z=z,
            moved=distance > 1,
            below_full_load=np.abs(value) < heaviest,
            size=float(distance.max()),
        )

    def _blame(self, frame: int, points: Floats, distance: Floats) -> tuple[Cause, Floats]:
        """The chart that saw it, and each signal's part in it: 0 for one not worth naming."""
        shift, wear, joint = self.scores.shift[frame], self.scores.wear[frame], self.norm.joint
        # First, because a frozen value also falls behind the daily cycle and the load.
        if (stuck := self.scores.stuck[frame]).max() > 1:
            return "stuck", np.where(stuck > 1, stuck, 0)
        if shift.max() > 1:
            return "shift", np.where(shift >= _WORTH_NAMING, np.maximum(distance, _WORTH_NAMING), 0)
        if wear.max() > 1:
            return "wear", np.where(wear >= _WORTH_NAMING, wear, 0)
        if (spread := self.scores.spread[frame]).max() > _WORTH_NAMING:
            return "spread", np.where(spread > _WORTH_NAMING, spread, 0)
        parts, blame = np.nansum(joint.contributions(points), axis=0), np.zeros(len(shift))
        blame[joint.members] = np.where(parts >= parts.max(initial=0) / 4, parts, 0)
        return "joint", blame


def action(asset: str, worsening: bool) -> tuple[Phrase, ...]:
    if worsening:
        return phrase("Inspect {asset}.", asset=asset), phrase("It is getting worse: do not wait.")
    return (
        phrase("Inspect {asset}.", asset=asset),
        phrase("Start with the signals named."),
        phrase("If this is a new way of running it, mark the alert as false and it is learned."),
    )

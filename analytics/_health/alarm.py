"""From scores to one alert for each fault."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from analytics._charts.series import Flags, run_lengths
from analytics._health.evidence import CALM
from analytics._health.frames import Recent
from analytics._health.running import LONGEST_WARM_UP
from analytics._health.story import Story, Stretch
from analytics._states import State, States
from ingest.events import DAY, HOUR, Floats

# An alert ends when the signals that it names have been calm for this many frames; four times
# as many each time that it comes back soon after.
_CALM_FRAMES = 60
_MOST_CALM_FRAMES = 3840
_SOON = 30  # times the calm frames
# A fault may show under one load only, so a calm frame under another counts for this much.
_OTHER_LOAD = 1 / 64
# An alert becomes critical when the deviation has grown this many times since it was raised.
_WORSENING = 3.0
# A lighter load that has held steady this many times, in one spell or several, becomes a mode.
_EASED_TO_MODE = 9


@dataclass(frozen=True, slots=True)
class News:
    """The alert was raised or has changed; with no story, it has ended."""

    time: int
    story: Story | None = None
    critical: bool = False


@dataclass(slots=True)
class Alarm:
    open: bool = False
    streak: int = 0
    calm: float = 0.0
    calm_needed: int = _CALM_FRAMES
    # Frames for which the end of the last alert still counts as recent.
    fresh_memory: int = 0
    # What the open alert has said.
    named: list[int] = field(default_factory=list)
    mode: int = 0
    joint: bool = False
    wear: bool = False
    broad: bool = False
    daily: bool = False
    size: float = 0.0
    critical: bool = False
    first_day_alert: int | None = None
    # The latest frames of the behaviour that raised it, for when it is declared normal.
    episode: Recent | None = None
    # Times that a lighter load was found to have held steady, and broad alerts that ended unaided.
    eased: int = 0
    easing: bool = False
    broad_ended: int = 0
    eased_last: int | None = None
    eased_at: Floats = field(default_factory=lambda: np.empty(0))
    # Left for the end of the period: learn nothing from it, accept a new mode, or start afresh.
    disturbed: bool = False
    new_mode: Recent | None = None
    woke: bool = False

    def widen(self, extra: int) -> None:
        self.eased_at = np.empty(0)
        if self.episode is not None:
            self.episode = self.episode.widened(extra)
        if self.new_mode is not None:
            self.new_mode = self.new_mode.widened(extra)

    def begin_period(self) -> None:
        self.disturbed, self.new_mode, self.woke = self.open, None, False

    def follow(self, stretch: Stretch, persistence: int, states: States) -> Iterator[News]:
        """Go through the judged frames, and mark in `states` those that are in alarm."""
        left = stretch.judged
        while len(left):
            if self.open:
                calm = self._calm_frames(stretch)[left]
                seen = ~np.logical_or.reduce(stretch.excused[left][:, self.named], axis=1)
                end = self._find_end(calm, self._weights(stretch)[left] * seen)
                taken = len(left) if end is None else end + 1
                states[left[:taken][~(calm & seen)[:taken]]] = State.ALARM
                if end is not None:
                    self._close()
                    yield News(stretch.time(left[end]))
            else:
                trigger = self._find_trigger(stretch.scores.worst[left] > 1, persistence)
                taken = len(left) if trigger is None else trigger + 1
                if trigger is not None and (story := self._consider(stretch, left[trigger])):
                    states[left[trigger]] = State.ALARM
                    yield News(stretch.time(left[trigger]), story)
            left = left[taken:]

    def retell(self, stretch: Stretch, frame: int) -> Iterator[News]:
        """A later look at an open alert is news if it is far worse, or led by a new signal."""
        story = stretch.story(frame)
        if story.is_easing:
            return
        if story.size > 1 or story.cause != "shift":
            self.episode = stretch.episode(frame)
        worse = not self.critical and story.size > _WORSENING * self.size
        other = story.cause != "joint" and not set(story.named[:1]) <= set(self.named)
        if worse or other:
            self.critical |= worse
            self.named = sorted({*self.named, *story.named})
            yield News(stretch.time(frame), story, self.critical)

    def _find_trigger(self, beyond: Flags, persistence: int) -> int | None:
        trigger = None
        if not beyond.any():
            self.streak, self.easing = 0, False
        else:
            streaks = run_lengths(beyond, self.streak)
            reached = np.flatnonzero(streaks >= persistence)
            if len(reached):
                trigger = int(reached[0])
                beyond = beyond[: trigger + 1]
            self.streak = int(streaks[-1]) if trigger is None else 0
            self.easing &= bool(beyond.all())
        self.fresh_memory = max(0, self.fresh_memory - len(beyond))
        return trigger

    def _consider(self, stretch: Stretch, frame: int) -> Story | None:
        """Evidence has persisted: raise the alert, unless it is only another way of running."""
        story, self.disturbed = stretch.story(frame), True
        if stretch.stops is not None and story.is_waking(stretch.stops):
            self.woke = True
            return None
        if stretch.is_counting(frame, story.named):
            return None
        if self.new_mode is not None and story.is_of_level:
            return None  # It may be the mode that is about to be learned.
        if story.is_easing:
            self._ease(story, stretch.episode(frame))
            self.eased_last = stretch.time(frame)
            return None
        # Temperatures come back from a light spell as slowly as from a stop.
        eased = self.eased_last
        if eased is not None and stretch.time(frame) < eased + LONGEST_WARM_UP and story.is_lagging:
            return None
        self._raise(story, stretch, frame)
        return story

    def _raise(self, story: Story, stretch: Stretch, frame: int) -> None:
        longer = min(4 * self.calm_needed, _MOST_CALM_FRAMES)
        # What may be a load has to end between two of its spells, or it could never be learned.
        self.calm_needed = longer if self.fresh_memory and not story.is_broad else _CALM_FRAMES
        self.open, self.critical, self.easing = True, False, False
        self.named, self.mode = story.named, int(stretch.modes[frame])
        self.joint, self.wear = story.cause == "joint", story.cause == "wear"
        self.broad, self.size = story.is_broad, max(story.size, 1.0)
        self.episode = stretch.episode(frame)
        now, before = stretch.time(frame), self.first_day_alert
        self.daily = before is not None and abs(now - before - DAY) < HOUR and story.is_of_level
        if stretch.commissioning.is_first_day(self.mode):
            self.first_day_alert = now

    def _ease(self, story: Story, episode: Recent) -> None:
        """A load becomes a mode only once it has held steady."""
        first = not len(self.eased_at)
        if first or (np.abs(story.value - self.eased_at) > story.high - story.low).any():
            self.eased, self.eased_at = 0, story.value
        elif self.easing:
            self.eased += 1
        self.easing = True
        if self.eased >= _EASED_TO_MODE:
            self.new_mode, self.eased = episode, 0

    def _calm_frames(self, stretch: Stretch) -> Flags:
        scores = stretch.scores
        own = scores.single[:, self.named].max(axis=1, initial=0)
        if self.joint:
            own = np.maximum(own, scores.joint)
        flags: Flags = (own < CALM) & (scores.worst <= 1)
        return flags

    def _weights(self, stretch: Stretch) -> Floats:
        """How much each frame counts towards the end of the alert, if it is calm."""
        weights: Floats = np.where((stretch.modes == self.mode) | self.broad, 1, _OTHER_LOAD)
        if self.wear:
            # The low part of a daily cycle hides wear for hours.
            weights *= stretch.scores.lasting_wear[:, self.named].max(axis=1) < CALM
        return weights

    def _find_end(self, calm: Flags, weights: Floats) -> int | None:
        total = self.calm + np.cumsum(weights)
        runs = total - np.maximum.accumulate(np.where(calm, 0, total))
        self.calm = float(runs[-1])
        reached = np.flatnonzero(runs >= self.calm_needed)
        return int(reached[0]) if len(reached) else None

    def _close(self) -> None:
        self.open, self.calm, self.fresh_memory = False, 0, _SOON * self.calm_needed
        # What moves most signals at once, and twice goes away unaided, is a heavier load.
        # What came on the first day and at the same hour on the next is part of the daily round.
        self.broad_ended += self.broad
        if self.broad_ended > 1 or self.daily:
            self.new_mode, self.broad_ended = self.episode, 0

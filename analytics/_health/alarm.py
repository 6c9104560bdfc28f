"""From scores to one alert for each fault."""

from dataclasses import dataclass, field

import numpy as np

from analytics._charts.series import Flags, run_lengths
from analytics._health.evidence import Scores
from analytics._health.frames import Recent
from analytics._health.story import Story

# Frames in a row beyond an alarm limit before anyone is told.
PERSISTENCE = 10
# An alert ends when the signals that it names have been within this share of their limits...
CALM = 0.6
# ...for this many frames; four times as many each time that it comes back soon after.
_CALM_FRAMES = 60
_MOST_CALM_FRAMES = 3840
_SOON = 30  # times the calm frames
# An alert becomes critical when the deviation has grown this many times since it was raised.
_WORSENING = 3.0


@dataclass(slots=True)
class Alarm:
    open: bool = False
    streak: int = 0
    calm: int = 0
    calm_needed: int = _CALM_FRAMES
    # Frames for which the end of the last alert still counts as recent.
    fresh_memory: int = 0
    # What the open alert has said.
    named: list[int] = field(default_factory=list)
    joint: bool = False
    broad: bool = False
    size: float = 0.0
    critical: bool = False
    # The latest frames of the behaviour that raised it, for when it is declared normal.
    episode: Recent | None = None
    # Times in a row that a lighter load has been let pass, and broad alerts that ended unaided.
    eased: int = 0
    broad_ended: int = 0

    def find_trigger(self, beyond: Flags) -> int | None:
        """Go through frames with no alert open, up to the one that has persisted long enough."""
        trigger = None
        if not beyond.any():
            self.streak = self.eased = 0
        else:
            streaks = run_lengths(beyond, self.streak)
            reached = np.flatnonzero(streaks >= PERSISTENCE)
            if len(reached):
                trigger = int(reached[0])
                beyond = beyond[: trigger + 1]
            self.streak = int(streaks[-1]) if trigger is None else 0
            self.eased = self.eased if beyond.all() else 0
        self.fresh_memory = max(0, self.fresh_memory - len(beyond))
        return trigger

    def calm_frames(self, scores: Scores) -> Flags:
        own = np.maximum(scores.shift, scores.wear)[:, self.named].max(axis=1, initial=0)
        if self.joint:
            own = np.maximum(own, scores.joint)
        flags: Flags = (own < CALM) & (scores.worst <= 1)
        return flags

    def find_end(self, calm: Flags) -> int | None:
        """Go through frames with the alert open, up to the one that ends it."""
        runs = run_lengths(calm, self.calm)
        reached = np.flatnonzero(runs >= self.calm_needed)
        if not len(reached):
            self.calm = int(runs[-1])
            return None
        self.open, self.calm, self.fresh_memory = False, 0, _SOON * self.calm_needed
        return int(reached[0])

    def raise_for(self, story: Story) -> None:
        longer = min(4 * self.calm_needed, _MOST_CALM_FRAMES)
        self.calm_needed = longer if self.fresh_memory else _CALM_FRAMES
        self.open, self.critical, self.eased = True, False, 0
        self.named, self.joint = story.named, story.cause == "joint"
        self.broad, self.size = story.is_broad, max(story.size, 1.0)

    def is_news(self, story: Story) -> bool:
        """Take in a later story. It is news if it is far worse, or led by a new signal."""
        worse = not self.critical and story.size > _WORSENING * self.size
        other = story.cause != "joint" and not set(story.named[:1]) <= set(self.named)
        if worse or other:
            self.critical |= worse
            self.named = sorted({*self.named, *story.named})
        return worse or other

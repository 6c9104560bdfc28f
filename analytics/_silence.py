"""Notices an asset that stops reporting, and tells that from a whole plant going quiet."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analytics._findings import Finding, Moment, phrase
from analytics._states import State, States
from ingest.events import DAY, HOUR, MINUTE, Times

PLANT = ""
_LEAST_PATIENCE = 15 * MINUTE
# A stopped machine may be switched off with its sensors, over a long weekend.
PATIENCE_WHEN_STOPPED = 4 * DAY
_GAP_MEMORY = 35 * DAY
_NEVER = 2**62


@dataclass(frozen=True)
class Spell:
    """An asset reported from `start` to `end`, and may then be quiet for `patience`."""

    asset: str
    start: int
    end: int
    patience: int


@dataclass
class Cadence:
    """How long one asset is in the habit of staying quiet: a gap seen twice is a habit."""

    last: int | None = None
    gaps_seen: int = 0
    stopped: bool = False
    # The two longest recent gaps, as (length, when it ended).
    longest: list[tuple[int, int]] = field(default_factory=list)

    def patience(self, configured_minutes: float | None) -> int:
        if configured_minutes is not None:
            return int(min(configured_minutes * MINUTE, _NEVER))
        if self.gaps_seen < 2:
            return _NEVER
        habit = self.longest[1][0] if len(self.longest) == 2 else 0
        least = PATIENCE_WHEN_STOPPED if self.stopped else _LEAST_PATIENCE
        return max(least, habit + min(2 * habit, habit // 2 + 2 * HOUR))

    def _note(self, gap: int, time: int) -> None:
        recent = [(g, at) for g, at in self.longest if time - at < max(_GAP_MEMORY, 4 * g)]
        self.longest = sorted([*recent, (gap, time)], reverse=True)[:2]

    def spells(
        self, asset: str, times: Times, states: States, configured_minutes: float | None
    ) -> list[Spell]:
        """Split rows wherever the asset was quiet for longer than its patience at the time."""
        start, end = int(times[0]), int(times[-1])
        previous = start if self.last is None else self.last
        notable = min(_LEAST_PATIENCE // 3, (configured_minutes or np.inf) * MINUTE)
        spells = []
        if end - previous > notable or self.gaps_seen < 2:
            gaps = np.diff(times, prepend=previous)
            seen = self.gaps_seen + np.cumsum(gaps > 0)
            for row in np.flatnonzero(gaps > notable).tolist():
                gap, time = int(gaps[row]), int(times[row])
                if row:
                    self.gaps_seen = int(seen[row - 1])
                    self.stopped = int(states[row - 1]) == State.STOPPED
                    if gap > (patience := self.patience(configured_minutes)):
                        spells.append(Spell(asset, start, time - gap, patience))
                        start = time
                self._note(gap, time)
            self.gaps_seen = min(int(seen[-1]), 2)
        self.last, self.stopped = end, int(states[-1]) == State.STOPPED
        return [*spells, Spell(asset, start, end, self.patience(configured_minutes))]


class SilenceWatch:
    def __init__(self, silent: Iterable[str] = ()) -> None:
        """`silent` are the subjects whose alert is open."""
        self._silent = set(silent)
        self._latest: dict[str, Spell] = {}
        self._deadlines: dict[str, int] = {}
        self._queue: list[tuple[int, str]] = []
        self._plant_heard = 0
        self._findings: list[Finding] = []

    def expect(self, asset: str, since: int, patience: int) -> None:
        """Watch an asset known from before a restart, or one that a gateway has lost."""
        self._plant_heard = max(self._plant_heard, since)
        self._watch(Spell(asset, since, since, patience), since)

    def _watch(self, spell: Spell, since: int) -> None:
        deadline = since + spell.patience
        # One queued time for each asset is enough, as long as it is not too late.
        if deadline < self._deadlines.get(spell.asset, deadline + 1):
            heapq.heappush(self._queue, (deadline, spell.asset))
        self._latest[spell.asset], self._deadlines[spell.asset] = spell, deadline

    def advance(self, spells: Sequence[Spell], heard: Sequence[Times], until: int) -> list[Finding]:
        """Move to `until`. `heard` are the times of all the rows that made `spells`."""
        if PLANT in self._silent and heard:
            self._resume(min(int(times[0]) for times in heard))
        for spell in sorted(spells, key=lambda spell: (spell.start, spell.asset)):
            self._expire(spell.start, heard)
            self._watch(spell, spell.end)
            self._end(spell.asset, spell.start)
        self._expire(until, heard)
        self._plant_heard = max([self._plant_heard, *(int(times[-1]) for times in heard)])
        findings, self._findings = self._findings, []
        return findings

    def _expire(self, before: int, heard: Sequence[Times]) -> None:
        while self._queue and self._queue[0][0] < before and PLANT not in self._silent:
            queued, asset = heapq.heappop(self._queue)
            deadline = self._deadlines.get(asset)
            if deadline is None:
                continue
            if deadline > queued:
                heapq.heappush(self._queue, (deadline, asset))
                continue
            spell = self._latest[asset]
            last, following = self._around(deadline, heard)
            missed = self._missed(deadline - last) if deadline - last > spell.patience // 2 else 0
            if missed > 1:
                self._silent.add(PLANT)
                self._findings.append(_plant_silent(deadline, last, missed))
                heapq.heappush(self._queue, (deadline, asset))
                if following is not None:
                    self._resume(following)
            else:
                del self._deadlines[asset]
                if asset not in self._silent:
                    self._silent.add(asset)
                    self._findings.append(_asset_silent(deadline, spell))

    def _missed(self, quiet: int) -> int:
        """How many assets would normally have reported in a quiet spell of this length."""
        return sum(quiet > self._latest[asset].patience // 2 for asset in self._deadlines)

    def _around(self, time: int, heard: Sequence[Times]) -> tuple[int, int | None]:
        """The plant's last reading up to `time`, and its first one after."""
        places = [(times, int(times.searchsorted(time, "right"))) for times in heard]
        last = max([self._plant_heard, *(int(times[at - 1]) for times, at in places if at)])
        return last, min((int(times[at]) for times, at in places if at < len(times)), default=None)

    def _resume(self, time: int) -> None:
        """Data flows again, so every asset gets its full patience anew."""
        self._end(PLANT, time)
        for asset in self._deadlines:
            self._watch(self._latest[asset], max(time, self._latest[asset].end))

    def _end(self, subject: str, time: int) -> None:
        if subject in self._silent:
            self._silent.remove(subject)
            self._findings.append(
                Finding(time=time, kind="silent", subject=subject, cause="quiet", active=False)
            )


def _asset_silent(time: int, spell: Spell) -> Finding:
    reason = phrase(
        "Nothing has come from {asset} since {since}. It normally reports within {minutes} min.",
        asset=spell.asset,
        since=Moment(spell.end),
        minutes=spell.patience / MINUTE,
    )
    action = phrase("Check its sensors, its gateway and the network. It is not being monitored.")
    return Finding(
        time=time,
        kind="silent",
        subject=spell.asset,
        cause="quiet",
        reason=(reason,),
        action=(action,),
    )


def _plant_silent(time: int, since: int, assets: int) -> Finding:
    reason = phrase(
        "Nothing has come from any asset since {since}. Normally {assets} assets report.",
        since=Moment(since),
        assets=assets,
    )
    action = phrase("Check the broker, the gateways and the network. Nothing is being monitored.")
    return Finding(
        time=time, kind="silent", subject=PLANT, cause="quiet", reason=(reason,), action=(action,)
    )

"""History through the engine in order of time, with nothing sent and nothing stored."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

import numpy as np

from alerts._book import Alert, contract
from ingest._files import History
from ingest.events import DAY, ReadingBlock, Record, Rejection, WorkOrder, to_iso
from wearline._cluster import Runner, run_here
from wearline._engine import reports
from wearline._engine.chronology import Step, steps
from wearline._engine.engine import Engine
from wearline._engine.orders import as_they_happened
from wearline._engine.training import limited_assets
from wearline._history.score import Score
from wearline._history.states import HEADER, write_states
from wearline._settings import Settings

# Simulated history may run into the future, but does not leap there.
_IMPLAUSIBLE_LEAP = 366 * DAY


class Replay:
    def __init__(
        self,
        settings: Settings,
        reject: Callable[[Rejection], None],
        states: TextIO | None = None,
        run: Runner = run_here,
    ) -> None:
        self._settings, self._reject, self._states, self._run = settings, reject, states, run
        self._engine = Engine(settings, elsewhere=None if run is run_here else run)
        self._score = Score()
        self._alerts: dict[str, Alert] = {}
        self._refused_values = 0
        if states:
            states.write(HEADER)

    def play(self, history: History, progress: Callable[[float], None]) -> reports.Report:
        exported = (r for r in history.records if isinstance(r, WorkOrder))
        timed: list[tuple[int, Record]] = [*as_they_happened(exported)]
        timed += [(r.time, r) for r in history.records if not isinstance(r, WorkOrder)]
        timed = self._without_leap(timed)
        orders = list({r.id: r for _, r in timed if isinstance(r, WorkOrder)}.values())
        moments = [*(history.span or ()), *(at for at, _ in timed)]
        first, now = min(moments, default=0), min(moments, default=0)
        length = max(1, max(moments, default=0) - first)
        # With readings alone, nothing depends on the day, and steps can be as long as they come.
        inspected = any(asset.inspection for asset in self._settings.assets.values())
        daily = timed or inspected or limited_assets(self._settings)
        for step in steps(self._plausible(history.blocks()), timed, first if daily else None):
            self._take(step)
            now = max(now, step.until)
            progress((now - first) / length)
        if moments:
            self._review(now, final=True)
        return self._report(history, orders, now)

    def _without_leap(self, timed: list[tuple[int, Record]]) -> list[tuple[int, Record]]:
        """A mistyped year must not age the whole plant by decades."""
        timed = sorted(timed, key=lambda each: each[0])
        reached = time.time_ns()
        for index, (at, _) in enumerate(timed):
            if at > reached + _IMPLAUSIBLE_LEAP and index:
                for later, record in timed[index:]:
                    self._reject(Rejection(str(getattr(record, "id", "")), _too_late(later)))
                return timed[:index]
            reached = max(reached, at)
        return timed

    def _plausible(self, slices: Iterable[list[ReadingBlock]]) -> Iterator[list[ReadingBlock]]:
        today, reached = time.time_ns(), None
        for blocks in slices:
            end = max(int(block.times[-1]) for block in blocks)
            if end > today + _IMPLAUSIBLE_LEAP:
                times = np.unique(np.concatenate([block.times for block in blocks]))
                before = np.concatenate([times[:1] if reached is None else [reached], times[:-1]])
                leaps = times[times > np.maximum(before, today) + _IMPLAUSIBLE_LEAP]
                if len(leaps):
                    end = int(before[times.searchsorted(leaps[0])])
                    blocks = [self._up_to(end, block) for block in blocks]
            reached = end
            yield blocks

    def _up_to(self, end: int, block: ReadingBlock) -> ReadingBlock:
        row = int(block.times.searchsorted(end, "right"))
        for at in block.times[row:].tolist():
            self._reject(Rejection(block.asset, _too_late(at)))
        self._refused_values += int(np.isfinite(block.values[row:]).sum())
        return block.rows(0, row)

    def _take(self, step: Step) -> None:
        self._engine.process(step.blocks, step.records, step.until)
        self._collect()
        if step.midnight:
            self._review(step.until)

    def _review(self, now: int, final: bool = False) -> None:
        if jobs := self._engine.jobs(now, final):
            for outcome in self._run(jobs):
                self._engine.install(outcome)
        self._engine.review(now)
        self._collect()

    def _collect(self) -> None:
        changes = self._engine.take_changes()
        for change in changes.alerts:
            self._alerts[change.alert.id] = change.alert
            self._score.note(change)
        for rejection in changes.rejections:
            self._reject(rejection)
        if self._states:
            write_states(self._states, changes.judged)

    def _report(self, history: History, orders: list[WorkOrder], now: int) -> reports.Report:
        engine, settings = self._engine, self._settings
        found = {
            kind: {name: reports.plain(report) for name, report in named.items()}
            for kind, named in reports.maintenance(engine, now).items()
        }
        found["condition"] = {name: reports.condition(t) for name, t in engine.trackers.items()}
        memories = {name: tracker.memory for name, tracker in engine.trackers.items()}
        spans = {name: (m.first, m.clock) for name, m in memories.items() if m.first is not None}
        alerts = sorted(self._alerts.values(), key=lambda a: (a.raised_at, a.subject, a.kind))
        return {
            "readings": history.values - self._refused_values,
            "work_orders": len(orders),
            "alerts": [contract(a, settings.alerts.language, settings.zone) for a in alerts],
            **reports.overview(found),
            "score": self._score.result(orders, spans),
        }


def _too_late(moment: int) -> str:
    return f"dated {to_iso(moment)}, more than a year after today and after everything before it"

"""The prognosis of one asset: rows in, remaining life and findings out, episodes on request."""

from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._assets import AssetSettings
from analytics._findings import Finding
from analytics._prognosis.approach import Approach, Forecast, limits_of
from analytics._prognosis.condition import Assessment, Condition
from analytics._prognosis.episodes import Episode, Runs
from analytics._prognosis.history import Flags
from analytics._prognosis.model import TypeModel
from analytics._snapshot import dump, load
from analytics._states import States
from ingest.events import Floats, ReadingBlock


@dataclass(slots=True)
class Outlook:
    """For each row: running hours left with an 80% interval (NaN if unknown), and the verdict."""

    rul_hours: Floats
    rul_low: Floats
    rul_high: Floats
    faulty: Flags
    findings: list[Finding]
    _assessments: list[Assessment] = field(repr=False)
    _starts: list[int] = field(repr=False)

    def at(self, row: int) -> Assessment:
        """All that was known at a row, and no later."""
        return self._assessments[int(np.searchsorted(self._starts, row, "right")) - 1]

    def failure_mode(self, row: int) -> str | None:
        return self.at(row).failure_mode


class Summary(Struct, frozen=True):
    rul_hours: float | None
    rul_low_hours: float | None
    rul_high_hours: float | None
    # No wear shows, so the life is at least about `rul_hours` and may be far longer.
    rul_at_least: bool
    faulty: bool
    failure_mode: str | None
    forecasts: tuple[Forecast, ...]


class _State(Struct):
    runs: Runs
    condition: Condition
    approach: Approach


class Prognosis:
    def __init__(self, asset: str, settings: AssetSettings, snapshot: bytes | None = None) -> None:
        self._signals = settings.signals
        self._limits = limits_of(settings.signals)
        self._limited = tuple(sorted({limit.signal for limit in self._limits}))
        self._ignored = {name for name, signal in settings.signals.items() if not signal.analyse}
        if settings.hour_meter is not None:
            self._ignored.add(settings.hour_meter)
        if snapshot is None:
            self._state = _State(Runs.start(asset), Condition(asset), Approach.start(asset))
        else:
            self._state = load(snapshot, _State)
            self._state.runs.current.drop(self._ignored)

    def snapshot(self) -> bytes:
        return dump(self._state)

    def update(self, block: ReadingBlock, states: States, model: TypeModel | None) -> Outlook:
        runs, condition = self._state.runs, self._state.condition
        starts, assessments = [0], [condition.latest]
        findings: list[Finding] = []
        if len(block):
            for rows in runs.current.add(block, states, self._ignored):
                judged, found = condition.judge(runs.current.steps, len(rows), model, self._signals)
                starts += [int(rows[place]) for place, _ in judged]
                assessments += [assessment for _, assessment in judged]
                findings += found
                runs.trim()
            findings += self._approach_limits(block, states, model)
            findings.sort(key=lambda finding: (finding.time, finding.cause))
        return _outlook(len(block), starts, assessments, findings)

    def failed(self, order_id: str, time: int, failure_mode: str | None) -> Episode | None:
        """None if the history that led up to the failure is too short, or is no longer held."""
        return self._with_limits(self._state.runs.failed(order_id, time, failure_mode))

    def cancelled(self, order_id: str) -> None:
        """The order was no failure after all, so the run goes on."""
        self._state.runs.orders.pop(order_id, None)

    def label(self, start: int, end: int, failure_mode: str | None) -> Episode | None:
        return self._state.runs.labelled(start, end, failure_mode)

    def running_episode(self) -> Episode | None:
        return self._with_limits(self._state.runs.running())

    def renewed(self, time: int) -> list[Finding]:
        state = self._state
        if not state.runs.renew(time):
            return []
        findings = state.condition.end(time) + state.approach.restart(time)
        state.condition = Condition(state.condition.asset)
        return findings

    def dismiss(self, time: int) -> list[Finding]:
        return self._state.condition.dismiss(time) + self._state.approach.dismiss(time)

    def summary(self) -> Summary:
        now = self._state.condition.latest
        return Summary(
            rul_hours=now.hours,
            rul_low_hours=now.low,
            rul_high_hours=now.high,
            rul_at_least=now.at_least,
            faulty=now.faulty,
            failure_mode=now.failure_mode,
            forecasts=self._state.approach.forecasts if self._limits else (),
        )

    def _approach_limits(
        self, block: ReadingBlock, states: States, model: TypeModel | None
    ) -> list[Finding]:
        approach = self._state.approach
        if self._limits:
            forecasters = model.forecasters if model else {}
            return approach.update(block, states, self._limits, forecasters, self._signals)
        # The limit behind an open finding may have been taken out of the settings.
        return approach.end(int(block.times[0])) if approach.warned_of else []

    def _with_limits(self, episode: Episode | None) -> Episode | None:
        return replace(episode, limited=self._limited) if episode else None


def _outlook(
    rows: int, starts: list[int], assessments: list[Assessment], findings: list[Finding]
) -> Outlook:
    """Each assessment holds from its row until the next."""
    if len(assessments) == 1 and assessments[0].hours is None and not assessments[0].faulty:
        unknown = np.empty(rows)
        unknown.fill(np.nan)
        faulty = np.zeros(rows, np.bool_)
        return Outlook(
            unknown, unknown.copy(), unknown.copy(), faulty, findings, assessments, starts
        )
    counts = [stop - start for start, stop in zip(starts, [*starts[1:], rows], strict=True)]
    table = np.array([(a.hours, a.low, a.high, a.faulty) for a in assessments], np.float64)
    held = table.T.repeat(counts, axis=1)
    return Outlook(held[0], held[1], held[2], held[3] > 0, findings, assessments, starts)

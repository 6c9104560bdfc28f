"""Everything that follows one asset's readings. Its whole state is one snapshot."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from analytics._assets import AssetSettings, SignalSettings
from analytics._findings import Finding, Phrase, phrase
from analytics._health import HealthMonitor
from analytics._limits import LimitWatch
from analytics._maintenance import OperatingClock
from analytics._prognosis import Assessment, Episode, Outlook, Prognosis, TypeModel
from analytics._silence import Cadence, Spell
from analytics._snapshot import dump, load
from analytics._states import State, States
from ingest.events import DAY, HOUR, Floats, Instruction, ReadingBlock, Times, WorkOrder
from wearline._engine.blocks import only_new
from wearline._settings import Settings

log = logging.getLogger("wearline.engine")

_NEVER, _FOR_EVER = -(2**63), 2**63 - 1
# Until failures on record give a remaining life, an inspection is due by its severity.
_TIME_TO_INSPECT = {"info": 14 * DAY, "warning": 7 * DAY, "critical": DAY}
# A repair reported later than this says nothing about the asset as it is now.
_OLDEST_RELEVANT_REPAIR = 7 * DAY


class _Memory(Struct):
    clock: int = _NEVER
    # The first reading, and the start of the present baseline.
    first: int | None = None
    since: int = _NEVER
    latest: dict[str, int] = {}
    values: int = 0
    state: State = State.LEARNING
    heard_live: bool = False
    # When each cause of an inspection began.
    alarms: dict[str, int] = {}
    breached: set[str] = set()
    # As the sources give them. Those in the settings come first.
    units: dict[str, str] = {}
    cadence: Cadence = field(default_factory=Cadence)


class _Snapshot(Struct):
    memory: _Memory
    health: bytes
    prognosis: bytes
    hours: bytes


@dataclass(frozen=True, slots=True)
class Judged:
    """The rows of a block that were new, and what was made of them."""

    asset: str
    times: Times
    states: States
    rul_hours: Floats
    state_before: State
    # Each with the remaining life as it was known then.
    findings: list[tuple[Finding, tuple[Phrase, ...]]]
    spells: list[Spell]


class Tracker:
    def __init__(self, asset: str, settings: Settings, snapshot: bytes | None = None) -> None:
        self.asset, self._health_settings = asset, settings.health
        saved = load(snapshot, _Snapshot) if snapshot else None
        self.memory = saved.memory if saved else _Memory()
        self.settings = own = _with_units(settings.asset(asset), self.memory.units)
        self.limits = LimitWatch(own.signals, self.memory.breached)
        self.monitor = HealthMonitor(asset, settings.health, own, saved.health if saved else None)
        self.prognosis = Prognosis(asset, own, saved.prognosis if saved else None)
        self.hours = OperatingClock(own, saved.hours if saved else None)

    def snapshot(self) -> bytes:
        parts = self.monitor.snapshot(), self.prognosis.snapshot(), self.hours.snapshot()
        return dump(_Snapshot(self.memory, *parts))

    @property
    def patience(self) -> int:
        return self.memory.cadence.patience(self.settings.silent_after_minutes)

    def read(self, block: ReadingBlock, model: TypeModel | None) -> Judged | None:
        memory = self.memory
        if self.settings.signals:
            self._warn_of_misspelling(name for name in block.signals if name not in memory.latest)
        block = only_new(block, memory.latest, memory.clock)
        if not len(block):
            return None
        if memory.first is None:
            memory.first = memory.since = int(block.times[0])
        memory.clock = int(block.times[-1])
        memory.values += block.values.size - int(np.count_nonzero(np.isnan(block.values)))
        breached, findings = self.limits.update(block)
        self.hours.update(block)
        states, outlook, found = self._judge(block, model)
        spells = memory.cadence.spells(
            self.asset, block.times, states, self.settings.silent_after_minutes
        )
        states = np.where(breached, np.int8(State.ALARM), states)
        before, memory.state = memory.state, State(states[-1])
        told = []
        for finding in findings + self._noted(found):
            row = max(0, int(block.times.searchsorted(finding.time, "right")) - 1)
            known = outlook.at(row) if outlook else Assessment()
            told.append((_dated(finding, known), _life(known)))
        rul_hours = outlook.rul_hours if outlook else np.full(len(block), np.nan)
        return Judged(self.asset, block.times, states, rul_hours, before, told, spells)

    def _warn_of_misspelling(self, new_signals: Iterable[str]) -> None:
        listed = self.settings.signals
        for name in new_signals:
            alike = [other for other in listed if other.casefold() == name.casefold()]
            if alike and name not in listed:
                log.warning(
                    "%s sends %r, so its settings for %r do not apply", self.asset, name, alike[0]
                )

    @property
    def life(self) -> tuple[Phrase, ...]:
        """The remaining life now, in words, if wear shows."""
        now = self.prognosis.summary()
        return _life(
            Assessment(now.rul_hours, now.rul_low_hours, now.rul_high_hours, now.rul_at_least)
        )

    def reading_job(
        self, block: ReadingBlock, model: TypeModel | None
    ) -> Callable[[], tuple[bytes, Judged | None]]:
        """`read` for another machine, which is told no more of the settings than it needs."""
        settings = Settings(health=self._health_settings, assets={self.asset: self.settings})
        return partial(_read_elsewhere, settings, self.snapshot(), block, model)

    def _judge(
        self, block: ReadingBlock, model: TypeModel | None
    ) -> tuple[States, Outlook | None, list[Finding]]:
        try:
            judgement = self.monitor.update(block)
            outlook = self.prognosis.update(block, judgement.states, model)
        except Exception:
            # One asset's odd data must not stop the others, nor its own fixed limits.
            log.exception("The analysis of %r failed, and starts to learn again", self.asset)
            self.monitor = HealthMonitor(self.asset, self._health_settings, self.settings)
            self.prognosis = Prognosis(self.asset, self.settings)
            learning = np.full(len(block), State.LEARNING, np.int8)
            return learning, None, self._ended(int(block.times[0]))
        states = judgement.states
        if model is not None:
            states = np.where(outlook.faulty & (states != State.STOPPED), State.ALARM, states)
        return states.astype(np.int8, copy=False), outlook, judgement.findings + outlook.findings

    def _ended(self, time: int) -> list[Finding]:
        return [
            Finding(time=time, kind="inspection", subject=self.asset, cause=cause, active=False)
            for cause in self.memory.alarms
        ]

    def _noted(self, findings: list[Finding]) -> list[Finding]:
        findings.sort(key=lambda finding: finding.time)
        for finding in findings:
            if finding.active:
                self.memory.alarms.setdefault(finding.cause, finding.time)
            else:
                self.memory.alarms.pop(finding.cause, None)
        return findings

    def _settle(self, findings: list[Finding]) -> list[Finding]:
        findings, memory = self._noted(findings), self.memory
        in_alarm = memory.breached or "classifier" in memory.alarms
        memory.state = State.ALARM if in_alarm else self.monitor.state
        return findings

    def rewind(self, time: int) -> None:
        """The clock was set back, so times already seen will come again."""
        memory = self.memory
        memory.clock = memory.cadence.last = min(memory.clock, time)
        memory.latest = {signal: min(last, time) for signal, last in memory.latest.items()}

    def accept_again(self, signals: tuple[str, ...], time: int) -> None:
        """Values of these signals from `time` on are new, whatever dates came before."""
        for signal in self.memory.latest.keys() & signals:
            self.memory.latest[signal] = min(self.memory.latest[signal], time - 1)

    def finish(self, order: WorkOrder, finished: int) -> list[Finding]:
        """A repair or a replacement has ended, perhaps some time ago."""
        memory = self.memory
        if finished < memory.since:
            return []
        time = max(finished, memory.clock)
        if order.replaced:
            memory.since = finished
            return self._settle(self.monitor.restart(time) + self.prognosis.renewed(finished))
        if any(began > finished for began in memory.alarms.values()):
            return []
        recent = finished >= memory.clock - _OLDEST_RELEVANT_REPAIR
        findings = self.monitor.repaired(time) if recent else []
        return self._settle(findings + self.prognosis.renewed(finished))

    def obey(self, instruction: Instruction) -> tuple[list[Finding], Episode | None]:
        time = max(instruction.end, self.memory.clock)
        if instruction.action == "relearn":
            self.memory.since = self.memory.clock
            return self._settle(self.monitor.restart(time) + self.prognosis.dismiss(time)), None
        episode = self.prognosis.label(instruction.start, instruction.end, instruction.failure_mode)
        if instruction.action == "false_alert" and self.memory.alarms:
            return self._settle(self.monitor.dismiss(time) + self.prognosis.dismiss(time)), episode
        return [], episode


def _with_units(settings: AssetSettings, units: dict[str, str]) -> AssetSettings:
    signals = dict(settings.signals)
    for name, unit in units.items():
        signal = signals.get(name, SignalSettings())
        signals[name] = replace(signal, unit=signal.unit or unit)
    return replace(settings, signals=signals)


def _read_elsewhere(
    settings: Settings, snapshot: bytes, block: ReadingBlock, model: TypeModel | None
) -> tuple[bytes, Judged | None]:
    tracker = Tracker(block.asset, settings, snapshot)
    judged = tracker.read(block, model)
    return tracker.snapshot(), judged


def _dated(finding: Finding, known: Assessment) -> Finding:
    """An inspection is due when the remaining life may end, or failing that by its severity."""
    if not finding.active or finding.kind != "inspection":
        return finding
    if known.low is None or known.at_least:
        due = finding.due or finding.time + _TIME_TO_INSPECT[finding.severity]
    else:
        due = min(finding.time + int(known.low * HOUR), finding.due or _FOR_EVER)
    return replace(finding, due=due)


def _life(known: Assessment) -> tuple[Phrase, ...]:
    if known.hours is None or known.low is None or known.high is None or known.at_least:
        return ()
    sentence = phrase(
        "About {hours} running hours remain, with an 80% chance of {low} to {high}.",
        hours=float(f"{known.hours:.2g}"),
        low=float(f"{known.low:.2g}"),
        high=float(f"{known.high:.2g}"),
    )
    return (sentence,)

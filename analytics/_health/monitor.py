"""The health of one asset, row by row."""

import zlib
from dataclasses import dataclass, field

import numpy as np
from msgspec import structs

from analytics._assets import AssetSettings
from analytics._charts.series import Flags, Modes, hold
from analytics._findings import Finding
from analytics._health.alarm import News
from analytics._health.frames import Framer
from analytics._health.judge import Judge, Knowledge
from analytics._health.running import STOPPED
from analytics._health.settings import HealthSettings, Setup, signal_settings
from analytics._health.story import action
from analytics._health.views import SignalDiagnostics, SignalView, Summary, summarise
from analytics._snapshot import dump, load
from analytics._states import State, States
from ingest.events import Floats, ReadingBlock

# The correlations grow with the square of this. Signals that come later are not analysed.
MOST_SIGNALS = 256
# Leaves room to subtract any two values.
_LARGEST_VALUE = 1e300


@dataclass(frozen=True, slots=True)
class Judgement:
    """A state and an operating mode (-1 for none) for each row."""

    states: States
    modes: Modes
    findings: list[Finding]


@dataclass(slots=True)
class _Memory:
    """All that a snapshot holds."""

    signals: list[str] = field(default_factory=list)
    framer: Framer = field(default_factory=Framer)
    known: Knowledge = field(default_factory=Knowledge)
    state: State = State.LEARNING
    mode: int = STOPPED


class HealthMonitor:
    """NaN stands for "not known" throughout, so numpy's warnings about it are turned off."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        asset: str,
        settings: HealthSettings,
        asset_settings: AssetSettings,
        snapshot: bytes | None = None,
    ) -> None:
        self._asset, self._health, self._asset_settings = asset, settings, asset_settings
        self._memory = _Memory() if snapshot is None else load(zlib.decompress(snapshot), _Memory)
        self._set_up()

    def snapshot(self) -> bytes:
        return zlib.compress(dump(self._memory), 1)

    @property
    def state(self) -> State:
        memory, column = self._memory, self._setup.running_column
        if column is not None and memory.framer.latest[column] <= self._setup.running_above:
            return State.STOPPED
        return memory.state

    @np.errstate(all="ignore")
    def update(self, block: ReadingBlock) -> Judgement:
        states = np.full(len(block), self._memory.state, dtype=np.int8)
        modes = np.full(len(block), STOPPED, dtype=np.int8)
        findings: list[Finding] = []
        start = 0
        for row, names in (*self._newcomers(block), (len(block), [])):
            if row > start and self._memory.signals:
                findings += self._take(block.rows(start, row), states[start:row], modes[start:row])
            self._add_signals(names)
            start = row
        return Judgement(states, modes, findings)

    def restart(self, time: int) -> list[Finding]:
        """Learn from scratch: the machine is as new, or is run in a new way."""
        findings = self.repaired(time)
        self._memory = _Memory()
        self._set_up()
        return findings

    def repaired(self, time: int) -> list[Finding]:
        """End the alert and keep the baseline, so that a repair that did not help is seen."""
        memory = self._memory
        findings = [self._finding(News(time))] if memory.known.alarm.open else []
        self._judge.forget_alarm()
        memory.state = min(memory.state, State.HEALTHY)
        return findings

    @np.errstate(all="ignore")
    def dismiss(self, time: int) -> list[Finding]:
        """End the alert, and take the behaviour that raised it as normal from now on."""
        self._judge.accept_alarm(self._memory.framer.held)
        return self.repaired(time)

    @np.errstate(all="ignore")
    def summary(self) -> Summary:
        memory, known, views, state = self._memory, self._memory.known, self._views(), self.state
        # A machine that stands is shown with the limits of its commonest mode.
        signals = summarise(list(views.values()), memory.framer.latest, max(memory.mode, 0))
        score = round(float(np.interp(known.worst, (0.5, 1, 2), (100, 50, 0))), 1)
        return Summary(
            state=state.name.lower(),
            learned=1.0 if known.model else min(len(known.recent) / self._health.baseline, 1.0),
            mode=memory.mode if state >= State.HEALTHY else None,
            modes=0 if self._judge.norm is None else len(self._judge.norm.centre),
            score=score if state >= State.HEALTHY else None,
            signals=dict(zip(views, signals, strict=True)),
        )

    @np.errstate(all="ignore")
    def diagnostics(self) -> dict[str, SignalDiagnostics]:
        return {name: view.diagnostics() for name, view in self._views().items()}

    def _set_up(self) -> None:
        signals = self._memory.signals
        self._columns = {name: column for column, name in enumerate(signals)}
        self._setup = Setup.of(self._health, self._asset_settings, signals)
        self._judge = Judge(self._memory.known, self._setup)

    def _newcomers(self, block: ReadingBlock) -> list[tuple[int, list[str]]]:
        """The rows at which signals have a value for the first time."""
        asset = self._asset_settings
        arrivals: dict[int, list[str]] = {}
        for column, name in enumerate(block.signals):
            if name in self._columns or len(self._columns) == MOST_SIGNALS:
                continue
            if signal_settings(asset, name).analyse or name == asset.running_signal:
                rows = np.flatnonzero(~np.isnan(block.values[:, column]))
                if len(rows):
                    arrivals.setdefault(int(rows[0]), []).append(name)
        return sorted(arrivals.items())

    def _add_signals(self, names: list[str]) -> None:
        memory = self._memory
        if names := sorted(names)[: MOST_SIGNALS - len(memory.signals)]:
            memory.signals += names
            memory.framer.widen(len(names))
            memory.known.widen(len(names))
            self._set_up()

    def _in_columns(self, block: ReadingBlock) -> Floats:
        sources = [i for i, name in enumerate(block.signals) if name in self._columns]
        values = np.full((len(block), len(self._columns)), np.nan)
        values[:, [self._columns[block.signals[i]] for i in sources]] = block.values[:, sources]
        np.minimum(np.maximum(values, -_LARGEST_VALUE), _LARGEST_VALUE, out=values)
        return values

    def _take(self, block: ReadingBlock, states: States, modes: Modes) -> list[Finding]:
        """Fill in each row's state and mode: those of the latest frame complete by then."""
        memory, values = self._memory, self._in_columns(block)
        switched_off = self._switched_off(values)
        frames, rows = memory.framer.update(block.times, values)
        frame_states = np.full(len(frames) + 1, memory.state, dtype=np.int8)
        frame_modes = np.full(len(frames) + 1, memory.mode, dtype=np.int8)
        findings: list[Finding] = []
        done = 0
        while done < len(frames):
            new_states, new_modes, news = self._judge.take(frames[done:])
            span = slice(done + 1, done + 1 + len(new_states))
            frame_states[span], frame_modes[span] = new_states, new_modes
            findings += map(self._finding, news)
            done += len(new_states)
        latest = rows.searchsorted(np.arange(len(block)), side="right")
        states[:], modes[:] = frame_states[latest], frame_modes[latest]
        if switched_off is not None:
            states[switched_off], modes[switched_off] = State.STOPPED, STOPPED
        memory.state, memory.mode = State(int(frame_states[-1])), int(frame_modes[-1])
        return findings

    def _switched_off(self, values: Floats) -> Flags | None:
        """A machine may fall silent as it stops, so this cannot wait for a frame to complete."""
        if (column := self._setup.running_column) is None:
            return None
        running = hold(values[:, [column]], self._memory.framer.latest[[column]])
        return running[:, 0] <= self._setup.running_above

    def _finding(self, news: News) -> Finding:
        finding = Finding(time=news.time, kind="inspection", subject=self._asset, cause="health")
        if news.story is None:
            return structs.replace(finding, active=False)
        units = [signal.unit for signal in self._setup.signals]
        return structs.replace(
            finding,
            severity="critical" if news.critical else "warning",
            reason=news.story.reason(self._memory.signals, units),
            action=action(self._asset, news.critical),
        )

    def _views(self) -> dict[str, SignalView]:
        charts, settings = self._judge.charts(), self._setup.signals
        return {
            name: SignalView(column, charts[column], settings[column], self._judge.norm)
            for name, column in self._columns.items()
            if settings[column].analyse
        }

"""The health of one asset, row by row."""

import zlib
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from msgspec import Meta, structs

from analytics._assets import AssetSettings, Section, SignalSettings
from analytics._charts.chart import Chart
from analytics._charts.series import Counts, Flags, Modes, widened
from analytics._findings import Finding
from analytics._health.alarm import PERSISTENCE, Alarm
from analytics._health.evidence import Evidence, Scores
from analytics._health.frames import Framer, Frames, Recent
from analytics._health.model import QUARANTINE, Model, infer_stops, with_modes
from analytics._health.norm import Norm
from analytics._health.running import STOPPED, StopRule
from analytics._health.story import Story, action
from analytics._health.views import SignalDiagnostics, SignalView, Summary, summarise
from analytics._snapshot import dump, load
from analytics._states import State, States
from ingest.events import Floats, ReadingBlock, Times

# The correlations grow with the square of this. Signals that come later are not analysed.
MOST_SIGNALS = 256
_LARGEST_VALUE = 1e300
# A lighter load that has been let pass this many times in a row becomes a mode.
_EASED_TO_MODE = 10
_DEFAULT_SIGNAL = SignalSettings()


class HealthSettings(Section, frozen=True):
    # Readings of the running machine to learn from before judging.
    baseline: Annotated[int, Meta(ge=10, le=100_000)] = 400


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
    recent: Recent = field(default_factory=Recent)
    charts: list[Chart] = field(default_factory=list)
    stops: StopRule | None = None
    model: Model | None = None
    alarm: Alarm = field(default_factory=Alarm)
    state: State = State.LEARNING
    mode: int = STOPPED
    worst: float = 0.0
    # Left for the end of the period: forget its frames, accept a new mode, or start afresh.
    disturbed: bool = False
    new_mode: Recent | None = None
    woke: bool = False


class HealthMonitor:
    def __init__(
        self,
        asset: str,
        settings: HealthSettings,
        asset_settings: AssetSettings,
        snapshot: bytes | None = None,
    ) -> None:
        self._asset, self._baseline, self._asset_settings = asset, settings.baseline, asset_settings
        self._memory = _Memory() if snapshot is None else load(zlib.decompress(snapshot), _Memory)
        self._findings: list[Finding] = []
        self._norm: Norm | None = None
        with np.errstate(all="ignore"):
            self._apply_settings()

    def snapshot(self) -> bytes:
        return zlib.compress(dump(self._memory), 1)

    @property
    def state(self) -> State:
        return self._memory.state

    @np.errstate(all="ignore")
    def update(self, block: ReadingBlock) -> Judgement:
        states = np.full(len(block), self._memory.state, dtype=np.int8)
        modes = np.full(len(block), STOPPED, dtype=np.int8)
        start = 0
        for row, names in (*self._newcomers(block), (len(block), [])):
            if row > start and self._memory.signals:
                part = block.rows(start, row)
                self._take(part.times, self._columns_of(part), states[start:row], modes[start:row])
            self._add_signals(names)
            start = row
        return Judgement(states, modes, self._hand_over())

    def restart(self, time: int) -> list[Finding]:
        """Learn from scratch: the machine is as new, or is run in a new way."""
        self._end_alert(time)
        self._memory = _Memory()
        self._apply_settings()
        return self._hand_over()

    def repaired(self, time: int) -> list[Finding]:
        """End the alert and keep the baseline, so that a repair that did not help is seen."""
        memory = self._memory
        self._end_alert(time)
        if memory.model is not None:
            memory.model.evidence = Evidence.blank(len(memory.signals))
            memory.disturbed = True
        return self._hand_over()

    @np.errstate(all="ignore")
    def dismiss(self, time: int) -> list[Finding]:
        """End the alert, and take the behaviour that raised it as normal from now on."""
        memory, alarm = self._memory, self._memory.alarm
        if memory.model is not None and alarm.episode is not None:
            if alarm.joint:
                memory.model.baseline.forget_correlations()
            memory.model.accept(alarm.episode, self._settings)
            self._use(memory.model.norm(self._settings))
        self._end_alert(time)
        return self._hand_over()

    @np.errstate(all="ignore")
    def summary(self) -> Summary:
        memory, views = self._memory, self._views()
        mode = memory.mode if memory.model is None else max(memory.model.settling.mode, 0)
        signals = summarise(list(views.values()), memory.framer.latest, mode)
        score = round(float(np.interp(memory.worst, (0.5, 1, 2), (100, 50, 0))), 1)
        return Summary(
            state=memory.state.name.lower(),
            learned=1.0 if memory.model else min(len(memory.recent) / self._baseline, 1.0),
            mode=None if memory.mode == STOPPED else memory.mode,
            modes=0 if self._norm is None else len(self._norm.centre),
            score=score if memory.state >= State.HEALTHY else None,
            signals=dict(zip(views, signals, strict=True)),
        )

    @np.errstate(all="ignore")
    def diagnostics(self) -> dict[str, SignalDiagnostics]:
        return {name: view.diagnostics() for name, view in self._views().items()}

    # Signals and their columns

    def _settings_of(self, signal: str) -> SignalSettings:
        settings = self._asset_settings.signals.get(signal, _DEFAULT_SIGNAL)
        if signal == self._asset_settings.hour_meter:
            return structs.replace(settings, analyse=False)
        return settings

    def _apply_settings(self) -> None:
        memory = self._memory
        self._columns = {name: column for column, name in enumerate(memory.signals)}
        self._settings = [self._settings_of(name) for name in memory.signals]
        memory.charts = [
            chart if chart.subgroup == settings.subgroup else Chart(settings.subgroup)
            for chart, settings in zip(memory.charts, self._settings, strict=True)
        ]
        self._norm = None if memory.model is None else memory.model.norm(self._settings)

    def _newcomers(self, block: ReadingBlock) -> list[tuple[int, list[str]]]:
        """The rows at which signals have a value for the first time."""
        arrivals: dict[int, list[str]] = {}
        for column, name in enumerate(block.signals):
            if name in self._columns or len(self._columns) == MOST_SIGNALS:
                continue
            if self._settings_of(name).analyse or name == self._asset_settings.running_signal:
                rows = np.flatnonzero(~np.isnan(block.values[:, column]))
                if len(rows):
                    arrivals.setdefault(int(rows[0]), []).append(name)
        return sorted(arrivals.items())

    def _add_signals(self, names: list[str]) -> None:
        memory = self._memory
        names = sorted(names)[: MOST_SIGNALS - len(memory.signals)]
        if not (extra := len(names)):
            return
        memory.signals += names
        memory.charts += [Chart()] * extra
        memory.framer.widen(extra)
        memory.recent = memory.recent.widened(extra)
        if memory.stops is not None:
            memory.stops = replace(memory.stops, levels=widened(memory.stops.levels, extra, np.nan))
        if memory.model is not None:
            memory.model.widen(extra)
        if memory.alarm.episode is not None:
            memory.alarm.episode = memory.alarm.episode.widened(extra)
        if memory.new_mode is not None:
            memory.new_mode = memory.new_mode.widened(extra)
        self._apply_settings()

    def _columns_of(self, block: ReadingBlock) -> Floats:
        sources = [i for i, name in enumerate(block.signals) if name in self._columns]
        values = np.full((len(block), len(self._columns)), np.nan)
        values[:, [self._columns[block.signals[i]] for i in sources]] = block.values[:, sources]
        return np.minimum(np.maximum(values, -_LARGEST_VALUE), _LARGEST_VALUE, out=values)

    def _charts_with(self, recent: Recent) -> list[Chart]:
        charts = []
        for chart, values in zip(self._memory.charts, recent.values.T, strict=True):
            fresh = ~np.isnan(values)
            charts.append(chart.extended(recent.times[fresh], values[fresh], recent.modes[fresh]))
        return charts

    def _views(self) -> dict[str, SignalView]:
        charts = self._charts_with(self._memory.recent)
        return {
            name: SignalView(column, charts[column], self._settings[column], self._norm)
            for name, column in self._columns.items()
            if self._settings[column].analyse
        }

    # Frames

    def _take(self, times: Times, values: Floats, states: States, modes: Modes) -> None:
        """Fill in each row's state and mode: those of the latest frame complete by then."""
        memory = self._memory
        frames, rows = memory.framer.update(times, values)
        frame_states = np.full(len(frames) + 1, memory.state, dtype=np.int8)
        frame_modes = np.full(len(frames) + 1, memory.mode, dtype=np.int8)
        done = 0
        while done < len(frames):
            if memory.model is None:
                new_states, new_modes = self._collect(frames[done:])
            else:
                new_states, new_modes = self._judge(frames[done : done + memory.model.until_review])
            span = slice(done + 1, done + 1 + len(new_states))
            frame_states[span], frame_modes[span] = new_states, new_modes
            done += len(new_states)
        latest = rows.searchsorted(np.arange(len(times)), side="right")
        states[:], modes[:] = frame_states[latest], frame_modes[latest]
        memory.state, memory.mode = State(frame_states[-1]), int(frame_modes[-1])

    def _stopped(self, frames: Frames) -> Flags:
        stops = self._memory.stops
        column = self._columns.get(self._asset_settings.running_signal or "")
        if column is not None:
            return frames.held[:, column] <= self._asset_settings.running_above
        return np.zeros(len(frames), dtype=bool) if stops is None else stops.stopped(frames.held)

    def _collect(self, frames: Frames) -> tuple[States, Modes]:
        """Take frames for the first baseline, and no more than it lacks."""
        memory = self._memory
        stopped = self._stopped(frames)
        running = np.flatnonzero(~stopped)[: max(1, self._baseline - len(memory.recent))]
        values, modes = frames.values[running], np.full(len(running), STOPPED, dtype=np.int8)
        memory.recent += Recent(frames.times[running], values, modes, np.zeros(values.shape, bool))
        if len(running) and len(memory.recent) >= self._baseline:
            stopped = stopped[: running[-1] + 1]
            self._fit()
        states = np.where(stopped, State.STOPPED, State.LEARNING).astype(np.int8)
        return states, np.full(len(states), STOPPED, dtype=np.int8)

    def _fit(self) -> None:
        memory = self._memory
        first = with_modes(memory.recent)
        if memory.stops is None and self._asset_settings.running_signal not in self._columns:
            memory.stops, stopped = infer_stops(first)
            if stopped.any():
                memory.recent = memory.recent[~stopped]
                return
        memory.model, memory.recent = Model.fit(first, self._settings), first[first.modes >= 0]
        self._use(memory.model.norm(self._settings))
        self._chart_all_but(0)

    def _use(self, norm: Norm) -> None:
        self._norm, self._memory.stops = norm, StopRule.of(norm.centre, norm.sigma)

    def _chart_all_but(self, latest: int) -> None:
        memory = self._memory
        cut = max(0, len(memory.recent) - latest)
        memory.charts = self._charts_with(memory.recent[:cut])
        memory.recent = memory.recent[cut:].copy()

    def _judge(self, frames: Frames) -> tuple[States, Modes]:
        """Frames that all fall within one period, in which the norm stays as it is."""
        memory, model, norm = self._memory, self._memory.model, self._norm
        assert model is not None and norm is not None
        modes = norm.nearest_modes(frames.held, frames.ages == 0)
        z = norm.sigmas(frames.held, modes)
        stopped = self._stopped(frames)
        modes[stopped] = STOPPED
        starting, excused, idle_time = model.settling.update(frames.times, modes, z, norm)
        if (caution := model.caution(idle_time)) is not None:
            z /= caution[:, None]
        idle = stopped | starting
        z[excused] = z[idle] = np.nan
        modes[idle] = STOPPED
        scores = model.evidence.update(frames, z, modes, norm, model.commissioning, model.slow_rate)

        states = np.where(scores.watch, np.int8(State.WATCH), np.int8(State.HEALTHY))
        states[idle] = State.STOPPED
        judged = (~idle).nonzero()[0]
        if len(judged):
            normal = ~(excused | scores.suspect)
            memory.recent += Recent(frames.times, frames.values, modes, normal)[~idle]
            memory.worst = float(scores.worst[judged[-1]])
            self._follow_alarm(frames, scores, judged, excused, states)
        model.until_review -= len(frames)
        if model.until_review == 0:
            if states[-1] == State.ALARM and scores.worst[-1] > 1:
                self._retell(self._story(frames, scores, len(frames) - 1, 0), frames)
            self._review(model, norm)
        return states, modes

    def _review(self, model: Model, norm: Norm) -> None:
        memory = self._memory
        if memory.woke and not memory.alarm.open:
            memory.model = memory.stops = memory.new_mode = self._norm = None
            memory.recent, memory.alarm, memory.woke = memory.recent[:0], Alarm(), False
            memory.charts = [Chart(settings.subgroup) for settings in self._settings]
            return
        if memory.disturbed:
            memory.recent.normal[:] = False
        if memory.new_mode is not None:
            model.accept(memory.new_mode, self._settings)
            norm = model.norm(self._settings)
        if len(memory.recent):
            norm = model.learn(memory.recent, norm, self._settings)
        self._use(norm)
        self._chart_all_but(QUARANTINE)
        memory.disturbed, memory.new_mode, memory.woke = memory.alarm.open, None, False
        model.begin_period()

    # Alerts

    def _follow_alarm(
        self, frames: Frames, scores: Scores, judged: Counts, excused: Flags, states: States
    ) -> None:
        memory, alarm = self._memory, self._memory.alarm
        while len(judged):
            if not alarm.open:
                trigger = alarm.find_trigger(scores.worst[judged] > 1)
                if trigger is None:
                    return
                frame, judged = int(judged[trigger]), judged[trigger + 1 :]
                self._consider(frames, scores, frame, len(judged))
                states[frame] = State.ALARM if alarm.open else State.WATCH
                continue
            calm = (alarm.calm_frames(scores) & ~excused[:, alarm.named].any(axis=1))[judged]
            end = alarm.find_end(calm)
            taken = len(judged) if end is None else end + 1
            states[judged[:taken][~calm[:taken]]] = State.ALARM
            if end is not None:
                self._report(int(frames.times[judged[end]]), None)
                alarm.broad_ended += alarm.broad
                if alarm.broad and alarm.broad_ended > 1:
                    memory.new_mode, alarm.broad_ended = alarm.episode, 0
            judged = judged[taken:]

    def _recent_until(self, later: int) -> Recent:
        return self._memory.recent[: len(self._memory.recent) - later]

    def _story(self, frames: Frames, scores: Scores, frame: int, later: int) -> Story:
        """`later` is the number of frames already in `recent` that come after this one."""
        model, norm = self._memory.model, self._norm
        assert model is not None and norm is not None
        recent = self._recent_until(later)
        return Story.at(frame, scores, recent, frames.held[frame], norm, model.commissioning)

    def _consider(self, frames: Frames, scores: Scores, frame: int, later: int) -> None:
        """Evidence has persisted: raise the alert, unless it is only another way of running."""
        memory, alarm = self._memory, self._memory.alarm
        story = self._story(frames, scores, frame, later)
        episode = self._recent_until(later).episode(PERSISTENCE, frames.held[frame])
        memory.disturbed = True
        if memory.stops is not None and story.is_waking(memory.stops):
            memory.woke = True
        elif story.is_easing:
            alarm.eased += 1
            if alarm.eased >= _EASED_TO_MODE:
                memory.new_mode = episode
        else:
            alarm.raise_for(story)
            alarm.episode = episode
            self._report(int(frames.times[frame]), story)

    def _retell(self, story: Story, frames: Frames) -> None:
        alarm = self._memory.alarm
        if story.is_easing:
            return
        if story.size > 1 or story.cause != "shift":
            alarm.episode = self._memory.recent.episode(PERSISTENCE, frames.held[-1])
        if alarm.is_news(story):
            self._report(int(frames.times[-1]), story)

    def _end_alert(self, time: int) -> None:
        memory = self._memory
        if memory.alarm.open:
            self._report(time, None)
        memory.alarm, memory.worst = Alarm(), 0.0
        memory.state = min(memory.state, State.HEALTHY)

    def _report(self, time: int, story: Story | None) -> None:
        """With no story, the alert has ended."""
        finding = Finding(
            time=time, kind="inspection", subject=self._asset, cause="health", active=False
        )
        if story is not None:
            critical = self._memory.alarm.critical
            finding = structs.replace(
                finding,
                active=True,
                severity="critical" if critical else "warning",
                reason=story.reason(self._memory.signals, [s.unit for s in self._settings]),
                action=action(self._asset, critical),
            )
        self._findings.append(finding)

    def _hand_over(self) -> list[Finding]:
        findings, self._findings = self._findings, []
        return findings

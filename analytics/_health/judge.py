"""The life of a baseline: collect it, judge frames against it, and bring it up to date."""

from dataclasses import dataclass, field, replace

import numpy as np

from analytics._charts.chart import Chart
from analytics._charts.series import Flags, Modes, widened
from analytics._health.alarm import Alarm, News
from analytics._health.evidence import Evidence
from analytics._health.frames import Frames, Recent
from analytics._health.model import QUARANTINE, Model, infer_stops, with_modes
from analytics._health.norm import Norm
from analytics._health.running import STOPPED, StopRule
from analytics._health.settings import Setup
from analytics._health.story import Stretch
from analytics._states import State, States
from ingest.events import Floats


@dataclass(slots=True)
class Knowledge:
    """All of a judge that a snapshot holds."""

    recent: Recent = field(default_factory=Recent)
    charts: list[Chart] = field(default_factory=list)
    stops: StopRule | None = None
    model: Model | None = None
    alarm: Alarm = field(default_factory=Alarm)
    worst: float = 0.0

    def widen(self, extra: int) -> None:
        self.recent = self.recent.widened(extra)
        self.charts += [Chart()] * extra
        self.alarm.widen(extra)
        if self.stops is not None:
            self.stops = replace(self.stops, levels=widened(self.stops.levels, extra, np.nan))
        if self.model is not None:
            self.model.widen(extra)


class Judge:
    """The norm changes only at the end of a period, which is counted in frames.

    That is why results do not depend on how the frames are cut into batches.
    """

    def __init__(self, known: Knowledge, setup: Setup) -> None:
        self._known, self._setup = known, setup
        self.norm = None if known.model is None else known.model.norm(setup)
        known.charts = [
            chart if chart.subgroup == signal.subgroup else Chart(signal.subgroup)
            for chart, signal in zip(known.charts, setup.signals, strict=True)
        ]

    def take(self, frames: Frames) -> tuple[States, Modes, list[News]]:
        """The outcome for as many of the first frames as belong to the present period."""
        model = self._known.model
        if model is None or self.norm is None:
            states = self._collect(frames)
            return states, np.full(len(states), STOPPED, dtype=np.int8), []
        outcome = self._judge(frames[: model.until_review], model, self.norm)
        if model.until_review == 0:
            self._review(model, self.norm)
        return outcome

    def forget_alarm(self) -> None:
        known = self._known
        known.alarm, known.worst = Alarm(disturbed=known.model is not None), 0.0
        if known.model is not None:
            known.model.evidence = Evidence.blank(len(known.charts))

    def accept_alarm(self, held: Floats) -> None:
        """Take the behaviour that raised the latest alert as normal."""
        known, model, episode = self._known, self._known.model, self._known.alarm.episode
        if model is None or episode is None:
            return
        if known.alarm.open and known.worst > 1 and len(known.recent):
            episode = known.recent.episode(held)
        if known.alarm.joint:
            model.forget_pattern()
        self._use(model.accept(episode, self._setup))

    def charts(self) -> list[Chart]:
        return self._charts_with(self._known.recent)

    def _stopped(self, frames: Frames) -> Flags:
        setup, stops = self._setup, self._known.stops
        if setup.running_column is not None:
            return frames.held[:, setup.running_column] <= setup.running_above
        return np.zeros(len(frames), dtype=bool) if stops is None else stops.stopped(frames.held)

    def _collect(self, frames: Frames) -> States:
        """Take frames for the first baseline, and no more than it lacks."""
        known, wanted = self._known, self._setup.health.baseline
        stopped = self._stopped(frames)
        running = np.flatnonzero(~stopped)[: max(1, wanted - len(known.recent))]
        values, modes = frames.values[running], np.full(len(running), STOPPED, dtype=np.int8)
        known.recent += Recent(frames.times[running], values, modes, np.zeros(values.shape, bool))
        if len(running) and len(known.recent) >= wanted:
            stopped = stopped[: running[-1] + 1]
            self._fit()
        return np.where(stopped, np.int8(State.STOPPED), np.int8(State.LEARNING))

    def _fit(self) -> None:
        known = self._known
        first = with_modes(known.recent)
        if known.stops is None and self._setup.running_column is None:
            known.stops, stopped = infer_stops(first)
            if stopped.any():
                known.recent = known.recent[~stopped]
                return
        known.model, known.recent = Model.fit(first, self._setup), first[first.modes >= 0]
        self._use(known.model.norm(self._setup))
        self._chart_all_but(0)

    def _judge(self, frames: Frames, model: Model, norm: Norm) -> tuple[States, Modes, list[News]]:
        known = self._known
        modes = norm.nearest_modes(frames.held, frames.ages)
        z = norm.sigmas(frames.held, modes)
        stopped = self._stopped(frames)
        modes[stopped] = STOPPED
        starting, excused, idle_time = model.settling.update(frames.times, modes, z, norm)
        if (caution := model.caution(idle_time)) is not None:
            z /= caution[:, None]
        idle = stopped | starting
        z[excused] = z[idle] = np.nan
        modes[idle] = STOPPED
        scores = model.evidence.update(frames, z, modes, norm, model.commissioning, model.rates)
        model.until_review -= len(frames)

        states = np.where(scores.watch, np.int8(State.WATCH), np.int8(State.HEALTHY))
        states[idle] = State.STOPPED
        judged = (~idle).nonzero()[0]
        if not len(judged):
            return states, modes, []
        # A suspicion that outlasts the first baseline without an alarm was no fault.
        withheld = excused | ((scores.suspect_for > 0) & (scores.suspect_for <= model.first_frames))
        withheld |= scores.unsteady
        arrived = Recent(frames.times, frames.values, modes, ~withheld)
        known.recent += arrived if len(judged) == len(frames) else arrived[~idle]
        known.worst = float(scores.worst[judged[-1]])
        unproven = self._setup.running_column is None and model.may_be_standing
        stops = known.stops if unproven else None
        stretch = Stretch(
            frames, modes, judged, excused, scores, known.recent, norm, model.commissioning, stops
        )
        news = list(known.alarm.follow(stretch, model.persistence, states))
        if model.until_review == 0 and states[-1] == State.ALARM and known.worst > 1:
            news += known.alarm.retell(stretch, len(frames) - 1)
        return states, modes, news

    def _review(self, model: Model, norm: Norm) -> None:
        known, alarm = self._known, self._known.alarm
        if alarm.woke and not alarm.open:
            known.model = known.stops = self.norm = None
            known.recent, known.alarm, known.worst = known.recent[:0], Alarm(), 0.0
            known.charts = [Chart(signal.subgroup) for signal in self._setup.signals]
            return
        if alarm.disturbed:
            known.recent.normal[:] = False
        known.recent.normal[:, norm.new_counters(known.recent.values)] = True
        if alarm.new_mode is not None:
            norm = model.accept(alarm.new_mode, self._setup)
        self._use(model.learn(known.recent, norm, self._setup))
        self._chart_all_but(QUARANTINE)
        alarm.begin_period()
        model.begin_period()

    def _use(self, norm: Norm) -> None:
        self.norm, self._known.stops = norm, StopRule.of(norm.centre, norm.sigma)

    def _chart_all_but(self, latest: int) -> None:
        known = self._known
        if (cut := len(known.recent) - latest) > 0:
            known.charts = self._charts_with(known.recent[:cut])
            known.recent = known.recent[cut:].copy()

    def _charts_with(self, recent: Recent) -> list[Chart]:
        charts, fresh = [], ~np.isnan(recent.values.T)
        for chart, values, rows in zip(self._known.charts, recent.values.T, fresh, strict=True):
            charts.append(chart.extended(recent.times[rows], values[rows], recent.modes[rows]))
        return charts

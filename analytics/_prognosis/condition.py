"""One asset under its type's models: remaining life, and a verdict that must persist."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._assets import SignalSettings
from analytics._findings import Finding, phrase
from analytics._prognosis.classifier import Classifier
from analytics._prognosis.features import Lens, window_means
from analytics._prognosis.history import Rows, Steps
from analytics._prognosis.life import LifeModel
from analytics._prognosis.model import TypeModel
from analytics._prognosis.wording import explain
from ingest.events import HOUR, Floats

# All of these are fractions of the horizon, so they suit any sampling rate and any length of life.
_JUDGED_EVERY = 256
_RAISE_AFTER = 32
_CLEAR_AFTER = 8
_URGENT_WITHIN = 8
_DUE_WITHOUT_LIFE = 8
_MIN_JUDGEMENTS = 3


class Assessment(Struct, frozen=True):
    """Hours of running. `at_least`: no wear shows, so the life may be far longer than `hours`."""

    hours: float | None = None
    low: float | None = None
    high: float | None = None
    at_least: bool = False
    faulty: bool = False
    failure_mode: str | None = None


_UNKNOWN = Assessment()
# An estimate this close to the horizon is that of an asset with no wear.
_SATURATED = 0.9


class Condition(Struct):
    asset: str
    latest: Assessment = _UNKNOWN
    judged_at: int | None = None
    faulty: bool = False
    urgent: bool = False
    # The unbroken stretch of judgements against the present verdict.
    contrary_since: int = 0
    contrary_count: int = 0
    # After a false alert: the running time at which it was dismissed.
    dismissed_at: int | None = None

    def judge(
        self,
        steps: Steps,
        newest: int,
        model: TypeModel | None,
        signals: Mapping[str, SignalSettings],
    ) -> tuple[list[tuple[int, Assessment]], list[Finding]]:
        """Assesses those of the newest steps that are due. Returns them by place among those."""
        first = len(steps) - newest
        life, classifier = (model.life, model.classifier) if model else (None, None)
        live = life or classifier
        if live is None:
            if self.latest == _UNKNOWN:
                return [], []
            self.latest = _UNKNOWN
            return [(0, _UNKNOWN)], self.end(int(steps.times[first]))
        due = self._due(steps, first, live.lens.horizon)
        if not len(due):
            return [], []
        assessments, findings = [], []
        for place, estimate, verdict in zip(
            due.tolist(), _lives(steps, due, life), _verdicts(steps, due, classifier), strict=True
        ):
            time, clock = int(steps.times[place]), int(steps.clock[place])
            self.latest = estimate
            if classifier is None or verdict is None:
                findings += self.end(time)
            else:
                news = self._weigh(verdict.faulty, clock, estimate.hours, classifier)
                mode = verdict.failure_mode if self.faulty or verdict.faulty else None
                self.latest = replace(estimate, faulty=self.faulty, failure_mode=mode)
                if news and self.faulty:
                    findings.append(self._finding(time, classifier, verdict.means, signals))
                elif news:
                    findings.append(self._ended(time))
            assessments.append((place - first, self.latest))
        return assessments, findings

    def end(self, time: int) -> list[Finding]:
        findings = [self._ended(time)] if self.faulty else []
        self.faulty, self.urgent, self.contrary_count = False, False, 0
        self.latest = replace(self.latest, faulty=False, failure_mode=None)
        return findings

    def dismiss(self, time: int) -> list[Finding]:
        """Stays quiet until the asset reads healthy, and for a horizon at most."""
        if self.faulty or self.contrary_count:
            self.dismissed_at = self.judged_at
        return self.end(time)

    def _due(self, steps: Steps, first: int, horizon: int) -> Rows:
        due = []
        for place, clock in enumerate(steps.clock[first:].tolist(), first):
            if self.judged_at is None or clock - self.judged_at >= horizon // _JUDGED_EVERY:
                self.judged_at = clock
                due.append(place)
        return np.array(due, np.intp)

    def _weigh(self, faulty: bool, clock: int, hours: float | None, model: Classifier) -> bool:
        """Whether there is news: the verdict turned, or a failure has come close."""
        horizon = model.lens.horizon
        if self.dismissed_at is not None and clock - self.dismissed_at > horizon:
            self.dismissed_at = None
        held_faulty = self.faulty or self.dismissed_at is not None
        before = self.faulty, self.urgent
        if faulty == held_faulty:
            self.contrary_count = 0
        else:
            if not self.contrary_count:
                self.contrary_since = clock
            self.contrary_count += 1
            wait = horizon // (_CLEAR_AFTER if held_faulty else _RAISE_AFTER)
            if self.contrary_count >= _MIN_JUDGEMENTS and clock - self.contrary_since >= wait:
                self.faulty, self.dismissed_at, self.contrary_count = faulty, None, 0
        close = hours is not None and hours * HOUR <= horizon // _URGENT_WITHIN
        self.urgent = self.faulty and (self.urgent or close)
        return (self.faulty, self.urgent) != before

    def _finding(
        self, time: int, model: Classifier, means: Floats, signals: Mapping[str, SignalSettings]
    ) -> Finding:
        now = self.latest
        reason = explain(model, means, now.failure_mode, signals)
        wait = model.lens.horizon // _DUE_WITHOUT_LIFE
        if now.low is not None:
            wait = int(now.low * HOUR)
        return Finding(
            time=time,
            kind="inspection",
            subject=self.asset,
            cause="classifier",
            severity="critical" if self.urgent else "warning",
            reason=tuple(reason),
            action=(phrase("Inspect {asset}.", asset=self.asset), phrase("Plan its repair.")),
            due=time + wait,
        )

    def _ended(self, time: int) -> Finding:
        return Finding(
            time=time, kind="inspection", subject=self.asset, cause="classifier", active=False
        )


class _Seen(Struct, frozen=True):
    """Window means and ages at the steps that are due, from the first that could be read."""

    start: int
    means: Floats
    age: Floats


def _read(steps: Steps, due: Rows, lens: Lens) -> _Seen | None:
    track = lens.frame.track(steps)
    if track is None or track.places[0] > due[-1]:
        return None
    at = track.places.searchsorted(due[due >= track.places[0]], "right") - 1
    age = (track.clock[at] - track.clock[0]).astype(np.float64)
    return _Seen(len(due) - len(at), window_means(track, at, lens.horizon), age)


def _lives(steps: Steps, due: Rows, model: LifeModel | None) -> list[Assessment]:
    seen = _read(steps, due, model.lens) if model else None
    if model is None or seen is None:
        return [_UNKNOWN] * len(due)
    unworn = _SATURATED * model.lens.horizon / HOUR
    return [_UNKNOWN] * seen.start + [
        Assessment(hours, low, high, hours >= unworn)
        for hours, low, high in model.hours(seen.means, seen.age).tolist()
    ]


class _Verdict(Struct, frozen=True):
    faulty: bool
    failure_mode: str | None
    means: Floats


def _verdicts(steps: Steps, due: Rows, model: Classifier | None) -> list[_Verdict | None]:
    seen = _read(steps, due, model.lens) if model else None
    if model is None or seen is None:
        return [None] * len(due)
    faulty, modes = model.faulty(seen.means).tolist(), model.likely_modes(seen.means)
    return [*[None] * seen.start, *map(_Verdict, faulty, modes, seen.means)]

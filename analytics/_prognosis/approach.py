"""Watches one asset's signals approach their fixed limits."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from analytics._assets import SignalSettings
from analytics._findings import Finding, Moment, phrase
from analytics._limits import alarm_bounds
from analytics._prognosis.history import History, Steps
from analytics._prognosis.trend import Forecaster, crossing
from analytics._prognosis.wording import unit_of
from analytics._states import States
from ingest.events import DAY, HOUR, ReadingBlock

# A history of its own, so that an old run's wide steps do not blur the last weeks.
_STEPS = 256
_WIDEST = 3 * HOUR
_CHECKS_PER_SPAN = 16
# A trend worth a trip has outlasted the daily cycle, and ends within the usual planning period.
_MIN_WINDOW = DAY
_MIN_HISTORY = 2 * DAY
_SOON = 14 * DAY
_CHECKS_TO_RAISE = 2
_CHECKS_TO_CLEAR = 8


class Forecast(Struct, frozen=True):
    """Running hours from `time` until a signal's level reaches its limit, with an 80% interval.

    `high_hours` is None if the signal may never get there.
    """

    signal: str
    time: int
    level: float
    limit: float
    change_per_day: float
    window_hours: float
    hours: float
    low_hours: float
    high_hours: float | None
    method: str

    @property
    def is_pressing(self) -> bool:
        """Even the latest time is near, and no further ahead than the trend has lasted."""
        return (
            self.high_hours is not None
            and self.hours > 0
            and self.window_hours * HOUR >= _MIN_WINDOW
            and self.high_hours <= min(self.window_hours, _SOON / HOUR)
        )


class Limit(Struct, frozen=True):
    """`side` is 1 for a high limit and -1 for a low one."""

    signal: str
    level: float
    side: int


def limits_of(signals: Mapping[str, SignalSettings]) -> list[Limit]:
    return [
        Limit(name, float(level), side)
        for name, settings in signals.items()
        for level, side in zip(alarm_bounds(settings), (-1, 1), strict=True)
        if level is not None and settings.analyse
    ]


def _forecast(
    steps: Steps, last: int, limit: Limit, forecaster: Forecaster | None
) -> tuple[Forecast | None, bool]:
    """The forecast at a step, and whether the signal is already past the limit."""
    if limit.signal not in steps.signals:
        return None, False
    values = steps.values[: last + 1, steps.signals.index(limit.signal)].astype(np.float64)
    known = ~np.isnan(values)
    values, clock = limit.side * values[known], steps.clock[: last + 1][known] - steps.clock[last]
    found = crossing(clock.astype(np.float64), values, limit.side * limit.level, forecaster)
    past = bool(len(values) and values[-1] > limit.side * limit.level)
    # The trend of a signal that has since fallen silent is no longer news.
    if found is None or -clock[-1] > found.span / 4:
        return None, past
    return Forecast(
        signal=limit.signal,
        time=int(steps.times[: last + 1][known][-1]),
        level=limit.side * found.level,
        limit=limit.level,
        change_per_day=limit.side * found.slope * DAY,
        window_hours=found.span / HOUR,
        hours=found.estimate / HOUR,
        low_hours=found.soonest / HOUR,
        high_hours=found.latest / HOUR if np.isfinite(found.latest) else None,
        method="line" if forecaster is None else "mlp",
    ), past


class Approach(Struct):
    asset: str
    history: History
    forecasts: tuple[Forecast, ...] = ()
    checked_at: int = 0
    # The signals that the open finding is about. A dismissed one is open but not told.
    warned_of: tuple[str, ...] = ()
    dismissed: bool = False
    contrary_checks: int = 0

    @staticmethod
    def start(asset: str) -> "Approach":
        return Approach(asset, History.start(_STEPS, _WIDEST))

    def update(
        self,
        block: ReadingBlock,
        states: States,
        limits: list[Limit],
        forecasters: Mapping[str, Forecaster],
        signals: Mapping[str, SignalSettings],
    ) -> list[Finding]:
        findings = []
        ignored = set(block.signals) - {limit.signal for limit in limits}
        for rows in self.history.add(block, states, ignored):
            steps = self.history.steps
            first, start = len(steps) - len(rows), int(steps.clock[0])
            for last, clock in enumerate(steps.clock[first:].tolist(), first):
                if clock - self.checked_at < min((clock - start) // _CHECKS_PER_SPAN, _WIDEST):
                    continue
                self.checked_at = clock
                seen = [_forecast(steps, last, x, forecasters.get(x.signal)) for x in limits]
                self.forecasts = tuple(forecast for forecast, _ in seen if forecast)
                past = {x.signal for x, (_, is_past) in zip(limits, seen, strict=True) if is_past}
                if clock - start >= _MIN_HISTORY:
                    findings += self._weigh(int(steps.times[last]), past, signals)
        return findings

    def restart(self, time: int) -> list[Finding]:
        self.history.restart(time)
        self.forecasts = ()
        return self.end(time)

    def dismiss(self, time: int) -> list[Finding]:
        """Stays quiet until this trend is over."""
        findings = self._ended(time)
        self.dismissed = bool(self.warned_of)
        return findings

    def end(self, time: int) -> list[Finding]:
        findings = self._ended(time)
        self.warned_of, self.dismissed, self.contrary_checks = (), False, 0
        return findings

    def _ended(self, time: int) -> list[Finding]:
        ended = Finding(
            time=time, kind="inspection", subject=self.asset, cause="trend", active=False
        )
        return [ended] if self.warned_of and not self.dismissed else []

    def _weigh(
        self, time: int, past: set[str], signals: Mapping[str, SignalSettings]
    ) -> list[Finding]:
        if self.warned_of:
            near = {each.signal for each in self.forecasts if each.low_hours * HOUR <= 2 * _SOON}
            goes_on = not (near | past).isdisjoint(self.warned_of)
            self.contrary_checks = 0 if goes_on else self.contrary_checks + 1
            return self.end(time) if self.contrary_checks >= _CHECKS_TO_CLEAR else []
        pressing = [each for each in self.forecasts if each.is_pressing]
        self.contrary_checks = self.contrary_checks + 1 if pressing else 0
        if self.contrary_checks < _CHECKS_TO_RAISE:
            return []
        self.warned_of, self.contrary_checks = tuple(each.signal for each in pressing), 0
        return [self._finding(time, pressing, signals)]

    def _finding(
        self, time: int, pressing: list[Forecast], signals: Mapping[str, SignalSettings]
    ) -> Finding:
        reason = tuple(
            phrase(
                "{signal} is at {level}{unit} and changing by {change}{unit} a day. If the asset "
                "keeps running it will reach its limit of {limit}{unit} around {when}, with an 80% "
                "chance between {soonest} and {latest}.",
                signal=each.signal,
                level=each.level,
                unit=unit_of(signals, each.signal),
                change=each.change_per_day,
                limit=each.limit,
                when=Moment(time + int(each.hours * HOUR)),
                soonest=Moment(time + int(each.low_hours * HOUR)),
                latest=Moment(time + int((each.high_hours or each.hours) * HOUR)),
            )
            for each in pressing
        )
        return Finding(
            time=time,
            kind="inspection",
            subject=self.asset,
            cause="trend",
            reason=reason,
            action=(phrase("Inspect {asset} before it reaches the limit.", asset=self.asset),),
            due=time + int(min(each.low_hours for each in pressing) * HOUR),
        )

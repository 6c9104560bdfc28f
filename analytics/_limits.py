"""Fixed limits with hysteresis, set by hand or from the vibration zones of ISO 10816-3."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics._assets import SignalSettings
from analytics._findings import Finding, Severity, phrase
from ingest.events import Floats, ReadingBlock

# mm/s RMS at the A/B, B/C and C/D bounds. Large is over 300 kW, medium 15 to 300 kW.
_ZONES = {
    "large-rigid": (2.3, 4.5, 7.1),
    "large-flexible": (3.5, 7.1, 11.0),
    "medium-rigid": (1.4, 2.8, 4.5),
    "medium-flexible": (2.3, 4.5, 7.1),
}
# With no clearing level given, a value must come back this share of the limit.
_HYSTERESIS = 0.05


def _zones(signal: SignalSettings) -> tuple[float, float, float] | None:
    zones = signal.vibration_zones
    return _ZONES[zones] if isinstance(zones, str) else zones


def alarm_bounds(signal: SignalSettings) -> tuple[float | None, float | None]:
    """The first low and high limit that a worsening signal would meet."""
    zones = _zones(signal)
    highs = [h for h in (signal.alarm_above, zones[1] if zones else None) if h is not None]
    return signal.alarm_below, min(highs, default=None)


@dataclass(frozen=True)
class _Limit:
    signal: str
    name: str
    unit: str
    level: float
    clear: float
    severity: Severity

    @cached_property
    def cause(self) -> str:
        return f"{self.signal} {self.name}"

    def is_crossed(self, value: float | Floats, breached: bool) -> Any:
        """Whether a value, or each of an array, begins a breach or ends the one that stands."""
        if breached:
            return value > self.clear if self.name == "low" else value < self.clear
        return value < self.level if self.name == "low" else value > self.level

    def breached(self, values: Floats, before: bool) -> NDArray[np.bool_]:
        over, back = self.is_crossed(values, False), self.is_crossed(values, True)
        deciding_row = np.maximum.accumulate(np.where(over | back, np.arange(len(values)), -1))
        return np.where(deciding_row < 0, before, over[deciding_row])

    def finding(self, asset: str, time: int, value: float) -> Finding:
        facts: dict[str, str | float] = {
            "signal": self.signal,
            "value": value,
            "limit": self.level,
            "clear": self.clear,
            "unit": f" {self.unit}" if self.unit else "",
        }
        if self.name == "low":
            reason = phrase(
                "{signal} fell to {value}{unit}, below its limit of {limit}{unit}. "
                "Normal is above {clear}{unit}.",
                **facts,
            )
        elif self.name == "high":
            reason = phrase(
                "{signal} reached {value}{unit}, above its limit of {limit}{unit}. "
                "Normal is below {clear}{unit}.",
                **facts,
            )
        else:
            reason = phrase(
                "{signal} reached {value}{unit}, in vibration zone {zone} of ISO 10816-3, which "
                "starts at {limit}{unit}. Zones A and B are normal.",
                zone=self.name[-1],
                **facts,
            )
        action = phrase("Check {asset} now, and confirm the reading at the machine.", asset=asset)
        if self.severity == "warning":
            action = phrase("Plan an inspection of {asset}: it should not run long.", asset=asset)
        return Finding(
            time=time,
            kind="limit",
            subject=asset,
            cause=self.cause,
            severity=self.severity,
            reason=(reason,),
            action=(action,),
        )


def _limits_of(name: str, signal: SignalSettings) -> list[_Limit]:
    high, low = signal.alarm_above, signal.alarm_below
    span = np.inf if high is None or low is None else high - low
    limits = []
    if high is not None:
        clear = signal.clear_below
        clear = high - _HYSTERESIS * min(abs(high), span) if clear is None else clear
        # A flag with a limit of 0 could otherwise never clear.
        clear = np.nextafter(high, np.inf) if clear == high else clear
        limits.append(_Limit(name, "high", signal.unit, high, float(clear), "critical"))
    if low is not None:
        clear = signal.clear_above
        clear = low + _HYSTERESIS * min(abs(low), span) if clear is None else clear
        clear = np.nextafter(low, -np.inf) if clear == low else clear
        limits.append(_Limit(name, "low", signal.unit, low, float(clear), "critical"))
    if zones := _zones(signal):
        unit, keep = signal.unit or "mm/s", 1 - _HYSTERESIS
        limits.append(_Limit(name, "zone C", unit, zones[1], zones[1] * keep, "warning"))
        limits.append(_Limit(name, "zone D", unit, zones[2], zones[2] * keep, "critical"))
    return limits


class LimitWatch:
    """Holds one asset to its limits. `breached`, the causes now active, is its whole state."""

    def __init__(self, signals: Mapping[str, SignalSettings], breached: set[str]) -> None:
        self._limits = [limit for item in signals.items() for limit in _limits_of(*item)]
        self.breached = breached

    def forget_removed(self, asset: str, time: int) -> list[Finding]:
        """End the breaches of limits that are no longer in the settings."""
        removed = self.breached - {limit.cause for limit in self._limits}
        self.breached -= removed
        return [_ended(asset, time, cause) for cause in sorted(removed)]

    def is_news(self, values: Mapping[str, float]) -> bool:
        """Whether these values would begin or end a breach."""
        for limit in self._limits:
            value = values.get(limit.signal)
            if value is not None and limit.is_crossed(value, limit.cause in self.breached):
                return True
        return False

    def update(self, block: ReadingBlock) -> tuple[NDArray[np.bool_], list[Finding]]:
        """For each row whether any limit stands breached, and what changed."""
        any_breached = np.zeros(len(block), dtype=bool)
        findings = []
        for limit in self._limits:
            before = limit.cause in self.breached
            if limit.signal not in block.signals:
                any_breached |= before
                continue
            values = block.values[:, block.signals.index(limit.signal)]
            breached = limit.breached(values, before)
            any_breached |= breached
            for row in np.flatnonzero(np.diff(breached, prepend=before)):
                time = int(block.times[row])
                self.breached ^= {limit.cause}
                findings.append(
                    limit.finding(block.asset, time, float(values[row]))
                    if breached[row]
                    else _ended(block.asset, time, limit.cause)
                )
        return any_breached, findings


def _ended(asset: str, time: int, cause: str) -> Finding:
    return Finding(time=time, kind="limit", subject=asset, cause=cause, active=False)

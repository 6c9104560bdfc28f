"""An asset's signals, with those that are furthest from normal first."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from analytics._assets import AssetSettings, SignalSettings
from analytics._health.views import SignalDiagnostics
from analytics._limits import alarm_bounds

# A signal is judged on this many points, since one stray point means little.
_LATEST_POINTS = 5


@dataclass(frozen=True)
class Signal:
    name: str
    chart: SignalDiagnostics
    low_limit: float | None
    high_limit: float | None

    @property
    def departure(self) -> float:
        """Where the latest points lie: 0 on the centre line, 1 and -1 on the control limits."""
        chart, shares = self.chart, []
        lines = zip(chart.values, chart.centre, chart.lower, chart.upper, strict=True)
        for value, centre, lower, upper in list(lines)[-_LATEST_POINTS:]:
            if centre is not None and lower is not None and upper is not None:
                width = upper - centre if value > centre else centre - lower
                shares.append((value - centre) / width if width else 0.0)
        return fmean(shares) if shares else 0.0

    @property
    def verdict(self) -> str | None:
        """None while there is nothing to judge it by."""
        last = self.chart.values[-1]
        if self.high_limit is not None and last > self.high_limit:
            return "over its limit"
        if self.low_limit is not None and last < self.low_limit:
            return "under its limit"
        if self.chart.centre[-1] is None:
            return None
        if abs(self.departure) <= 1:
            return "normal"
        return "above normal" if self.departure > 0 else "below normal"

    @property
    def unusual(self) -> bool:
        return self.verdict not in (None, "normal")


def worst_signals(
    diagnostics: Mapping[str, SignalDiagnostics], settings: AssetSettings
) -> list[Signal]:
    """The normal ones keep the order of their names, so that they stay put between visits."""
    signals = [
        Signal(name, chart, *alarm_bounds(settings.signals.get(name, SignalSettings())))
        for name, chart in sorted(diagnostics.items())
        if chart.values
    ]
    return sorted(signals, key=lambda each: -each.unusual * (1 + abs(each.departure)))

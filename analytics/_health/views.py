"""What the status command, the page and InfluxDB are shown. Nothing here feeds back."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from msgspec import Struct

from analytics._assets import SignalSettings
from analytics._charts.chart import Chart, Limits
from analytics._charts.rules import MEMORY, RULES, rule_hits
from analytics._charts.series import Counts, Flags
from analytics._health.norm import Norm, SignalKind
from ingest.events import Floats

# A summary lists the rules met at any of this many latest points.
_SUMMARY_POINTS = 25
_QQ_POINTS = 50
# Ties and fixed steps meet the rules about zones and sides whatever the machine does.
_RULES_FOR_COARSE = np.isin(np.arange(1, RULES + 1), (1, 5))


class Hit(Struct, frozen=True):
    """A plotted point at which a rule was met."""

    time: int
    value: float


class SignalSummary(Struct, frozen=True):
    """Limits are in the signal's own units, for the present mode; None where it has none.

    `hits` has the latest point for each of the `rules`, oldest first.
    """

    kind: str
    value: float | None
    centre: float | None
    lower: float | None
    upper: float | None
    rules: list[int]
    hits: list[Hit]


class Summary(Struct, frozen=True):
    """`learned` runs from 0 to 1. `score` is 100 when all is normal and 50 at an alarm limit."""

    state: str
    learned: float
    mode: int | None
    modes: int
    score: float | None
    signals: dict[str, SignalSummary]


class SignalDiagnostics(Struct, frozen=True):
    """Lists run in step with `times`, but for `qq`: pairs of expected and observed sigmas.

    `values` are subgroup means if `subgroup` is over 1. `ranges` are subgroup or moving ranges.
    """

    kind: str
    unit: str
    subgroup: int
    autocorrelation: float | None
    skew: float | None
    qq: list[tuple[float, float]]
    times: list[int]
    values: list[float]
    centre: list[float | None]
    lower: list[float | None]
    upper: list[float | None]
    rules: list[list[int]]
    ranges: list[float | None]
    range_centre: list[float | None]
    range_lower: list[float | None]
    range_upper: list[float | None]
    range_hits: list[bool]


@dataclass(frozen=True, slots=True)
class SignalView:
    """One signal's chart, with the norm that gives it limits once there is one."""

    column: int
    chart: Chart
    settings: SignalSettings
    norm: Norm | None

    @property
    def kind(self) -> SignalKind:
        if self.settings.centre is not None:
            return "continuous"
        return "learning" if self.norm is None else self.norm.kinds[self.column]

    def limits(self, modes: Sequence[int] | np.ndarray) -> Limits:
        norm, i, subgroup = self.norm, self.column, self.chart.subgroup
        modes = np.asarray(modes)
        if self.settings.centre is not None:
            centre, sigma = self.settings.centre, self.settings.sigma
            return Limits.of(np.full(len(modes), centre), np.full(len(modes), sigma), subgroup)
        if norm is None or self.kind not in ("continuous", "quantised"):
            nothing = np.full(len(modes), np.nan)
            return Limits.of(nothing, nothing, subgroup)
        centre_now = np.where(modes >= 0, norm.centre[modes, i], np.nan)
        # At least one step of a coarse signal lies inside its limits.
        width = max(norm.few[i], norm.step[i] * 0.4)
        sigma_now = np.where(modes >= 0, norm.sigma[modes, i] * width, np.nan)
        tails = (float(norm.tails[0, i]), float(norm.tails[1, i]))
        return Limits.of(centre_now, sigma_now, subgroup, float(norm.autocorrelation[i]), tails)

    def applicable(self, hits: Flags) -> Flags:
        """`hits` has the rules on its last axis."""
        return hits & _RULES_FOR_COARSE if self.kind == "quantised" else hits

    def latest_hits(self, ages: Counts) -> tuple[list[int], list[Hit]]:
        """`ages` says for each rule how many points from the end it was last met; 0 for never."""
        met, chart = self.applicable(ages > 0), self.chart
        points = sorted(set((-ages[met]).tolist()))
        return _numbers(met), [Hit(int(chart.times[i]), float(chart.levels[i])) for i in points]

    def diagnostics(self) -> SignalDiagnostics:
        chart, limits = self.chart, self.limits(self.chart.modes)
        z = limits.sigmas(chart.levels)
        autocorrelation = skew = None
        if self.norm is not None and self.kind in ("continuous", "quantised"):
            autocorrelation = _plain(self.norm.autocorrelation[self.column])
            skew = _plain(self.norm.skew[self.column])
        return SignalDiagnostics(
            kind=self.kind,
            unit=self.settings.unit,
            subgroup=chart.subgroup,
            autocorrelation=autocorrelation,
            skew=skew,
            qq=_normal_quantiles(chart.levels - limits.centre),
            times=chart.times.tolist(),
            values=chart.levels.tolist(),
            centre=_plain_list(limits.centre),
            lower=_plain_list(limits.lower),
            upper=_plain_list(limits.upper),
            rules=[_numbers(point) for point in self.applicable(rule_hits(z).T)],
            ranges=_plain_list(chart.ranges),
            range_centre=_plain_list(limits.range_centre),
            range_lower=_plain_list(limits.range_lower),
            range_upper=_plain_list(limits.range_upper),
            range_hits=limits.range_hits(chart.ranges).tolist(),
        )


def summarise(views: Sequence[SignalView], latest: Floats, mode: int) -> list[SignalSummary]:
    span = MEMORY + _SUMMARY_POINTS
    z = np.full((span, len(views)), np.nan)
    lines = []
    for column, view in enumerate(views):
        levels = view.chart.levels[-span:]
        # One more point than the chart has, to get the limits that hold now.
        limits = view.limits(np.append(view.chart.modes[-span:], mode))
        z[span - len(levels) :, column] = limits.sigmas(np.append(levels, np.nan))[:-1]
        lines.append([_plain(line[-1]) for line in (limits.centre, limits.lower, limits.upper)])
    newest_first = rule_hits(z)[:, : -_SUMMARY_POINTS - 1 : -1]
    ages = np.where(newest_first.any(axis=1), newest_first.argmax(axis=1) + 1, 0).T
    return [
        SignalSummary(
            view.kind,
            _plain(latest[view.column]),
            centre,
            lower,
            upper,
            *view.latest_hits(age),
        )
        for view, (centre, lower, upper), age in zip(views, lines, ages, strict=True)
    ]


def _normal_quantiles(offsets: Floats) -> list[tuple[float, float]]:
    ordered = np.sort(offsets[np.isfinite(offsets)])
    if len(ordered) < 3 or ordered[0] == ordered[-1]:
        return []
    ordered /= np.abs(ordered).max()
    ordered = (ordered - ordered.mean()) / ordered.std(ddof=1)
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _QQ_POINTS).round().astype(int)).tolist()
    normal = NormalDist()
    return [(normal.inv_cdf((rank + 0.5) / len(ordered)), float(ordered[rank])) for rank in ranks]


def _numbers(met: Flags) -> list[int]:
    return [rule for rule, hit in enumerate(met.tolist(), start=1) if hit]


def _plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _plain_list(values: Floats) -> list[float | None]:
    return [_plain(value) for value in values.tolist()]

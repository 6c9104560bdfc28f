"""Charts as PNG, sized to be read on a phone. Importing this loads matplotlib."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analytics._life.estimates import NotEstimable
from analytics._life.fitting import fit_life
from analytics._life.lives import Lives
from analytics._life.plots import MODEL_COLOUR, probability_plot
from analytics._maintenance import Run
from analytics._maintenance.refits import LEAST_FAILURES
from ingest.events import DAY, HOUR, Floats, to_datetime
from wearline._page.signals import Signal

_WIDTH, _DPI = 4.8, 200
_INK, _FAINT, _NORMAL, _OUTSIDE, _PATTERN = "#27323d", "#66727e", "#2f8a5b", "#c0362c", "#d08a12"
_LONGEST_LABEL = 45
_DATE_LAYOUTS = ((HOUR, "%H:%M:%S"), (7 * DAY, "%d %b\n%H:%M"), (300 * DAY, "%d %b"))
# A fixed limit further off than this many spans of the data would flatten the data.
_LIMIT_REACH = 1.5

# A name in a script that the font lacks is drawn as boxes, which is no cause for a line in the log.
warnings.filterwarnings("ignore", "Glyph .* missing from", module=__name__)


def _figure(height: float, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    panels = list(figure.subplots(rows, squeeze=False)[:, 0])
    for axes in panels:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color("#c9d0d6")
        axes.tick_params(length=0, labelsize=9, labelcolor=_FAINT, pad=4)
        axes.grid(axis="y", color="#e9edf0", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.locator_params(axis="y", nbins=5)
    return figure, panels


def _png(figure: Figure, dpi: int = _DPI) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return picture.getvalue()


def _title(axes: Axes, text: str) -> None:
    text = text if len(text) <= _LONGEST_LABEL else f"…{text[-_LONGEST_LABEL:]}"
    axes.set_title(text, loc="left", fontsize=10, color=_INK, parse_math=False)


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


def _date_axis(axes: Axes, times: Sequence[int], zone: tzinfo) -> None:
    """Points are evenly spaced, as on any control chart, so a stop leaves no gap."""
    span = times[-1] - times[0]
    layout = next((layout for most, layout in _DATE_LAYOUTS if span < most), "%b %Y")
    places = np.unique(np.linspace(0, len(times) - 1, 5).round().astype(int)).tolist()
    axes.set_xticks(places, [f"{to_datetime(times[i]).astimezone(zone):{layout}}" for i in places])


def _against_limits(
    axes: Axes, values: Floats, lines: Sequence[Sequence[float | None]], outside: Sequence[bool]
) -> None:
    places, (centre, lower, upper) = np.arange(len(values)), map(_floats, lines)
    axes.fill_between(places, lower, upper, step="mid", color=_NORMAL, alpha=0.13, linewidth=0)
    axes.step(places, centre, where="mid", color=_NORMAL, linewidth=0.8)
    axes.plot(places, values, ".-", color=_INK, linewidth=0.8, markersize=2)
    axes.plot(places[outside], values[outside], "o", color=_OUTSIDE, markersize=3.2, zorder=4)


def _draw_control(axes: Axes, signal: Signal, zone: tzinfo) -> None:
    chart = signal.chart
    values, outside = _floats(chart.values), [1 in rules for rules in chart.rules]
    _against_limits(axes, values, (chart.centre, chart.lower, chart.upper), outside)
    patterns = np.flatnonzero([bool(rules) and 1 not in rules for rules in chart.rules])
    axes.plot(patterns, values[patterns], "o", color=_PATTERN, markersize=3.2, fillstyle="none")
    bottom, top = axes.get_ylim()
    reach = _LIMIT_REACH * (top - bottom)
    for limit, gap in ((signal.low_limit, 8), (signal.high_limit, -8)):
        if limit is not None and bottom - reach <= limit <= top + reach:
            axes.axhline(limit, color=_OUTSIDE, linewidth=0.9, linestyle=(0, (4, 3)))
            label = axes.annotate(f"limit {limit:g}", (0, limit), (0, gap), "data", "offset points")
            label.set(color=_OUTSIDE, fontsize=9, verticalalignment="center")
    _date_axis(axes, chart.times, zone)


def control_chart(signal: Signal, zone: tzinfo) -> bytes:
    figure, (axes,) = _figure(2.2)
    _draw_control(axes, signal, zone)
    return _png(figure)


def titled_charts(signals: Sequence[Signal], zone: tzinfo) -> bytes:
    """For an email, whose reader sizes a picture by its pixels."""
    figure, panels = _figure(2.1 * len(signals), len(signals))
    for axes, signal in zip(panels, signals, strict=True):
        _draw_control(axes, signal, zone)
        _title(axes, f"{signal.name} ({signal.chart.unit})" if signal.chart.unit else signal.name)
    return _png(figure, dpi=130)


def baseline_chart(signal: Signal, zone: tzinfo) -> bytes:
    """The range chart, and how far the scatter about the centre line is from a normal one."""
    chart = signal.chart
    figure, (ranges, quantiles) = _figure(4.4, rows=2)
    lines = (chart.range_centre, chart.range_lower, chart.range_upper)
    _against_limits(ranges, _floats(chart.ranges), lines, chart.range_hits)
    _date_axis(ranges, chart.times, zone)
    _title(ranges, "Moving range" if chart.subgroup == 1 else "Range of each subgroup")
    _title(quantiles, "Normal plot of these points, in sigmas")
    quantiles.axline((0, 0), (1, 1), color=MODEL_COLOUR, linewidth=0.9)
    quantiles.plot(*np.reshape(chart.qq, (-1, 2)).T, "o", color=_INK, markersize=2.5)
    return _png(figure)


def lives_chart(runs_by_asset: Sequence[Sequence[Run]]) -> bytes:
    """The Weibull plot of runs between failures, or a picture that says why there is none."""
    runs = [run for each in runs_by_asset for run in each]
    failures = sum(run.failed for run in runs)
    try:
        if failures < LEAST_FAILURES:
            raise NotEstimable(
                f"{failures} runs were seen from start to failure, and {LEAST_FAILURES} are needed"
            )
        lives = Lives.ended([run.hours for run in runs], [run.failed for run in runs])
        assets = f" of {len(runs_by_asset)} assets" if len(runs_by_asset) > 1 else ""
        title = f"{failures} runs to failure{assets}"
        figure = probability_plot(lives, fit_life(lives), title, "running hours")
        figure.set_size_inches(_WIDTH * 1.15, 3.8)
    except NotEstimable as reason:
        figure = Figure(figsize=(_WIDTH, 0.8))
        text = textwrap.fill(f"No probability plot: {reason}.", 60)
        figure.text(0.02, 0.5, text, color=_FAINT, va="center", parse_math=False)
    return _png(figure)

"""The probability plot. Importing this loads matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator
from scipy import special

from analytics._life.distributions import Values
from analytics._life.estimates import CONFIDENCE, FEW_FAILURES, NotEstimable
from analytics._life.fitting import LifeFit
from analytics._life.lives import Lives
from analytics._life.nonparametric import plotting_positions
from ingest.events import Floats

MODEL_COLOUR = "#0b6bb5"
DATA_COLOUR = "#222222"
BAND_LABEL = f"{CONFIDENCE:.0%} interval"

_PERCENTS = (1e-4, 0.001, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)
_LOG_TIME = ("weibull", "exponential", "lognormal", "gamma")
_MAX_MARKERS = 400


def new_chart(title: str, failures: int, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Labels may come from the plant, so none is read as mathematics."""
    figure = Figure(figsize=(7.5, 4.8), dpi=120, layout="constrained")
    axes = figure.add_subplot()
    if failures < FEW_FAILURES:
        title += f"\nOnly {failures} failure{'s' * (failures != 1)}: a rough guide at best"
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(color="#dddddd", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _paper(family: str, share: Values) -> Values:
    """The vertical scale on which the family is a straight line (gamma nearly so)."""
    share = np.clip(share, 1e-12, 1 - 1e-12)
    if family in ("lognormal", "normal"):
        return special.ndtri(share)
    return -np.log(-np.log(share)) if family == "gumbel-max" else np.log(-np.log1p(-share))


def _observed(lives: Lives) -> tuple[Floats, Floats]:
    try:
        times, shares = plotting_positions(lives)
    except NotEstimable:
        return np.empty(0), np.empty(0)
    drawn = np.flatnonzero((shares > 1e-6) & (shares < 1 - 1e-6))
    drawn = drawn[:: len(drawn) // _MAX_MARKERS + 1]
    return times[drawn], shares[drawn]


def probability_plot(lives: Lives, fit: LifeFit, title: str = "", unit: str = "") -> Figure:
    """Failures at their plotting positions, on the fitted line and its interval."""
    family = fit.distribution.family
    x_label = f"Time ({unit})" if unit else "Time"
    figure, axes = new_chart(title or "Probability plot", fit.failures, x_label, "Probability")
    first = float(lives.upper.min())
    last = max(float(lives.lower.max()), float(lives.upper[lives.failed].max()))
    if family in _LOG_TIME:
        ages = np.geomspace(first / 1.5, last * 1.5, 100)
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        margin = (last - first) / 10 or last / 10
        ages = np.linspace(max(first - margin, 0), last + margin, 100)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.10g}"))

    curve = [fit.failure_probability(age) for age in ages]
    line, low, high = _paper(family, np.array([(e.value, e.low, e.high) for e in curve]).T)
    times, shares = _observed(lives)
    heights = _paper(family, shares)
    axes.plot(times, heights, "o", color=DATA_COLOUR, markersize=4, label="Observed", zorder=3)
    axes.plot(ages, line, color=MODEL_COLOUR, label=f"{family.capitalize()} fit")
    axes.fill_between(ages, low, high, color=MODEL_COLOUR, alpha=0.15, lw=0, label=BAND_LABEL)

    shown = heights if len(heights) else line
    bottom, top = shown.min() - 0.7, min(max(shown.max() + 0.5, line[-1]), shown.max() + 2)
    ticks: dict[str, float] = {}
    for percent in _PERCENTS:
        height = _paper(family, percent / 100)
        if height - max(ticks.values(), default=-np.inf) > (top - bottom) / 22:
            ticks[f"{percent:g}%"] = height
    axes.set_yticks(list(ticks.values()), list(ticks))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(ages[0], ages[-1]), ylim=(bottom, top))
    axes.legend(loc="lower right", frameon=False)
    return figure

"""The cumulative-failure plot. Importing this loads matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from analytics._life.plots import BAND_LABEL, DATA_COLOUR, MODEL_COLOUR, new_chart
from analytics._repair.choice import TITLES
from analytics._repair.grp import RepairFit
from analytics._repair.history import History
from analytics._repair.log_linear import LogLinearFit, LogLinearOutlook
from analytics._repair.outlook import Outlook
from analytics._repair.trend import mean_cumulative

_CURVE_POINTS = 25


def cumulative_plot(
    histories: Sequence[History],
    fit: RepairFit | LogLinearFit | None = None,
    title: str = "",
    unit: str = "",
) -> Figure:
    """Failures per asset by age, beside what `fit` expects. Raises NotEstimable with none."""
    points = mean_cumulative(histories)
    figure, axes = new_chart(
        title or "Cumulative failures",
        sum(len(history.runs) for history in histories),
        f"Operating time ({unit})" if unit else "Operating time",
        "Failures" if len(histories) == 1 else "Mean failures per asset",
    )
    start = min(history.start_age for history in histories)
    end = max(history.end_age for history in histories)
    ages = [start, *(point.age for point in points), end]
    steps = [(0, 0, 0), *((p.mean, p.low, p.high) for p in [*points, points[-1]])]
    mean, low, high = np.transpose(steps)
    axes.step(ages, mean, where="post", color=DATA_COLOUR, linewidth=1.3, label="Observed")
    if len(histories) > 1:
        axes.fill_between(
            ages, low, high, step="post", color=DATA_COLOUR, alpha=0.1, lw=0, label=BAND_LABEL
        )
    if fit is not None:
        unworn = History(start_age=start)
        outlook: Outlook | LogLinearOutlook
        if isinstance(fit, RepairFit):
            outlook, name = Outlook(fit, unworn), TITLES[fit.model]
        else:
            outlook, name = LogLinearOutlook(fit, unworn), "log-linear NHPP"
        horizons = np.linspace(0, end - start, _CURVE_POINTS)
        expected = [outlook.expected_failures(horizon) for horizon in horizons.tolist()]
        axes.plot(start + horizons, expected, color=MODEL_COLOUR, label=f"Expected: {name}")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.10g}"))
    axes.set_xlim(left=start)
    # A model that runs away must not flatten what was observed.
    axes.set_ylim(0, min(axes.get_ylim()[1], 2 * high[-1]))
    axes.legend(loc="upper left", frameon=False)
    return figure

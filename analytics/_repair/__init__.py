"""Repairable assets: failures that recur. Times are operating time, in any one unit.

    history     History(runs, censored, start_age): one asset from new, or from when its records
                begin, to now or to its replacement. A replacement starts a new History.
    grp         fit_repairs(histories, model) -> RepairFit, frozen and storable. Models:
                "kijima1", "kijima2", "renewal", "power-law", "hpp".
    choice      choose_model(histories) -> ModelChoice: the best `fit` by AICc, and the `reason`
    outlook     Outlook(fit, history): predictions for one asset, which need not be in the fit
    log_linear  fit_log_linear(histories), the other NHPP
    trend       laplace, mean_cumulative, reliability_growth, mtbf
    plots       cumulative_plot(histories, fit) -> matplotlib Figure

>>> from analytics._repair.grp import fit_repairs
>>> from analytics._repair.history import History
>>> from analytics._repair.outlook import Outlook
>>> pump = History((860, 1608, 1134, 645, 1278, 605, 344, 405), censored=120)
>>> outlook = Outlook(fit_repairs([pump], "hpp"), pump)
>>> round(outlook.risk(168), 3)
0.175

An Outlook stays valid until the asset's next failure or the next fit: keep it, and pass the length
of the run in progress as `running`. `risk` is a plain number in about a microsecond;
`failure_probability`, `virtual_age`, `time_to_failure`, `b10` and `forecast` return an Estimate
with a 90% interval. Fits raise NotEstimable (analytics._life.estimates) with the reason.
"""

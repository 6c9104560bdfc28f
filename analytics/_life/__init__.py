"""Life data: how long units last when each has one life. Times are in any one unit.

    distributions   Weibull, Exponential, Lognormal, Normal, Gamma, Gumbel, GumbelMax: frozen,
                    storable, with sf, cdf, pdf, quantile, mean and sample
    lives           Lives, the observations: exact, censored in any way, or left-truncated
    fitting         fit_life(lives, family) -> LifeFit, and rank_families(lives) by AICc
    estimates       Estimate (a value and its 90% interval), NotEstimable, FEW_FAILURES
    nonparametric   kaplan_meier, life_table, log_rank, median_ranks
    diagnosis       kolmogorov_smirnov(lives, distribution), shape_hint(shape)
    maintainability fit_repair_times(durations), availabilities(...), weighted_mttr(...)
    plots           probability_plot(lives, fit) -> matplotlib Figure

>>> from analytics._life.fitting import fit_life
>>> from analytics._life.lives import Lives
>>> fit = fit_life(Lives.of([310, 520, 640, 880], survivors=[1000] * 60))
>>> round(fit.distribution.shape, 3), round(fit.quantile(0.1).value)
(1.699, 1331)

Data with no finite estimate raises NotEstimable, whose message says why.
"""

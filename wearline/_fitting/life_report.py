"""Everything that `fit` says about life data."""

from functools import partial

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from analytics._life import nonparametric as observed
from analytics._life.diagnosis import KolmogorovSmirnov, kolmogorov_smirnov, shape_hint
from analytics._life.distributions import Distribution, Values
from analytics._life.estimates import CLOSE_AICC, FEW_FAILURES, Estimate
from analytics._life.fitting import LifeFit, fit_life, rank_families
from analytics._life.lives import Lives
from wearline._fitting.parts import Fitted, Gaps, Report, data_warnings, downtime
from wearline._fitting.records import Records
from wearline._fitting.samples import by_group, has_repeated_assets, lives_of

_POOR_FIT = 0.05


class Alternative(Struct, frozen=True):
    model: str
    parameters: dict[str, float]
    log_likelihood: float
    aicc: float
    kolmogorov_smirnov: KolmogorovSmirnov | None


class LifeReport(Report, frozen=True, kw_only=True):
    """`failure_probability` is for a new unit; `expected_failures` is among the survivors."""

    units: int
    b10: Estimate
    median: Estimate
    mean: Estimate
    failure_probability: Estimate
    expected_failures: Estimate | None
    hint: str | None
    alternatives: list[Alternative]
    kaplan_meier: list[observed.SurvivalStep] | None
    life_table: list[observed.LifeTableRow] | None
    plotting_positions: list[dict[str, float]] | None
    groups: dict[str, Fitted | None]
    log_rank: observed.LogRank | None


def report_lives(
    records: Records, lives: Lives, family: str, horizon: float | None
) -> tuple[LifeReport, LifeFit]:
    """`family` may be "best"."""
    ranking, gaps = rank_families(lives), Gaps()
    if family == "best":
        family = ranking.fits[0].distribution.family if ranking.fits else "weibull"
    fit = fit_life(lives, family)
    gaps.reasons |= ranking.not_estimable
    alternatives = [_alternative(lives, each, gaps) for each in ranking.fits]
    groups = {name: lives_of(rows) for name, rows in by_group(records).items()}
    log_rank = partial(observed.log_rank, list(groups.values()))
    horizon = horizon or observed.round_step(float(lives.lower.max()) / 10)
    uptime = sum((row.time - row.entry) * row.count for row in records.rows)
    repair_time, availability = downtime(records, uptime, gaps)
    has_hint = family == "weibull" and fit.failures >= FEW_FAILURES
    return LifeReport(
        **asdict(_fitted(fit)),
        unit=records.unit,
        aicc=fit.aicc,
        enough_failures=fit.failures >= FEW_FAILURES,
        warnings=_warnings(records, lives, fit, alternatives),
        horizon=horizon,
        repair_time=repair_time,
        availability=availability,
        units=fit.units,
        b10=fit.quantile(0.1),
        median=fit.quantile(0.5),
        mean=fit.mean(),
        failure_probability=fit.failure_probability(horizon),
        expected_failures=_among_survivors(lives, fit, horizon),
        hint=shape_hint(fit.parameter("shape")) if has_hint else None,
        alternatives=alternatives,
        kaplan_meier=gaps.attempt("kaplan_meier", partial(observed.kaplan_meier, lives)),
        life_table=gaps.attempt("life_table", partial(observed.life_table, lives)),
        plotting_positions=gaps.attempt("plotting_positions", partial(_positions, lives)),
        groups={
            name: gaps.attempt(f"group {name}", partial(_group_fit, group, family))
            for name, group in groups.items()
        },
        log_rank=gaps.attempt("log_rank", log_rank) if groups else None,
        not_estimable=gaps.reasons,
    ), fit


def _fitted(fit: LifeFit) -> Fitted:
    return Fitted(
        model=fit.distribution.family,
        failures=fit.failures,
        parameters={name: fit.parameter(name) for name in asdict(fit.distribution)},
        log_likelihood=fit.log_likelihood,
    )


def _group_fit(lives: Lives, family: str) -> Fitted:
    return _fitted(fit_life(lives, family))


def _alternative(lives: Lives, fit: LifeFit, gaps: Gaps) -> Alternative:
    model = fit.distribution
    check = gaps.attempt("kolmogorov_smirnov", partial(kolmogorov_smirnov, lives, model))
    return Alternative(model.family, asdict(model), fit.log_likelihood, fit.aicc, check)


def _positions(lives: Lives) -> list[dict[str, float]]:
    pairs = np.transpose(observed.plotting_positions(lives)).tolist()
    return [{"time": time, "probability": share} for time, share in pairs]


def _among_survivors(lives: Lives, fit: LifeFit, horizon: float) -> Estimate | None:
    ages, counts = lives.lower[~lives.failed, None], lives.count[~lives.failed]

    def expected(model: Distribution) -> Values:
        return counts @ -np.expm1(model.log_sf(ages + horizon) - model.log_sf(ages))

    return fit.estimate(expected) if len(counts) else None


def _warnings(
    records: Records, lives: Lives, fit: LifeFit, alternatives: list[Alternative]
) -> list[str]:
    warnings = data_warnings(records, fit.failures)
    family, best = fit.distribution.family, alternatives[0]
    if has_repeated_assets(records) and "time" in records.fields:
        warnings.append(
            "An asset has several rows, and each was taken as a separate life. If the times are "
            "cumulative, use --model grp or --model renewal."
        )
    if fit.aicc - best.aicc > 2 * CLOSE_AICC and fit.failures >= FEW_FAILURES:
        warnings.append(f"The {best.model} distribution fits clearly better: --model {best.model}.")
    check = next(each.kolmogorov_smirnov for each in alternatives if each.model == family)
    if check is not None and check.p_value < _POOR_FIT:
        warnings.append(f"The Kolmogorov-Smirnov check rejects the {family} distribution.")
    if fit.quantile(0.5).value > lives.lower.max():
        warnings.append("The median and mean lie beyond every age observed: they are extrapolated.")
    return warnings

"""Everything that `fit` says about repairable assets."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, cast

from msgspec import Struct
from msgspec.structs import asdict

from analytics._life.estimates import CLOSE_AICC, FEW_FAILURES, Estimate
from analytics._life.nonparametric import round_step
from analytics._repair import trend
from analytics._repair.choice import ModelChoice, RatioTest, choose_model, repair_effect
from analytics._repair.grp import Model, Profile, RepairFit
from analytics._repair.history import History, Runs
from analytics._repair.log_linear import LogLinearFit, LogLinearOutlook, fit_log_linear
from analytics._repair.outlook import Outlook
from wearline._fitting.parts import Fitted, Gaps, Report, data_warnings, downtime
from wearline._fitting.records import Records
from wearline._fitting.samples import Asset, by_group

AnyFit = RepairFit | LogLinearFit

_GRP_PARAMETERS: tuple[Literal["shape", "scale", "q"], ...] = ("shape", "scale", "q")
_KIJIMA = ("kijima1", "kijima2")


class Candidate(Struct, frozen=True):
    model: str
    parameters: dict[str, float]
    log_likelihood: float
    aicc: float


class Choice(Struct, frozen=True):
    model: str
    reason: str
    candidates: list[Candidate]
    ratio_tests: tuple[RatioTest, ...]


class Prediction(Struct, frozen=True, kw_only=True):
    """From the asset's last row. `group` names the group whose fit was used, if not the pool's."""

    failures: int
    group: str | None
    virtual_age: Estimate
    failure_probability: Estimate
    time_to_failure: Estimate
    b10: Estimate
    forecast: Estimate


class RepairReport(Report, frozen=True, kw_only=True):
    """`unrestricted` is a higher likelihood at a q above 1, on too little evidence to be taken."""

    repair_effect: str | None
    unrestricted: dict[str, float] | None
    mtbf: Estimate
    choice: Choice
    laplace: trend.Trend | None
    growth: trend.Growth | None
    assets: dict[str, Prediction]
    groups: dict[str, Fitted | None]
    mean_cumulative: list[trend.CumulativePoint]


def histories_of(assets: Sequence[Asset]) -> list[History]:
    """Without those that have only just begun, which tell nothing."""
    histories = (history for asset in assets for history in asset.histories)
    return [history for history in histories if history.runs or history.censored]


def report_repairs(
    records: Records, assets: Sequence[Asset], model: str, horizon: float | None
) -> tuple[RepairReport, AnyFit]:
    """`model` may be "best"."""
    histories, gaps = histories_of(assets), Gaps()
    choice = choose_model(histories, harmful_repairs=True)
    model = choice.fit.model if model == "best" else model
    fit, unrestricted = _fit(histories, model)
    group_fits = {
        name: gaps.attempt(f"group {name}", partial(_group_fit, assets, name, model))
        for name in by_group(records)
    }
    mtbf = trend.mtbf(histories)
    horizon = horizon or round_step(mtbf.value / 5)
    repair_time, availability = downtime(records, mtbf.value * fit.failures, gaps)
    fitted = _fitted(fit)
    q = fitted.parameters["q"] if model in _KIJIMA else None
    return RepairReport(
        **asdict(fitted),
        unit=records.unit,
        aicc=fit.aicc,
        enough_failures=fit.failures >= FEW_FAILURES,
        warnings=data_warnings(records, fit.failures) + _warnings(histories, fit, q, choice),
        horizon=horizon,
        repair_time=repair_time,
        availability=availability,
        repair_effect=None if q is None or _is_open(q) else repair_effect(q.value),
        unrestricted=unrestricted,
        mtbf=mtbf,
        choice=_choice(choice, gaps.attempt("log-linear", partial(fit_log_linear, histories))),
        laplace=gaps.attempt("laplace", partial(trend.laplace, histories)),
        growth=gaps.attempt("growth", partial(trend.reliability_growth, histories)),
        assets={a.name: _predict(a, fit, group_fits.get(a.group), horizon) for a in assets},
        groups={name: _fitted(own) if own else None for name, own in group_fits.items()},
        mean_cumulative=trend.mean_cumulative(histories),
        not_estimable=gaps.reasons,
    ), fit


def _fit(histories: Sequence[History], model: str) -> tuple[AnyFit, dict[str, float] | None]:
    if model == "log-linear":
        return fit_log_linear(histories), None
    profile = Profile(Runs(histories), cast(Model, model), harmful_repairs=True)
    fit = profile.fit()
    q, height = profile.highest()
    return fit, {"q": q, "log_likelihood": height} if height > fit.log_likelihood + 1e-6 else None


def _group_fit(assets: Sequence[Asset], group: str, model: str) -> AnyFit:
    return _fit(histories_of([asset for asset in assets if asset.group == group]), model)[0]


def _fitted(fit: AnyFit) -> Fitted:
    parameters: dict[str, Estimate]
    if isinstance(fit, RepairFit):
        parameters = {name: fit.parameter(name) for name in _GRP_PARAMETERS}
    else:
        parameters = {"intercept": fit.parameter("intercept"), "slope": fit.parameter("slope")}
    return Fitted(
        model=fit.model if isinstance(fit, RepairFit) else "log-linear",
        failures=fit.failures,
        parameters=parameters,
        log_likelihood=fit.log_likelihood,
    )


def _choice(choice: ModelChoice, log_linear: LogLinearFit | None) -> Choice:
    def candidate(fit: AnyFit) -> Candidate:
        fitted = _fitted(fit)
        values = {name: estimate.value for name, estimate in fitted.parameters.items()}
        return Candidate(fitted.model, values, fit.log_likelihood, fit.aicc)

    candidates, reason = [candidate(fit) for fit in choice.candidates], choice.reason
    if log_linear is not None:
        candidates.append(candidate(log_linear))
        if log_linear.aicc < choice.fit.aicc:
            reason += (
                " The log-linear NHPP describes the past better still, but is used only on "
                "request, because its forecasts change exponentially."
            )
    candidates.sort(key=lambda candidate: candidate.aicc)
    return Choice(choice.fit.model, reason, candidates, choice.tests)


def _predict(asset: Asset, pooled: AnyFit, own: AnyFit | None, horizon: float) -> Prediction:
    fit = own if own is not None and own.failures >= FEW_FAILURES else pooled
    present = asset.histories[-1]
    outlook = (
        Outlook(fit, present) if isinstance(fit, RepairFit) else LogLinearOutlook(fit, present)
    )
    return Prediction(
        failures=sum(len(history.runs) for history in asset.histories),
        group=asset.group if fit is own else None,
        virtual_age=outlook.virtual_age(),
        failure_probability=outlook.failure_probability(horizon),
        time_to_failure=outlook.time_to_failure(),
        b10=outlook.b10(),
        forecast=outlook.forecast(horizon),
    )


def _is_open(q: Estimate) -> bool:
    return q.low == 0 and q.high == 1


def _warnings(
    histories: Sequence[History], fit: AnyFit, q: Estimate | None, choice: ModelChoice
) -> list[str]:
    warnings = []
    if q is not None and _is_open(q):
        warnings.append("The data does not determine q: anything from as new to as old fits it.")
    if q is not None and q.value > 1:
        warnings.append(
            "q is above 1: a failure makes the next more likely than age alone would. Repairs may "
            "do harm, or some assets may be worse than others. Distrust long forecasts."
        )
    if fit.aicc - choice.fit.aicc > 2 * CLOSE_AICC and fit.failures >= FEW_FAILURES:
        warnings.append(f"Another model fits clearly better: --model {choice.fit.model}.")
    if ties := sum(history.runs.count(0) for history in histories):
        warnings.append(
            f"Failures with no operating time before them: {ties}. Each counts as a failure; "
            "remove any that is the same one recorded twice."
        )
    return warnings

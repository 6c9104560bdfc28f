"""The reports as tables for a terminal."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

from analytics._life.estimates import CONFIDENCE, FEW_FAILURES, Estimate
from analytics._life.maintainability import RepairTimes
from analytics._repair.choice import TITLES
from wearline._cli.shared import print_table, printable
from wearline._fitting.life_report import LifeReport
from wearline._fitting.parts import Fitted, Report
from wearline._fitting.repair_report import RepairReport

_INTERVAL = f"{CONFIDENCE:.0%} interval"
_ASSETS_SHOWN = 20
_STEPS_SHOWN = 20
_SIGNIFICANT = 0.05
_NAMES = {
    **{str(model): title for model, title in TITLES.items()},
    "log-linear": "log-linear NHPP",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov check",
    "kaplan_meier": "Kaplan-Meier",
    "life_table": "life table",
    "plotting_positions": "plotting positions",
    "log_rank": "log-rank test",
    "laplace": "Laplace trend test",
    "growth": "reliability growth",
    "repair_time": "repair time",
}


@dataclass(frozen=True)
class _Numbers:
    digits: int = 4

    @classmethod
    def after(cls, failures: int) -> "_Numbers":
        """Few failures earn few digits."""
        return cls(4 if failures >= FEW_FAILURES else 2)

    def plain(self, value: float) -> str:
        if not math.isfinite(value):
            return "-" if math.isnan(value) else "no limit"
        rounded = f"{value:.{self.digits}g}"
        return f"{float(rounded):,.12g}" if abs(value) < 1e12 else rounded

    def span(self, estimate: Estimate) -> str:
        if estimate.low == estimate.high:
            return ""
        return f"{self.plain(estimate.low)} to {self.plain(estimate.high)}"

    def both(self, estimate: Estimate) -> str:
        span = self.span(estimate)
        return self.plain(estimate.value) + (f" ({span})" if span else "")

    def table(self, title: str, estimates: Mapping[str, Estimate]) -> None:
        rows = [(name, self.plain(e.value), self.span(e)) for name, e in estimates.items()]
        print_table(title, ("", "Estimate", _INTERVAL), rows)

    def listed(self, values: Mapping[str, float]) -> str:
        return ", ".join(f"{name} {self.plain(value)}" for name, value in values.items())


def _say(*paragraphs: str | None) -> None:
    for paragraph in filter(None, paragraphs):
        print(textwrap.fill(printable(paragraph), 100), end="\n\n")


def _name(key: str) -> str:
    return _NAMES.get(key, key)


def _aicc(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else "too few failures"


def _within(report: Report) -> str:
    return f"within {report.horizon:,.10g} {report.unit}".strip()


def _open(report: Report, counted: str) -> _Numbers:
    unit = f" Times are in {report.unit}." if report.unit else ""
    _say(
        f"Model: {_name(report.model)}. Failures: {report.failures:,}. {counted}.{unit}",
        *report.warnings,
    )
    return _Numbers.after(report.failures)


def print_life(report: LifeReport) -> None:
    numbers = _open(report, f"Units: {report.units:,}")
    estimates = {
        **report.parameters,
        "B10 life": report.b10,
        "median life": report.median,
        "mean life": report.mean,
        f"chance that a new unit fails {_within(report)}": report.failure_probability,
    }
    if report.expected_failures is not None:
        estimates[f"expected failures of survivors {_within(report)}"] = report.expected_failures
    numbers.table("Fit", estimates)
    _say(report.hint)
    print_table(
        "Distributions, best first",
        ("Model", "Parameters", "Log-likelihood", "AICc", "KS p-value"),
        (
            (
                each.model,
                numbers.listed(each.parameters),
                f"{each.log_likelihood:.4f}",
                _aicc(each.aicc),
                f"{each.kolmogorov_smirnov.p_value:.3f}" if each.kolmogorov_smirnov else "-",
            )
            for each in report.alternatives
        ),
    )
    _print_survival(report)
    _print_groups(report.groups)
    if test := report.log_rank:
        verdict = "differ" if test.p_value < _SIGNIFICANT else "show no clear difference"
        _say(f"Log-rank test: the groups {verdict} (p = {test.p_value:.2g}).")
    _close(report)


def _print_survival(report: LifeReport) -> None:
    share, time = _Numbers(3), _Numbers(7)
    if steps := report.kaplan_meier:
        stride = math.ceil(len(steps) / _STEPS_SHOWN)
        print_table(
            "Kaplan-Meier" + (f" (one failure age in {stride})" if stride > 1 else ""),
            ("Age", "At risk", "Failures", f"Surviving ({_INTERVAL})"),
            (
                (
                    time.plain(step.time),
                    step.at_risk,
                    step.failures,
                    share.both(Estimate(step.survival, step.low, step.high))
                    if step.survival
                    else 0,
                )
                for step in steps[::stride]
            ),
        )
    if rows := report.life_table:
        print_table(
            "Life table",
            ("Ages", "At risk", "Failures", "Withdrawn", "Surviving", "Failure rate"),
            (
                (
                    f"{time.plain(row.start)} to {time.plain(row.end)}",
                    *(row.at_risk, row.failures, row.withdrawn),
                    *map(share.plain, (row.survival, row.hazard)),
                )
                for row in rows
            ),
        )


def print_repairs(report: RepairReport) -> None:
    numbers = _open(report, f"Assets: {len(report.assets):,}")
    estimates = {**report.parameters, "MTBF over the records": report.mtbf}
    if report.growth is not None:
        estimates["present MTBF by reliability growth"] = report.growth.mtbf
    numbers.table("Fit", estimates)
    _say(" ".join(_trends(report)))
    print_table(
        "Models, best first",
        ("Model", "Parameters", "Log-likelihood", "AICc"),
        (
            (c.model, numbers.listed(c.parameters), f"{c.log_likelihood:.4f}", _aicc(c.aicc))
            for c in report.choice.candidates
        ),
    )
    _say(report.choice.reason)
    if tests := report.choice.ratio_tests:
        print_table(
            "Likelihood-ratio tests (a small p-value favours the fuller model)",
            ("Simpler model", "Fuller model", "Likelihood ratio statistic", "p-value"),
            ((t.simpler, t.fuller, f"{t.statistic:.2f}", f"{t.p_value:.2g}") for t in tests),
        )
    _print_groups(report.groups)
    _print_assets(report)
    _close(report)


def _trends(report: RepairReport) -> list[str]:
    sentences = []
    if report.repair_effect and report.enough_failures:
        sentences.append(f"A repair leaves an asset {report.repair_effect}.")
    if test := report.laplace:
        pace = "failures are coming " + ("faster" if test.statistic > 0 else "more slowly")
        verdict = pace if test.p_value < _SIGNIFICANT else "no clear trend"
        sentences.append(f"Laplace test: {verdict} ({test.statistic:.2f}, p = {test.p_value:.2g}).")
    if report.growth:
        sentences.append(f"Growth slope: {report.growth.slope:.2f} (positive is improving).")
    return sentences


def _print_assets(report: RepairReport) -> None:
    numbers = _Numbers(3 if report.enough_failures else 2)
    ranked = sorted(report.assets.items(), key=lambda item: -item[1].failure_probability.value)
    cut = f": the {_ASSETS_SHOWN} most at risk" if len(ranked) > _ASSETS_SHOWN else ""
    within = _within(report)
    print_table(
        f"Assets after their last row, with {_INTERVAL}s{cut}",
        ("Asset", "Virtual age", f"Risk {within}", "Time to failure", "B10", f"Failures {within}"),
        (
            (
                name,
                *map(numbers.both, (each.virtual_age, each.failure_probability)),
                *map(numbers.both, (each.time_to_failure, each.b10, each.forecast)),
            )
            for name, each in ranked[:_ASSETS_SHOWN]
        ),
    )


def _print_groups(groups: Mapping[str, Fitted | None]) -> None:
    def row(name: str, fit: Fitted | None) -> tuple[str, str, str]:
        if fit is None:
            return name, "", "not estimable"
        numbers = _Numbers.after(fit.failures)
        values = ", ".join(f"{key} {numbers.both(e)}" for key, e in fit.parameters.items())
        return name, f"{fit.failures}{' (few)' * (fit.failures < FEW_FAILURES)}", values

    if groups:
        columns = ("Group", "Failures", f"Parameters ({_INTERVAL})")
        print_table("Groups", columns, (row(*item) for item in groups.items()))


def print_repair_times(times: RepairTimes) -> None:
    few = ", few" if times.repairs < FEW_FAILURES else ""
    family = times.distribution.family if times.distribution else "all alike"
    _Numbers.after(times.repairs).table(
        f"Repair time ({family}, {times.repairs:,} repairs{few})",
        {"mean": times.mean, "median": times.median, "90th percentile": times.p90},
    )


def _close(report: Report) -> None:
    if report.repair_time is not None:
        print_repair_times(report.repair_time)
    if shares := report.availability:
        _say(
            f"Availability: inherent {shares.inherent:.2%}, achieved {shares.achieved:.2%}, "
            f"operational {shares.operational:.2%}."
        )
    _say(*(f"Left out, {_name(part)}: {why}." for part, why in report.not_estimable.items()))

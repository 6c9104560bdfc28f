"""Reports as rows for InfluxDB."""

import math
from collections.abc import Mapping

from analytics._maintenance.backlog import BacklogReport
from analytics._maintenance.reports import AssetReport, FitReport
from analytics._spares.store import PartReport
from ingest.events import DAY, Result

# A tag cannot be empty, so the plant's backlog needs a name among the crews.
_PLANT_TAG = "(plant)"

_Fields = dict[str, float | str | None]


def reliability_rows(report: AssetReport, now: int) -> list[Result]:
    fields: _Fields = {"failures": report.failures, "operating_hours": report.operating_hours}
    if report.fit:
        fields |= _fit_fields(report.fit)
    if report.mtbf:
        fields["mtbf_hours"] = report.mtbf.value
    if repairs := report.repair_times:
        fields |= {"mttr_hours": repairs.mean.value, "repair_p90_hours": repairs.p90.value}
    if shares := report.availability:
        fields["inherent_availability"] = shares.inherent
        fields["achieved_availability"] = shares.achieved
        fields["operational_availability"] = shares.operational
    if report.inspection:
        fields["inspection_due_days"] = (report.inspection.due - now) / DAY
    rows = [_row("reliability", {"asset": report.asset}, fields, now)]
    for name, mode in report.modes.items():
        if mode.fit:
            tags = {"asset": report.asset, "mode": name}
            fields = {"failures": mode.failures, **_fit_fields(mode.fit)}
            rows.append(_row("failure_mode", tags, fields, now))
    return rows


def backlog_row(report: BacklogReport, now: int) -> Result:
    fields = _pick(
        report,
        "weeks open_hours open_orders overdue_orders median_age_days oldest_age_days "
        "preventive_share",
    )
    if report.history:
        fields |= _pick(report.history[-1], "hours_in hours_done")
    return _row("backlog", {"crew": report.crew or _PLANT_TAG}, fields, now)


def spares_row(report: PartReport, now: int) -> Result:
    fields = _pick(
        report,
        "on_hand on_order reserved reorder_point order_quantity lead_time_demand fleet_demand "
        "yearly_demand stockout_probability abc_class",
    )
    return _row("spares", {"part": report.part}, fields, now)


def _fit_fields(fit: FitReport) -> _Fields:
    return _pick(fit, "model shape scale q") | {
        "borrowed": fit.borrowed_from is not None,
        "virtual_age_hours": fit.virtual_age.value,
        "risk": fit.risk.value,
        "risk_low": fit.risk.low,
        "risk_high": fit.risk.high,
        "hours_to_failure": fit.hours_to_failure.value,
        "b10_hours": fit.b10.value,
        "expected_failures": fit.forecast.value,
    }


def _pick(report: object, names: str) -> _Fields:
    return {name: getattr(report, name) for name in names.split()}


def _row(
    measurement: str, tags: dict[str, str], fields: Mapping[str, float | str | None], now: int
) -> Result:
    known = {
        name: value if isinstance(value, str) else float(value)
        for name, value in fields.items()
        if value is not None and (isinstance(value, str) or math.isfinite(value))
    }
    return Result(measurement, tags, known, now)

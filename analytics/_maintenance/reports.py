"""What is known of one asset, in plain values. Durations are operating hours."""

import math
from collections import Counter

from msgspec import Struct

from analytics._life.estimates import Estimate
from analytics._life.maintainability import Availability, RepairTimes, availabilities
from analytics._maintenance.fleet import Fleet
from analytics._maintenance.inspections import InspectionPlan
from analytics._maintenance.models import Models
from analytics._maintenance.prediction import Prediction
from analytics._maintenance.refits import ANY_MODE, LEAST_FAILURES, Candidate
from analytics._maintenance.stops import Stop
from analytics._maintenance.timeline import Record
from analytics._repair.grp import Model
from analytics._repair.history import History
from analytics._repair.trend import mtbf
from ingest.events import HOUR

_MODES_LISTED = 20


class FitReport(Struct, frozen=True, kw_only=True):
    model: Model
    reason: str
    # The asset type whose failures were pooled, or None for a fit to the asset's own.
    borrowed_from: str | None
    failures: int
    fitted_at: int
    shape: float
    scale: float
    q: float
    log_likelihood: float
    shape_interval: tuple[float, float]
    scale_interval: tuple[float, float]
    q_interval: tuple[float, float]
    candidates: tuple[Candidate, ...]
    # The asset's recent failure rate over the model's. Every figure below allows for it.
    rate_factor: float
    running_hours: float
    virtual_age: Estimate
    # Within the horizon: the chance of a failure, and the number of them.
    risk: Estimate
    forecast: Estimate
    # Both from now.
    hours_to_failure: Estimate
    b10: Estimate


class ModeReport(Struct, frozen=True, kw_only=True):
    failures: int
    fit: FitReport | None
    note: str | None


class AssetReport(Struct, frozen=True, kw_only=True):
    """`note` says why there is no `fit`."""

    asset: str
    type: str | None
    time_basis: str
    operating_hours: float
    horizon_days: float
    failures: int
    last_failure: int | None
    open_orders: int
    fit: FitReport | None
    note: str | None
    modes: dict[str, ModeReport]
    mtbf: Estimate | None
    repair_times: RepairTimes | None
    availability: Availability | None
    inspection: InspectionPlan | None


class Run(Struct, frozen=True):
    hours: float
    failed: bool


def asset_report(
    fleet: Fleet, models: Models, inspection: InspectionPlan | None, asset: str, now: int
) -> AssetReport:
    since, days = fleet.window_start(now), fleet.settings.reliability.horizon_days
    timeline, settings = fleet.timeline(asset, now), fleet.asset(asset)
    record = timeline.record(now, since)
    failures = [stop for stop in timeline.failures if stop.start >= since]

    def report(mode: str, count: int) -> ModeReport:
        if prediction := models.predict(asset, mode, now):
            return ModeReport(failures=count, fit=_fit_report(prediction, days, now), note=None)
        seen = timeline.record(now, since, mode or None).failures
        note = models.why_none(asset, mode, seen, unusable=max(0, count - seen))
        return ModeReport(failures=count, fit=None, note=note)

    overall = report(ANY_MODE, len(failures))
    counts = Counter(mode for stop in failures for mode in sorted(stop.modes))
    listed = {*dict(counts.most_common(_MODES_LISTED)), *models.modes(asset)} - {ANY_MODE}
    only = {mode for mode, n in counts.items() if n == len(failures)} - {*models.modes(asset)}
    measured = "hour meter" if settings.hour_meter else "running signal"
    return AssetReport(
        asset=asset,
        type=settings.type,
        time_basis=measured if timeline.has_log else "calendar less downtime",
        operating_hours=record.hours,
        horizon_days=days,
        failures=len(failures),
        last_failure=failures[-1].start if failures else None,
        open_orders=len(fleet.orders(asset).unfinished),
        fit=overall.fit,
        note=overall.note,
        modes={
            mode: overall if mode in only and len(listed) == 1 else report(mode, counts[mode])
            for mode in sorted(listed)
        },
        mtbf=_mtbf(record),
        repair_times=models.repair_times(asset),
        availability=_availability(record, [s for s in timeline.stops if s.start >= since]),
        inspection=inspection,
    )


def runs(record: Record) -> list[Run]:
    """Only runs seen from their start."""
    found = []
    for history in record.histories:
        whole = [*(Run(hours, True) for hours in history.runs), Run(history.censored, False)]
        found += [run for run in whole[bool(history.start_age) :] if run.hours > 0]
    return found


def _fit_report(prediction: Prediction, days: float, now: int) -> FitReport:
    fit = prediction.source.with_intervals()
    outlook = prediction.outlook(now, intervals=True)
    horizon, running = prediction.operating_hours(days), prediction.running(now)
    shape, scale, q = fit.parameter("shape"), fit.parameter("scale"), fit.parameter("q")
    return FitReport(
        model=fit.model,
        reason=prediction.source.reason,
        borrowed_from=prediction.borrowed_from,
        failures=fit.failures,
        fitted_at=prediction.fitted_at,
        shape=fit.shape,
        scale=fit.scale,
        q=fit.q,
        log_likelihood=fit.log_likelihood,
        shape_interval=(shape.low, shape.high),
        scale_interval=(scale.low, scale.high),
        q_interval=(q.low, q.high),
        candidates=prediction.source.candidates,
        rate_factor=prediction.factor(running),
        running_hours=running,
        virtual_age=outlook.virtual_age(running),
        risk=outlook.failure_probability(horizon, running),
        forecast=outlook.forecast(horizon, running),
        hours_to_failure=outlook.time_to_failure(running),
        b10=outlook.b10(running),
    )


def _mtbf(record: Record) -> Estimate | None:
    if record.failures < LEAST_FAILURES or not record.hours:
        return None
    return mtbf([History((record.hours / record.failures,) * record.failures)])


def _availability(record: Record, stops: list[Stop]) -> Availability | None:
    """None unless the orders tell how long at least one repair took."""
    repairs = [stop for stop in stops if stop.failed and stop.active_hours]
    if not repairs or not math.isfinite(record.hours) or not record.hours:
        return None
    active = sum(stop.active_hours or 0.0 for stop in repairs)
    waiting = sum(max(0.0, stop.down_hours - (stop.active_hours or 0.0)) for stop in repairs)
    # Preventive work done while the asset was down anyway costs no more time.
    planned, down_until = 0.0, -math.inf
    for stop in sorted(stops, key=lambda stop: stop.start):
        if not stop.failed:
            planned += max(0, stop.end - max(stop.start, down_until)) / HOUR
        down_until = max(down_until, stop.end)
    return availabilities(record.hours, active, planned, waiting)

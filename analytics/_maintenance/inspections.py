"""How often to inspect, and when an asset's next inspection is due."""

import math
from bisect import bisect_right

from msgspec import Struct

from analytics._assets import InspectionSettings
from analytics._findings import Finding, Moment, Severity, phrase
from analytics._maintenance.orders import AssetOrders, finish
from ingest.events import DAY

# The accepted chance of missing a fault, by the severity of the failure.
_ACCEPTED_RISK = {"I": 1e-6, "II": 1e-5, "III": 1e-4, "IV": 1e-3}
# Notice is a tenth of the interval, up to this.
_LONGEST_NOTICE = 7 * DAY
# Keeps a due date within the range of stored times.
_LONGEST_INTERVAL_DAYS = 36500


class InspectionPlan(Struct, frozen=True, kw_only=True):
    interval_days: float
    inspections_per_pf_interval: int
    # The last inspection or replacement, or with neither, when the asset was first known.
    since: int
    due: int


def inspections_needed(detection_probability: float, severity_class: str) -> float:
    """Inspections within the P-F interval for the chance of missing a fault to be accepted."""
    return math.log(_ACCEPTED_RISK[severity_class]) / math.log1p(-detection_probability)


def least_downtime_inspections(constant: float, breakdown: float, inspection: float) -> float:
    """For a failure rate of `constant` / n, given the downtime of a breakdown and an inspection."""
    return math.sqrt(constant * breakdown / inspection)


def most_profit_inspections(
    failure_rate: float,
    repair_time: float,
    inspection_time: float,
    profit: float = 1.0,
    repair_cost: float = 0.0,
    inspection_cost: float = 0.0,
) -> float:
    """For a failure rate that falls as exp(-n). With no costs, this is also the least downtime."""
    gain = failure_rate * repair_time * (profit + repair_cost)
    return math.log(max(1.0, gain / (inspection_time * (profit + inspection_cost))))


def plan(
    settings: InspectionSettings, orders: AssetOrders, known_since: int, now: int
) -> InspectionPlan:
    needed = inspections_needed(settings.detection_probability, settings.severity_class)
    count = max(1, math.ceil(round(needed, 9)))
    interval = min(settings.pf_interval_days / count, _LONGEST_INTERVAL_DAYS)
    # A sender's clock may run a little ahead, but a finish date weeks away is a slip.
    latest = now + DAY
    inspected = bisect_right(orders.inspections, latest, key=finish)
    replaced = bisect_right(orders.replacements, latest)
    done = [finish(order) for order in orders.inspections[:inspected][-1:]]
    since = max((*done, *orders.replacements[:replaced][-1:]), default=known_since)
    return InspectionPlan(
        interval_days=interval,
        inspections_per_pf_interval=count,
        since=since,
        due=since + round(interval * DAY),
    )


def urgency(schedule: InspectionPlan, now: int, *, ordered: bool) -> Severity | None:
    """Critical once a fault could have run its whole course unseen."""
    interval = schedule.due - schedule.since
    notice = 0 if ordered else min(interval // 10, _LONGEST_NOTICE)
    if now < schedule.due - notice:
        return None
    unseen_for = interval * max(2, schedule.inspections_per_pf_interval)
    return "critical" if now >= schedule.since + unseen_for else "warning"


def finding(
    asset: str, settings: InspectionSettings, schedule: InspectionPlan, severity: Severity, now: int
) -> Finding:
    reason = (
        phrase("No inspection is on record since {since}.", since=Moment(schedule.since)),
        phrase(
            "A fault can be seen about {warning:g} days before it becomes a failure, "
            "so {asset} is inspected every {interval:.3g} days.",
            warning=float(settings.pf_interval_days),
            asset=asset,
            interval=float(schedule.interval_days),
        ),
    )
    return Finding(
        time=now,
        kind="inspection",
        subject=asset,
        cause="schedule",
        severity=severity,
        reason=reason,
        action=(phrase("Inspect {asset} and close an inspection order for it.", asset=asset),),
        due=schedule.due,
    )


def cleared(asset: str, now: int) -> Finding:
    return Finding(time=now, kind="inspection", subject=asset, cause="schedule", active=False)

"""Alerts held against the failures that followed them."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from alerts._book import Change
from ingest.events import DAY, HOUR, WorkOrder, to_iso
from wearline._engine.orders import is_failure

MONTH = 365.25 / 12 * DAY
# A failing machine is often stopped, which ends its alert, some time before the order is written.
_GRACE = DAY


@dataclass
class _Warning:
    raised: int
    ended: int | None = None


class Score:
    """Counts only alerts that come from readings: a scheduled inspection predicts nothing."""

    def __init__(self) -> None:
        self._warnings: dict[str, list[_Warning]] = {}
        self._open: dict[str, _Warning] = {}

    def note(self, change: Change) -> None:
        alert = change.alert
        if alert.kind not in ("inspection", "limit"):
            return
        warns = alert.cleared_at is None and bool(set(alert.causes) - {"schedule"})
        if warns and alert.id not in self._open:
            self._open[alert.id] = _Warning(alert.updated_at)
            self._warnings.setdefault(alert.subject, []).append(self._open[alert.id])
        elif not warns and alert.id in self._open:
            self._open.pop(alert.id).ended = alert.updated_at

    def result(
        self, orders: Iterable[WorkOrder], spans: Mapping[str, tuple[int, int]]
    ) -> dict[str, Any]:
        """`spans` has each asset's first and last reading."""
        failures, unwatched = _failures(orders, spans)
        outcomes, false_alerts, undecided = [], 0, 0
        for asset in sorted(spans):
            times = failures.get(asset, [])
            leads: dict[int, int] = {}
            for warning in self._warnings.get(asset, []):
                following = bisect_left(times, warning.raised)
                if following < len(times) and (
                    warning.ended is None or times[following] <= warning.ended + _GRACE
                ):
                    leads.setdefault(following, times[following] - warning.raised)
                elif warning.ended is None:
                    undecided += 1
                else:
                    false_alerts += 1
            outcomes += [
                {
                    "asset": asset,
                    "time": to_iso(time),
                    "lead_hours": leads[index] / HOUR if index in leads else None,
                }
                for index, time in enumerate(times)
            ]
        lead_hours: list[Any] = [o["lead_hours"] for o in outcomes if o["lead_hours"] is not None]
        months = sum(last - first for first, last in spans.values()) / MONTH
        return {
            "failures": len(outcomes),
            "caught": len(lead_hours),
            "missed": len(outcomes) - len(lead_hours),
            "failures_without_readings": unwatched,
            "median_lead_hours": median(lead_hours) if lead_hours else None,
            "false_alerts": false_alerts,
            "still_open": undecided,
            "asset_months": months,
            "false_alerts_per_asset_month": false_alerts / months if months else None,
            "by_failure": outcomes,
        }


def _failures(
    orders: Iterable[WorkOrder], spans: Mapping[str, tuple[int, int]]
) -> tuple[dict[str, list[int]], int]:
    """Failure times by asset, and how many had no readings before them to warn from."""
    times: dict[str, list[int]] = {}
    down_until: dict[str, int] = {}
    unwatched = 0
    for order in sorted(filter(is_failure, orders), key=lambda order: order.opened):
        same_failure = order.opened <= down_until.get(order.asset, order.opened - 1)
        ended = order.finished or order.opened
        down_until[order.asset] = max(ended, down_until.get(order.asset, ended))
        if same_failure:
            continue
        span = spans.get(order.asset)
        if span and span[0] <= order.opened <= span[1] + 7 * _GRACE:
            times.setdefault(order.asset, []).append(order.opened)
        else:
            unwatched += 1
    return times, unwatched

"""The engine's changes and reports as rows for InfluxDB. Rows are appended, never updated."""

from collections.abc import Iterator, Mapping
from typing import Any
from zlib import crc32

import numpy as np

from alerts._book import RANK, Change, contract
from analytics._maintenance.results import backlog_row, reliability_rows, spares_row
from analytics._states import State
from ingest.events import Result, StockMovement, WorkOrder
from wearline._engine.engine import Changes, Engine
from wearline._engine.reports import Report, state_name
from wearline._engine.tracker import Judged
from wearline._settings import Settings


def _row(measurement: str, tags: dict[str, str], fields: Mapping[str, Any], time: int) -> Result:
    known = {k: v if isinstance(v, str) else float(v) for k, v in fields.items() if v is not None}
    return Result(measurement, tags, known, time)


def _own_moment(time: int, key: str) -> int:
    """Rows of one series and time would be one row, so each moves by under a millisecond."""
    return time + crc32(key.encode()) % 1_000_000


def _state_rows(judged: Judged) -> Iterator[Result]:
    if len(judged.states) and (judged.states == judged.state_before).all():
        return
    for row in np.flatnonzero(np.diff(judged.states, prepend=judged.state_before)).tolist():
        state = int(judged.states[row])
        fields = {"state": state_name(state), "level": state}
        yield _row("health", {"asset": judged.asset}, fields, int(judged.times[row]))


def _alert_row(change: Change, settings: Settings) -> Result:
    alert = change.alert
    told = contract(alert, settings.alerts.language, settings.zone)
    fields = {key: told[key] or "" for key in ("id", "severity", "reason", "action", "due")}
    numbers = {"open": alert.cleared_at is None, "rank": RANK[alert.severity]}
    tags = {"kind": alert.kind, "subject": alert.subject or f"({settings.instance.name})"}
    # An alert that is raised and cleared at one instant must end up cleared.
    time = alert.updated_at + (change.what == "cleared")
    return _row("alert", tags, {**fields, **numbers, "event": change.what}, time)


def _order_rows(known: WorkOrder | None, order: WorkOrder, now: int) -> Iterator[Result]:
    events = [("opened", order.opened)] if known is None else []
    if order.finished is not None and (known is None or known.finished is None):
        events.append(("closed", order.finished))
    elif known is not None or order.status == "cancelled":
        events.append(("cancelled" if order.status == "cancelled" else "updated", now))
    names = "id status crew priority failure_mode description estimated_hours labor_hours cost"
    fields = {name: getattr(order, name) for name in names.split()}
    for event, time in events:
        tags = {"asset": order.asset, "type": order.type, "event": event}
        yield _row("work_order", tags, fields, _own_moment(time, order.id))


def _stock_row(movement: StockMovement) -> Result:
    tags = {"part": movement.part, "kind": movement.kind}
    fields = {"id": movement.id, "quantity": movement.quantity}
    return _row("stock", tags, fields, _own_moment(movement.time, movement.id))


def change_rows(changes: Changes, settings: Settings) -> list[Result]:
    rows = [row for judged in changes.judged for row in _state_rows(judged)]
    rows += [_alert_row(change, settings) for change in changes.alerts]
    for known, order, time in changes.orders:
        if settings.instance.owns(order.asset):
            rows += _order_rows(known, order, time)
    if settings.instance.backlog_and_spares:
        rows += [_stock_row(movement) for movement in changes.movements]
    return rows


def condition_rows(asset: str, report: Report, time: int) -> list[Result]:
    health = report["health"]
    fields = {
        "state": report["state"],
        "level": State[report["state"].upper()],
        **{key: health[key] for key in ("score", "mode")},
        **{key: report[key] for key in ("rul_hours", "rul_low_hours", "rul_high_hours")},
    }
    rows = [_row("health", {"asset": asset}, fields, time)]
    for signal, chart in health["signals"].items():
        if chart["centre"] is not None:
            limits = {key: chart[key] for key in ("centre", "lower", "upper")}
            if chart["rules"]:
                limits |= {"rules": " ".join(map(str, chart["rules"])), "hit": chart["value"]}
            rows.append(_row("control", {"asset": asset, "signal": signal}, limits, time))
    return rows


def maintenance_rows(engine: Engine, reports: dict[str, dict[str, Any]], now: int) -> list[Result]:
    rows = []
    for report in reports["reliability"].values():
        if report.failures or report.fit or report.inspection:
            rows += reliability_rows(report, now)
    rows += [backlog_row(report, now) for report in reports["backlog"].values()]
    rows += [spares_row(report, now) for report in reports["parts"].values()]
    return rows + engine.systems.results(reports["systems"], now)

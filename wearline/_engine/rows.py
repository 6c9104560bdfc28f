"""The engine's changes and reports as rows for InfluxDB. Rows are appended, never updated.

History is dated by its events. The `*_status` rows are dated by the service's clock and repeated,
so that the newest of a series tells how things stand, however old or late the events were.
Users' dashboards depend on every name here; docs/grafana.md lists them.
"""

import html
from collections.abc import Iterator, Mapping
from datetime import UTC
from typing import Any
from zlib import crc32

import numpy as np

from alerts._book import RANK, Alert, Change, contract
from analytics._limits import alarm_bounds
from analytics._maintenance.results import backlog_row, reliability_rows, spares_row
from analytics._states import State
from ingest._fields import parse_time
from ingest.events import HOUR, Result, StockMovement, WorkOrder
from wearline._engine.engine import Changes, Engine
from wearline._engine.reports import Report, plain, state_name
from wearline._engine.tracker import Judged, Tracker
from wearline._settings import Settings

_MILLISECOND = 1_000_000
# Well within the day that the dashboards look back for a status.
_QUIET_AFTER = 12 * HOUR
# With the field left out, a timeline would draw the last mode on through a stop.
_NO_MODE = -1


def _row(measurement: str, tags: dict[str, str], fields: Mapping[str, Any], time: int) -> Result:
    known = {k: v if isinstance(v, str) else float(v) for k, v in fields.items() if v is not None}
    return Result(measurement, tags, known, time)


def _own_moment(time: int, key: str) -> int:
    """Rows of one series and time would be one row, so each moves by under a millisecond."""
    return time + crc32(key.encode(errors="replace")) % _MILLISECOND


def _epoch_ms(time: int | None) -> int | None:
    return None if time is None else time // _MILLISECOND


def _annotation(*sentences: str | None) -> str:
    """Grafana shows an annotation as HTML, in which the plant's words must stay text."""
    return html.escape(" ".join(filter(None, sentences)))


def _state_rows(judged: Judged) -> Iterator[Result]:
    if len(judged.states) and (judged.states == judged.state_before).all():
        return
    for row in np.flatnonzero(np.diff(judged.states, prepend=judged.state_before)).tolist():
        state = int(judged.states[row])
        fields = {"state": state_name(state), "level": state}
        yield _row("health", {"asset": judged.asset}, fields, int(judged.times[row]))


def _alert_tags(alert: Alert, settings: Settings) -> dict[str, str]:
    return {"kind": alert.kind, "subject": alert.subject or f"({settings.instance.name})"}


def _alert_fields(alert: Alert, settings: Settings) -> dict[str, Any]:
    told = contract(alert, settings.alerts.language, settings.zone)
    return {
        **{key: told.get(key) for key in ("id", "severity", "asset", "part", "reason", "action")},
        "crew": alert.crew,
        "rank": RANK[alert.severity],
        "open": alert.cleared_at is None,
        "raised_ms": _epoch_ms(alert.raised_at),
        "due_ms": _epoch_ms(alert.due),
    }


def _alert_row(change: Change, settings: Settings) -> Result:
    alert = change.alert
    fields = _alert_fields(alert, settings)
    # What happens to an alert at one instant keeps its order, and each update a row of its own.
    time = {
        "raised": alert.updated_at,
        "updated": _own_moment(alert.updated_at, repr(fields)),
        "cleared": alert.updated_at + _MILLISECOND,
    }[change.what]
    fields["html"] = _annotation(fields["reason"], fields["action"])
    return _row("alert", _alert_tags(alert, settings) | {"event": change.what}, fields, time)


def _alert_status(alert: Alert, settings: Settings, now: int) -> Result:
    return _row("alert_status", _alert_tags(alert, settings), _alert_fields(alert, settings), now)


def _order_rows(known: WorkOrder | None, order: WorkOrder, now: int) -> Iterator[Result]:
    events = [("opened", order.opened)] if known is None else []
    if order.finished is not None and (known is None or known.finished is None):
        events.append(("closed", order.finished))
    elif known is not None or order.status == "cancelled":
        events.append(("cancelled" if order.status == "cancelled" else "updated", now))
    names = "id status crew priority failure_mode description estimated_hours labor_hours cost"
    fields = {name: getattr(order, name) for name in names.split()}
    fields["html"] = _annotation(order.id, order.description or order.failure_mode)
    for event, time in events:
        tags = {"asset": order.asset, "type": order.type, "event": event}
        yield _row("work_order", tags, fields, _own_moment(time, order.id))


def _stock_row(movement: StockMovement) -> Result:
    tags = {"part": movement.part, "kind": movement.kind}
    fields = {"id": movement.id, "quantity": movement.quantity}
    return _row("stock", tags, fields, _own_moment(movement.time, movement.id))


def change_rows(changes: Changes, settings: Settings, now: int) -> list[Result]:
    rows = [row for judged in changes.judged for row in _state_rows(judged)]
    rows += [_alert_row(change, settings) for change in changes.alerts]
    latest = {(change.alert.kind, change.alert.subject): change.alert for change in changes.alerts}
    rows += [_alert_status(alert, settings, now) for alert in latest.values()]
    for known, order, time in changes.orders:
        if settings.instance.owns(order.asset):
            rows += _order_rows(known, order, time)
    if settings.instance.backlog_and_spares:
        rows += [_stock_row(movement) for movement in changes.movements]
    return rows


def _condition_fields(state: str, prognosis: Report) -> dict[str, Any]:
    fields = {"state": state, "level": State[state.upper()]}
    # A bound has a field of its own, so that no chart takes it for an estimate.
    if prognosis["rul_at_least"]:
        return fields | {"rul_at_least_hours": prognosis["rul_hours"]}
    return fields | {k: prognosis[k] for k in ("rul_hours", "rul_low_hours", "rul_high_hours")}


def _asset_status(asset: str, fields: dict[str, Any], last_reading: int, now: int) -> Result:
    fields = fields | {"last_reading_ms": _epoch_ms(last_reading)}
    return _row("asset_status", {"asset": asset}, fields, now)


def _control_rows(tags: dict[str, str], chart: Report, time: int, since: int) -> Iterator[Result]:
    limits = {key: chart[key] for key in ("centre", "lower", "upper")}
    rules = " ".join(map(str, chart["rules"])) or None
    yield _row("control", tags, limits | {"rules": rules}, time)
    # Only the value: limits move, and a point's row must be the same each time that it is written.
    for hit in chart["hits"]:
        if (met := parse_time(hit["time"], UTC)) > since:
            yield _row("control", tags, {"hit": hit["value"]}, met)


def condition_rows(asset: str, report: Report, time: int, since: int, now: int) -> list[Result]:
    """Rule hits up to `since` are left out, as an earlier report has written them."""
    health = report["health"]
    fields = _condition_fields(report["state"], report) | {"score": health["score"]}
    mode = _NO_MODE if health["mode"] is None else health["mode"]
    rows = [
        _row("health", {"asset": asset}, fields | {"mode": mode}, time),
        _asset_status(asset, fields, time, now),
    ]
    for signal, chart in health["signals"].items():
        if chart["centre"] is not None:
            rows += _control_rows({"asset": asset, "signal": signal}, chart, time, since)
    return rows


def _standing_rows(tracker: Tracker, now: int) -> Iterator[Result]:
    """What no new reading would write: a quiet asset's status, and its signals' settings."""
    asset, memory = tracker.asset, tracker.memory
    if now - memory.clock > _QUIET_AFTER:
        fields = _condition_fields(state_name(memory.state), plain(tracker.prognosis.summary()))
        yield _asset_status(asset, fields, memory.clock, now)
    for name, signal in tracker.settings.signals.items():
        below, above = alarm_bounds(signal)
        fields = {"unit": signal.unit, "alarm_below": below, "alarm_above": above}
        yield _row("signal_status", {"asset": asset, "signal": name}, fields, now)


def maintenance_rows(engine: Engine, reports: dict[str, dict[str, Any]], now: int) -> list[Result]:
    rows = [_alert_status(alert, engine.settings, now) for alert in engine.book.open]
    for tracker in engine.trackers.values():
        rows += _standing_rows(tracker, now)
    for report in reports["reliability"].values():
        if report.failures or report.fit or report.inspection:
            rows += reliability_rows(report, now)
    rows += [backlog_row(report, now) for report in reports["backlog"].values()]
    rows += [spares_row(report, now) for report in reports["parts"].values()]
    return rows + engine.systems.results(reports["systems"], now)

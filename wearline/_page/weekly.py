"""The report for the weekly meeting: one HTML file, made from the store alone."""

import base64
import sqlite3

from analytics._snapshot import load
from ingest.events import DAY, WorkOrder
from wearline._engine.tracker import Tracker
from wearline._page.plant import Plant
from wearline._page.rendering import Renderer, static_file
from wearline._page.signals import Signal, worst_signals
from wearline._settings import Settings

_WEEK = 7 * DAY
# A meeting has no time for more, and the file must fit in an email.
_MOST_ROWS, _CHARTED_ASSETS, _SIGNALS_OF_EACH = 100, 8, 2


def _charts(plant: Plant) -> list[tuple[str, Signal, str]]:
    """The unusual signals of the worst assets, each with its picture in base64."""
    found = []
    for row in [r for r in plant.fleet if r.state in ("alarm", "watch")][:_CHARTED_ASSETS]:
        saved = plant.connection.execute("SELECT state FROM assets WHERE name = ?", (row.name,))
        for (snapshot,) in saved.fetchall():
            diagnostics = Tracker(row.name, plant.settings, snapshot).monitor.diagnostics()
            signals = worst_signals(diagnostics, plant.settings.asset(row.name))
            found += [(row.name, each) for each in signals[:_SIGNALS_OF_EACH] if each.unusual]
    if not found:
        return []
    from wearline._page.charts import control_chart

    zone = plant.settings.zone
    return [(name, s, base64.b64encode(control_chart(s, zone)).decode()) for name, s in found]


def weekly_report(connection: sqlite3.Connection, settings: Settings, now: int) -> str:
    plant, since = Plant(connection, settings, now), now - _WEEK

    def this_week(time: int | None) -> bool:
        return time is not None and since <= time <= now

    alerts = plant.desk.listing(include_cleared=True)
    stored = (
        load(data, WorkOrder) for (data,) in connection.execute("SELECT data FROM work_orders")
    )
    orders = [o for o in stored if this_week(o.opened) or this_week(o.finished)]
    failures = [
        order
        for order in orders
        if order.type == "corrective" and order.status != "cancelled" and this_week(order.opened)
    ]
    return Renderer(settings).render(
        "weekly",
        now=now,
        since=since,
        most=_MOST_ROWS,
        style=static_file("page.css"),
        plant=plant,
        last_ran=plant.reports("service").get("", {}).get("time"),
        raised=sum(this_week(each.alert.raised_at) for each in alerts),
        cleared=[each for each in alerts if this_week(each.alert.cleared_at)],
        failures=sorted(failures, key=lambda order: -order.opened),
        finished=sum(this_week(order.finished) for order in orders),
        audit=[entry for entry in plant.desk.audit() if entry.time >= since],
        charts=_charts(plant),
    )

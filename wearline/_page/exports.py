"""The page's lists as CSV files. An empty cell is a figure that is not known."""

from collections.abc import Callable, Iterator
from typing import Any

from wearline._page.figures import moment
from wearline._page.plant import Plant
from wearline._spreadsheet import csv_text
from wearline._store.views import listed_alert

Row = dict[str, Any]

_TIMES = {"last_reading", "due", "raised_at", "cleared_at", "acknowledged_at", "time"}
# Without it, Excel reads the file in the machine's code page.
_BYTE_ORDER_MARK = "\ufeff"


def _fleet(plant: Plant) -> Iterator[Row]:
    for row in plant.fleet:
        fit = row.history.get("fit")
        risk = fit and {
            "risk": fit["risk"]["value"],
            "risk_low": fit["risk"]["low"],
            "risk_high": fit["risk"]["high"],
            "risk_from_failures": fit["failures"],
        }
        own = {"asset": row.name, "state": row.state, "open_alerts": len(row.alerts)}
        yield row.report | row.history | (risk or {}) | own | {"due": row.due}


def _alerts(plant: Plant) -> Iterator[Row]:
    for listed in plant.desk.listing(include_cleared=True):
        alert = listed_alert(listed, plant.settings)
        seen = alert["acknowledged"] or {}
        signed = {f"acknowledged_{key}": value for key, value in seen.items()}
        yield alert | signed | {"subject": listed.alert.subject}


def _actions(plant: Plant) -> Iterator[Row]:
    for entry in plant.desk.audit():
        yield {key: getattr(entry, key) for key in entry.__struct_fields__}


def _backlog(plant: Plant) -> Iterator[Row]:
    return (each | {"crew": each["crew"] or "(plant)"} for each in plant.backlogs)


TABLES: dict[str, tuple[Callable[[Plant], Iterator[Row]], str]] = {
    "fleet": (
        _fleet,
        "asset type state open_alerts due last_reading rul_hours rul_low_hours rul_high_hours "
        "rul_at_least failures horizon_days risk risk_low risk_high risk_from_failures note",
    ),
    "alerts": (
        _alerts,
        "id kind subject severity raised_at cleared_at due reason action acknowledged_by "
        "acknowledged_at acknowledged_comment marked_false",
    ),
    "actions": (_actions, "time name action subject comment"),
    "backlog": (
        _backlog,
        "crew weeks hours_per_week open_hours open_orders without_hours overdue_orders "
        "median_age_days oldest_age_days preventive_share",
    ),
    "spares": (
        lambda plant: iter(plant.parts),
        "part reorder on_hand on_order reserved reorder_point order_quantity lead_time_days "
        "yearly_demand stockout_probability abc_class note",
    ),
}


def csv_file(name: str, plant: Plant) -> str:
    rows_of, heading = TABLES[name]
    columns, zone = heading.split(), plant.settings.zone

    def cell(column: str, value: Any) -> Any:
        if column in _TIMES and value is not None:
            return f"{moment(value, zone):%Y-%m-%d %H:%M:%S}"
        return round(value, 4) if isinstance(value, float) else value

    rows = ([cell(column, row.get(column)) for column in columns] for row in rows_of(plant))
    return _BYTE_ORDER_MARK + csv_text([columns, *rows])

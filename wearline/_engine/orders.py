"""How a new version of a work order combines with the one on record."""

from collections.abc import Iterable

from msgspec.structs import asdict, replace

from ingest.events import InputError, OrderPatch, WorkOrder


def merged(known: WorkOrder | None, news: WorkOrder | OrderPatch) -> WorkOrder:
    """Fields left out keep their values, except that a whole order says whether it is closed."""
    if known is None:
        if isinstance(news, OrderPatch):
            raise InputError(
                f"work order {news.id} is not known, and this message lacks asset, type or opened"
            )
        return news
    if isinstance(news, OrderPatch):
        changes = dict(news.changes)
    else:
        changes = {name: value for name, value in asdict(news).items() if value is not None}
        changes["closed"] = news.closed
    if changes.get("status") in ("open", "in_progress"):
        changes.setdefault("closed", None)
    updated = changes.get("updated")
    if updated is not None and known.updated is not None and updated < known.updated:
        return known
    order = replace(known, **changes)
    if order.closed is not None and order.closed < order.opened:
        raise InputError(f"work order {order.id} would be closed before it was opened")
    return order


def is_stale_export(known: WorkOrder | None, exported: WorkOrder) -> bool:
    """An export shows the past, so it reopens an order only if it is dated after the closing."""
    if known is None or known.is_open or not exported.is_open:
        return False
    return exported.updated is None or exported.updated <= (known.finished or known.opened)


def is_failure(order: WorkOrder) -> bool:
    return order.type == "corrective" and order.status != "cancelled"


def renewal(order: WorkOrder | None) -> tuple[str, bool] | None:
    """The asset that finished work has changed, and whether that made it as new."""
    if order is None or order.finished is None or not (order.replaced or is_failure(order)):
        return None
    return order.asset, bool(order.replaced)


def as_it_happened(order: WorkOrder) -> list[tuple[int, WorkOrder]]:
    """An exported order as the versions that a live stream would have shown, with their times."""
    ended = order.closed if order.status == "closed" else None
    if order.status == "cancelled":
        return [(order.updated or order.opened, order)]
    if ended is None or ended == order.opened:
        return [(order.opened, order)]
    unknown_until_done = dict.fromkeys(("closed", "updated", "labor_hours", "cost", "replaced"))
    return [(order.opened, replace(order, status="open", **unknown_until_done)), (ended, order)]


def latest_versions(exported: Iterable[WorkOrder]) -> list[WorkOrder]:
    """One order for each id, as its rows leave it."""
    orders: dict[str, WorkOrder] = {}
    for order in exported:
        orders[order.id] = merged(orders.get(order.id), order)
    return list(orders.values())

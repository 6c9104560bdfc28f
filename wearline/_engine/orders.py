"""How a new version of a work order combines with the one on record."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import attrgetter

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
        # A finish time on record cannot belong to an order that now opens after it.
        if known.closed is not None and known.closed < news.opened:
            changes.setdefault("closed", None)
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


def _as_it_happened(order: WorkOrder) -> list[tuple[int, WorkOrder]]:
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
    return [versions[-1] for versions in _dated_versions(exported)]


def as_they_happened(exported: Iterable[WorkOrder]) -> list[tuple[int, WorkOrder]]:
    """Every order's versions with their times. What a later row says is known from `updated`."""
    timed: list[tuple[int, WorkOrder]] = []
    for first, *edits in _dated_versions(exported):
        seen = dict(_as_it_happened(first))
        for edit in edits:
            assert edit.updated is not None
            seen = {at: version for at, version in seen.items() if at < edit.updated}
            seen |= {max(at, edit.updated): version for at, version in _as_it_happened(edit)}
        timed += seen.items()
    return timed


def _dated_versions(exported: Iterable[WorkOrder]) -> Iterator[list[WorkOrder]]:
    """For each id, oldest first. A row with no new date corrects the version before it."""
    by_id: defaultdict[str, list[WorkOrder]] = defaultdict(list)
    for order in exported:
        by_id[order.id].append(order)
    for rows in by_id.values():
        if all(row.updated is not None for row in rows):
            rows.sort(key=attrgetter("updated"))
        versions = rows[:1]
        for row in rows[1:]:
            version = merged(versions[-1], row)
            if version.updated == versions[-1].updated:
                versions.pop()
            versions.append(version)
        yield versions

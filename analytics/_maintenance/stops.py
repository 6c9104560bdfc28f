"""Failures and planned stops, as the work orders of one asset tell them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from analytics._maintenance.orders import finish
from ingest.events import DAY, HOUR, WorkOrder

# An order written this soon after a repair ended is for the same failure.
_SAME_FAILURE = HOUR
# While an order is still open, so is one written within this time of it.
_SAME_FAILURE_WHILE_OPEN = DAY
# A failure this long into an open order shows that the asset ran, and only the paper was late.
_LATE_PAPERWORK = 14 * DAY
# A preventive order open for longer was waiting for its turn, with the asset running.
_LONGEST_PLANNED_STOP = DAY


@dataclass(slots=True)
class Stop:
    start: int
    end: int
    failed: bool
    renews: bool = False
    # The failure modes that failed, or that planned work renewed.
    modes: set[str] = field(default_factory=set)
    # The longest labour booked on any of its orders: trades work side by side.
    labor_hours: float | None = None
    # Whether any of its orders is still open.
    pending: bool = False

    @property
    def down_hours(self) -> float:
        return (self.end - self.start) / HOUR

    @property
    def active_hours(self) -> float | None:
        """Time spent on the work itself, without waiting. None if the orders do not tell."""
        known = [hours for hours in (self.down_hours, self.labor_hours) if hours]
        return min(known) if known and not self.pending else None


def failures(corrective: Iterable[WorkOrder]) -> list[Stop]:
    """One stop for each failure, from corrective orders in the order of their opening."""
    stops: list[Stop] = []
    reach = 0
    for order in corrective:
        last = stops[-1] if stops else None
        if last and last.start + _LATE_PAPERWORK < order.opened < last.end:
            last.end = min(order.opened, last.start + round((last.labor_hours or 0) * HOUR))
            last = None
        if last is None or order.opened > reach:
            last = Stop(order.opened, order.opened, failed=True)
            stops.append(last)
            reach = order.opened
        _include(last, order)
        last.end = max(last.end, finish(order))
        reach = max(reach, last.end + _SAME_FAILURE)
        if order.is_open:
            reach = max(reach, last.start + _SAME_FAILURE_WHILE_OPEN)
    return stops


def planned_stop(order: WorkOrder) -> Stop:
    end = finish(order)
    length = end - order.opened
    if length > _LONGEST_PLANNED_STOP:
        length = min(length, round((order.labor_hours or order.estimated_hours or 0) * HOUR))
    stop = Stop(end - length, end, failed=False)
    _include(stop, order)
    return stop


def _include(stop: Stop, order: WorkOrder) -> None:
    stop.renews |= bool(order.replaced)
    stop.pending |= order.is_open
    if order.failure_mode:
        stop.modes.add(order.failure_mode)
    if order.labor_hours:
        stop.labor_hours = max(stop.labor_hours or 0.0, order.labor_hours)

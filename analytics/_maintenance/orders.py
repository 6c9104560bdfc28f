"""The work orders of one asset, indexed by what they mean."""

from bisect import bisect_left, insort
from hashlib import blake2b

from ingest.events import DAY, WorkOrder

# An order untouched for this long has been forgotten, and no longer says that work is going on.
LONGEST_REPAIR = 7 * DAY


def _by_opening(order: WorkOrder) -> tuple[int, str]:
    return order.opened, order.id


def _by_finish(order: WorkOrder) -> tuple[int, str]:
    return finish(order), order.id


def finish(order: WorkOrder) -> int:
    """When the work ended; for an order still open, when it was opened."""
    return max(order.opened, order.opened if order.finished is None else order.finished)


def digest(*values: object) -> int:
    """The same for the same values in every process. Digests combine by exclusive or."""
    return int.from_bytes(blake2b(repr(values).encode(), digest_size=7).digest())


class AssetOrders:
    def __init__(self) -> None:
        self.all: dict[str, WorkOrder] = {}
        # Corrective orders by opening; closed preventive and inspection orders by finish.
        self.corrective: list[WorkOrder] = []
        self.preventive: list[WorkOrder] = []
        self.inspections: list[WorkOrder] = []
        self.replacements: list[int] = []
        self.unfinished: dict[str, WorkOrder] = {}
        # Changes whenever the asset's history does.
        self.fingerprint = 0
        self._openings: list[int] = []
        self._parts_used: dict[str, float] = {}

    @property
    def first(self) -> int | None:
        return self._openings[0] if self._openings else None

    def parts_per_repair(self) -> dict[str, float]:
        repairs = len(self.corrective)
        return {part: used / repairs for part, used in self._parts_used.items() if repairs}

    def last_crew(self) -> str | None:
        named = (order for order in self.all.values() if order.crew)
        last = max(named, key=_by_opening, default=None)
        return last.crew if last else None

    def add(self, order: WorkOrder) -> None:
        self.all[order.id] = order
        if order.is_open:
            self.unfinished[order.id] = order
        self._index(order, +1)

    def remove(self, order: WorkOrder) -> None:
        del self.all[order.id]
        self.unfinished.pop(order.id, None)
        self._index(order, -1)

    def _index(self, order: WorkOrder, sign: int) -> None:
        if order.status == "cancelled":
            return
        _enter(self._openings, order.opened, sign)
        if order.type == "corrective":
            orders, key = self.corrective, _by_opening
            for part, quantity in (order.parts or {}).items():
                used = round(self._parts_used.pop(part, 0.0) + sign * quantity, 9)
                if used > 0:
                    self._parts_used[part] = used
        elif order.is_open:
            return
        else:
            orders = self.preventive if order.type == "preventive" else self.inspections
            key = _by_finish
        if sign > 0:
            insort(orders, order, key=key)
        else:
            del orders[bisect_left(orders, key(order), key=key)]
        if order.replaced and not order.is_open:
            _enter(self.replacements, finish(order), sign)
        if order.type != "inspection" or order.replaced:
            hours = [float(h) for h in (order.labor_hours, order.estimated_hours) if h is not None]
            self.fingerprint ^= digest(
                order.id,
                order.asset,
                order.type,
                order.opened,
                order.finished,
                order.failure_mode,
                order.replaced,
                hours,
            )


def _enter(times: list[int], time: int, sign: int) -> None:
    if sign > 0:
        insort(times, time)
    else:
        del times[bisect_left(times, time)]

"""The plant's assets: their orders, operating hours and timelines."""

from collections import defaultdict

from analytics._assets import AssetSettings
from analytics._maintenance.operating import HoursLog
from analytics._maintenance.orders import AssetOrders, finish
from analytics._maintenance.settings import LedgerSettings
from analytics._maintenance.timeline import MOST_ORDERS, Timeline, installed
from ingest.events import DAY, WorkOrder

_UNLISTED = AssetSettings()
_NO_ORDERS = AssetOrders()


class Fleet:
    def __init__(self, settings: LedgerSettings, logs: dict[str, HoursLog]) -> None:
        self.settings = settings
        self.logs = logs
        self.members: defaultdict[str, list[str]] = defaultdict(list)
        for name, asset in sorted(settings.assets.items()):
            if asset.type:
                self.members[asset.type].append(name)
        # The opening of the plant's first order: no failure before it can be on record.
        self.start: int | None = None
        self._orders: dict[str, AssetOrders] = {}
        self._timelines: dict[str, Timeline] = {}

    def names(self) -> list[str]:
        return sorted({*self.settings.assets, *self._orders, *self.logs})

    def with_history(self) -> list[str]:
        """The assets that could have a model, their own or their type's."""
        return sorted({*self.settings.assets, *self._orders})

    def asset(self, name: str) -> AssetSettings:
        return self.settings.assets.get(name, _UNLISTED)

    def orders(self, name: str) -> AssetOrders:
        return self._orders.get(name, _NO_ORDERS)

    def known_since(self, name: str, at_latest: int) -> int:
        """The asset's first order or reading, but no earlier than its installation."""
        log = self.logs.get(name)
        records = (self.orders(name).first, log.first_heard if log else None, at_latest)
        first = min(time for time in records if time is not None)
        return max(first, installed(self.asset(name)) or first)

    def window_start(self, now: int) -> int:
        return now - round(self.settings.reliability.window_days * DAY)

    def record(self, old: WorkOrder | None, order: WorkOrder) -> None:
        if order.asset not in self._orders:
            self._orders[order.asset] = AssetOrders()
        if old is not None:
            self._orders[old.asset].remove(old)
            self._timelines.pop(old.asset, None)
        self._orders[order.asset].add(order)
        self._timelines.pop(order.asset, None)
        if old is not None and not self._orders[old.asset].all:
            del self._orders[old.asset]
        start = self.start
        if old is not None and old.opened == start:
            firsts = (orders.first for orders in self._orders.values())
            start = min((first for first in firsts if first is not None), default=None)
        elif order.status != "cancelled" and (start is None or order.opened < start):
            start = order.opened
        if start != self.start:
            self.start = start
            self._timelines.clear()

    def observe(self, name: str, time: int, hours: float | None) -> None:
        log = self.logs.get(name)
        if log is None or time < log.first_heard:
            log = self.logs.setdefault(name, HoursLog(time))
            log.first_heard = time
            self._timelines.pop(name, None)
        if hours is None:
            return
        timeline = self._timelines.get(name)
        if timeline and not timeline.is_measured():
            del self._timelines[name]
        log.add(time, hours)
        orders = self.orders(name)
        pins = min(len(orders.corrective), MOST_ORDERS) + min(len(orders.replacements), MOST_ORDERS)
        if log.is_crowded(pins):
            failures = [order.opened for order in orders.corrective[-MOST_ORDERS:]]
            renewals = orders.replacements[-MOST_ORDERS:]
            log.thin([*failures, *renewals, *map(finish, orders.preventive[-1:])])
            self._timelines.pop(name, None)

    def timeline(self, name: str, now: int) -> Timeline:
        """The same object for as long as it holds, so what is derived from it can be kept."""
        timeline = self._timelines.get(name)
        if timeline is None or not timeline.valid_from <= now < timeline.valid_until:
            log = self.logs.get(name)
            timeline = Timeline(self.orders(name), self.asset(name), log, self.start, now)
            self._timelines[name] = timeline
        return timeline

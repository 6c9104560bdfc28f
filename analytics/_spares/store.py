"""Every part's stock, reorder point and `reorder` finding."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from msgspec import Struct, structs

from analytics._findings import Finding, Phrase, phrase
from analytics._spares.demand import (
    DAYS_A_MONTH,
    LeadTimeDemand,
    MonthlyDemand,
    month_of,
    monthly_demand,
    months_at,
)
from analytics._spares.quantities import AbcClass, abc_classes, cheapest_order
from analytics._spares.settings import PartSettings, SparesSettings
from analytics._spares.stock import PartStock
from ingest.events import DAY, StockMovement, WorkOrder

# A purchase is awaited for two lead times and this long. Then it no longer hides a shortage.
_PURCHASE_GRACE_DAYS = 90
# A part that was never issued gets a reorder point once its record is this long.
_QUIET_RECORD_MONTHS = 12
# A part not used for this long is not worth an alert, unless a job or the fleet needs it.
_DORMANT_MONTHS = 36
# With supply barely faster than use, the economic quantity grows without bound.
_MOST_USE_TO_SUPPLY = 0.95
_ASSETS_NAMED = 5

_NO_OVERRIDES = PartSettings()


@dataclass(frozen=True, slots=True)
class FleetNeed:
    """Units of a part that the fitted assets should take within its lead time."""

    expected: float
    # The same, had each asset kept to its past rate of failure.
    usual: float
    # Units that one repair takes, on average.
    per_repair: float


class Shortage(Struct, frozen=True):
    """An open `reorder` finding, as it stood when raised."""

    position: float
    month: int
    critical: bool


class PartReport(Struct, frozen=True, kw_only=True):
    part: str
    on_hand: float | None
    on_order: float
    reserved: float
    lead_time_days: float
    service_level: float
    assets: tuple[str, ...]
    reorder_point: int | None = None
    order_quantity: int | None = None
    order_quantity_basis: str | None = None
    yearly_demand: float | None = None
    lead_time_demand: float | None = None
    fleet_demand: float | None = None
    stockout_probability: float | None = None
    yearly_spend: float | None = None
    abc_class: AbcClass | None = None
    note: str | None = None

    @property
    def position(self) -> float | None:
        return None if self.on_hand is None else self.on_hand + self.on_order - self.reserved


class Store:
    def __init__(
        self,
        defaults: SparesSettings,
        parts: Mapping[str, PartSettings],
        shortages: dict[str, Shortage],
    ) -> None:
        self._defaults = defaults
        self._parts = parts
        self._terms = {part: settings.over(defaults) for part, settings in parts.items()}
        self._stocks: defaultdict[str, PartStock] = defaultdict(PartStock)
        self._seen: set[str] = set()
        self._start: int | None = None
        # The day of each month's issues, for as long as no month has had two such days.
        self._posting_days: dict[int, int] | None = {}
        self._stale: set[str] = set()
        self._purchasing: set[str] = set()
        self._reviewed_month: int | None = None
        self._fleet: dict[str, FleetNeed] = {}
        # By part, how many orders or settings of each asset name it; and the same by asset.
        self._users: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._parts_of: defaultdict[str, set[str]] = defaultdict(set)
        self._shortages = shortages

    def terms(self, part: str) -> SparesSettings:
        return self._terms.get(part, self._defaults)

    def link(self, asset: str, part: str, change: int = 1) -> None:
        users = self._users[part]
        users[asset] += change
        self._parts_of[asset].add(part)
        if not users[asset]:
            del users[asset]
            self._parts_of[asset].remove(part)

    def parts_of(self, asset: str) -> list[str]:
        return sorted(self._parts_of.get(asset, ()))

    def on_hand(self, part: str) -> float | None:
        return self._stocks[part].on_hand if part in self._stocks else None

    def load(self, movements: Iterable[StockMovement]) -> None:
        """Record many movements, matching them to the orders once instead of at each."""
        for stock in self._stocks.values():
            stock.defer_matching()
        for movement in sorted(movements, key=lambda movement: movement.time):
            self.record(movement)
        for stock in self._stocks.values():
            stock.resume_matching()

    def record(self, movement: StockMovement) -> bool:
        """False if the movement was known already."""
        if movement.id in self._seen:
            return False
        self._seen.add(movement.id)
        self._stocks[movement.part].record(movement)
        self._start = movement.time if self._start is None else min(self._start, movement.time)
        if movement.kind == "issue" and self._posting_days is not None:
            day = movement.time // DAY
            if self._posting_days.setdefault(month_of(movement.time), day) != day:
                self._posting_days = None
        if movement.kind == "order":
            self._purchasing.add(movement.part)
        self._stale.add(movement.part)
        return True

    def record_order(self, old: WorkOrder | None, order: WorkOrder) -> list[str]:
        """Returns the parts whose stock may have changed."""
        listed, before = _listed(order), _listed(old) if old else {}
        for part in listed:
            self.link(order.asset, part)
        for part in before:
            self.link((old or order).asset, part, -1)
        parts = sorted({*listed, *before})
        for part in parts:
            self._stocks[part].claim(order, listed.get(part, 0.0))
        self._stale.update(parts)
        return parts

    def expect(self, fleet: dict[str, FleetNeed]) -> None:
        self._stale.update(p for p in {*fleet, *self._fleet} if fleet.get(p) != self._fleet.get(p))
        self._fleet = fleet

    def review(self, now: int) -> list[Finding]:
        """Judge the parts that changed, and all of them once a month."""
        if month_of(now) != self._reviewed_month:
            self._reviewed_month = month_of(now)
            self._stale.update(self._stocks, self._shortages)
        lapsed = {part for part in self._purchasing if not self._awaited(part, now)}
        self._purchasing -= lapsed
        return [found for part in sorted(self._stale | lapsed) for found in self.judge(part, now)]

    def judge(self, part: str, now: int) -> list[Finding]:
        """Raise, escalate or clear the part's finding."""
        self._stale.discard(part)
        stock, known = self._stocks.get(part), self._shortages.get(part)
        if stock is None or stock.on_hand is None:
            return self._clear(part, now)
        report = self.report(part, now)
        position = report.position or 0.0
        if self._just_ordered(part, now):
            return self._clear(part, now)
        if not self._is_short(report, position, now):
            # A reorder point that drifts down is believed only in another month.
            settled = known is None or position > known.position or month_of(now) != known.month
            return self._clear(part, now) if settled else []
        critical = position <= 0 and (position < 0 or bool(report.reorder_point))
        if known and (known.critical or not critical):
            self._shortages[part] = Shortage(position, month_of(now), known.critical)
            return []
        self._shortages[part] = Shortage(position, month_of(now), critical)
        return [_reorder_finding(report, position, critical, now)]

    def report(self, part: str, now: int, fleet: FleetNeed | None = None) -> PartReport:
        """With no `fleet`, the need is that of the last review."""
        stock, terms = self._stocks.get(part) or PartStock(), self.terms(part)
        report = PartReport(
            part=part,
            on_hand=stock.on_hand,
            on_order=float(sum(left for _, left in self._awaited(part, now))),
            reserved=stock.reserved,
            lead_time_days=terms.lead_time_days,
            service_level=terms.service_level,
            assets=tuple(sorted(self._users.get(part, ()))),
            note="stock never counted" if stock.on_hand is None else None,
        )
        history, fleet = self._history(stock, now), fleet or self._fleet.get(part)
        if history is None and fleet is None:
            return structs.replace(report, note="no demand recorded")
        demand = _lead_time_demand(history, fleet, terms.lead_time_days)
        yearly = 12 * history.mean if history else 0.0
        if fleet and terms.lead_time_days:
            yearly = max(yearly, fleet.usual * 12 * DAYS_A_MONTH / terms.lead_time_days)
        quantity, basis = self._order_quantity(part, yearly)
        price, position = self._parts.get(part, _NO_OVERRIDES).price, report.position
        return structs.replace(
            report,
            reorder_point=demand.reorder_point(terms.service_level),
            order_quantity=quantity,
            order_quantity_basis=basis,
            yearly_demand=yearly,
            lead_time_demand=demand.mean,
            fleet_demand=fleet.expected if fleet else None,
            stockout_probability=None if position is None else 1 - demand.covered_by(position),
            yearly_spend=None if price is None else yearly * price,
        )

    def reports(self, now: int, fleet: Mapping[str, FleetNeed]) -> dict[str, PartReport]:
        parts = sorted({*self._stocks, *self._parts, *self._users})
        reports = {part: self.report(part, now, fleet.get(part)) for part in parts}
        spend = {part: r.yearly_spend for part, r in reports.items() if r.yearly_spend is not None}
        for part, rank in abc_classes(spend).items():
            reports[part] = structs.replace(reports[part], abc_class=rank)
        return reports

    def _awaited(self, part: str, now: int) -> list[tuple[int, float]]:
        patience = round((2 * self.terms(part).lead_time_days + _PURCHASE_GRACE_DAYS) * DAY)
        return self._stocks[part].awaited(now, patience) if part in self._stocks else []

    def _just_ordered(self, part: str, now: int) -> bool:
        """The buyer has acted on the stock as it stands, whatever quantity they chose."""
        awaited = self._awaited(part, now)
        return bool(awaited) and not self._stocks[part].drawn_after(awaited[-1][0])

    def _is_short(self, report: PartReport, position: float, now: int) -> bool:
        if position < 0:
            return True
        if report.reorder_point is None or position > report.reorder_point:
            return False
        used, month = self._stocks[report.part].used_by_month, month_of(now)
        in_use = any(used.get(month - ago, 0) > 0 for ago in range(_DORMANT_MONTHS + 1))
        return in_use or bool(report.fleet_demand)

    def _history(self, stock: PartStock, now: int) -> MonthlyDemand | None:
        starts = [stock.first_implied_use]
        if stock.first is not None:
            # What is issued was in stock before, so the store's earlier records cover it too.
            starts.append(self._start if stock.first.kind == "issue" else stock.first.time)
        known = [time for time in starts if time is not None]
        if not known:
            return None
        end = months_at(now)
        start = min(end, months_at(min(known)))
        if self._posting_days is not None:
            # The store books one total a month, so a month with its total is complete.
            start = math.floor(start) if math.floor(start) in self._posting_days else start
            end = math.floor(end) + 1 if math.floor(end) in self._posting_days else end
        if not stock.issues and end - start < _QUIET_RECORD_MONTHS:
            return None
        return monthly_demand(stock.used_by_month, start, end, stock.issues)

    def _order_quantity(self, part: str, yearly: float) -> tuple[int, str]:
        settings, terms = self._parts.get(part, _NO_OVERRIDES), self.terms(part)
        if settings.price is None:
            months = max(1.0, terms.lead_time_days / DAYS_A_MONTH)
            return max(1, math.ceil(yearly / 12 * months)), "time supply"
        basis, use_to_supply = "economic order quantity", 0.0
        if settings.delivery_per_day is not None:
            basis = "gradual delivery"
            daily = yearly / 12 / DAYS_A_MONTH
            use_to_supply = min(_MOST_USE_TO_SUPPLY, daily / settings.delivery_per_day)
        quantity, _ = cheapest_order(
            yearly,
            terms.order_cost,
            terms.holding_rate,
            settings.price,
            settings.price_breaks,
            use_to_supply,
        )
        return quantity, "price breaks" if settings.price_breaks else basis

    def _clear(self, part: str, now: int) -> list[Finding]:
        if self._shortages.pop(part, None) is None:
            return []
        return [Finding(time=now, kind="reorder", subject=part, cause="stock", active=False)]


def _listed(order: WorkOrder) -> dict[str, float]:
    return order.parts if order.parts and order.status != "cancelled" else {}


def _lead_time_demand(
    history: MonthlyDemand | None, fleet: FleetNeed | None, days: float
) -> LeadTimeDemand:
    """Past use already holds the fleet's usual failures, so only the excess is added."""
    demand = history.within(days) if history else LeadTimeDemand(0.0, 0.0)
    if fleet is None:
        return demand
    excess = max(0.0, fleet.expected - min(fleet.usual, demand.mean))
    return demand.plus(LeadTimeDemand(excess, excess * max(1.0, fleet.per_repair)))


def _reorder_finding(report: PartReport, position: float, critical: bool, now: int) -> Finding:
    point = report.reorder_point or 0
    reason = [
        phrase(
            "{part} has {on_hand:g} on hand, {on_order:g} on order and {reserved:g} reserved; "
            "its reorder point is {point}.",
            part=report.part,
            on_hand=report.on_hand or 0.0,
            on_order=report.on_order,
            reserved=report.reserved,
            point=point,
        ),
        phrase(
            "The chance of running out within the lead time of {days:g} days is {chance:.0f}%.",
            days=float(report.lead_time_days),
            chance=100.0 if position < 0 else 100 * (report.stockout_probability or 0.0),
        ),
        *_exposed(report.assets),
    ]
    quantity = max(report.order_quantity or 1, math.floor(point - position) + 1)
    return Finding(
        time=now,
        kind="reorder",
        subject=report.part,
        cause="stock",
        severity="critical" if critical else "warning",
        reason=tuple(reason),
        action=(phrase("Order {quantity} of {part}.", quantity=quantity, part=report.part),),
    )


def _exposed(assets: tuple[str, ...]) -> list[Phrase]:
    named, more = ", ".join(assets[:_ASSETS_NAMED]), len(assets) - _ASSETS_NAMED
    if more > 0:
        return [phrase("Assets exposed: {assets} and {more} more.", assets=named, more=more)]
    return [phrase("Assets exposed: {assets}.", assets=named)] if assets else []

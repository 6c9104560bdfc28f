"""Work orders and stock movements in; findings and reports out."""

from collections.abc import Iterable

from msgspec import Struct

from analytics._findings import Finding, Kind, Phrase, Severity, phrase
from analytics._maintenance import inspections, reports
from analytics._maintenance.backlog import Backlog, BacklogReport
from analytics._maintenance.fleet import Fleet
from analytics._maintenance.models import Models
from analytics._maintenance.needs import Needs
from analytics._maintenance.operating import HoursLog
from analytics._maintenance.orders import LONGEST_REPAIR
from analytics._maintenance.refits import ANY_MODE, Refit, RefitJob
from analytics._maintenance.risk import RiskWatch, Warned
from analytics._maintenance.settings import LedgerSettings
from analytics._snapshot import dump, load
from analytics._spares.store import PartReport, Shortage, Store
from ingest.events import StockMovement, WorkOrder

_PARTS_NAMED = 5


class _State(Struct, omit_defaults=True):
    """All that cannot be worked out again from the orders and movements."""

    refits: list[Refit] = []
    logs: dict[str, HoursLog] = {}
    warned: dict[str, dict[str, Warned]] = {}
    inspections_due: dict[str, tuple[Severity, int]] = {}
    # When each asset that needs inspecting was first reviewed, for one with no other record.
    first_reviewed: dict[str, int] = {}
    # When each order in progress was first seen to be.
    started: dict[str, int] = {}
    backlogs: list[tuple[str, str]] = []
    shortages: dict[str, Shortage] = {}
    now: int | None = None


class Ledger:
    """Findings are changes: each is returned once, by whichever call brings it about."""

    def __init__(
        self,
        settings: LedgerSettings,
        orders: Iterable[WorkOrder] = (),
        movements: Iterable[StockMovement] = (),
        snapshot: bytes | None = None,
    ) -> None:
        """Give the movements in the order in which they were recorded."""
        self._settings = settings
        self._state = state = load(snapshot, _State) if snapshot else _State()
        self._orders: dict[str, WorkOrder] = {}
        self._fleet = Fleet(settings, state.logs)
        self._models = Models(self._fleet, state.refits)
        self._risk = RiskWatch(settings.reliability, self._models, state.warned)
        self._backlog = Backlog(settings, state.backlogs)
        self._store = Store(settings.spares, settings.parts, state.shortages)
        self._needs = Needs(self._fleet, self._models, self._store)
        self._inspected = {name for name, asset in settings.assets.items() if asset.inspection}
        for name, asset in settings.assets.items():
            for part in asset.parts:
                self._store.link(name, part)
        # In time order, nothing that has been matched needs matching again.
        for order in sorted(orders, key=lambda order: order.opened):
            self._enter(order)
        self._store.load(movements)

    def snapshot(self) -> bytes:
        self._state.refits = [refit for _, refit in sorted(self._models.refits.items())]
        self._state.backlogs = sorted(self._backlog.active)
        return dump(self._state)

    def order(self, id: str) -> WorkOrder | None:
        return self._orders.get(id)

    def record_order(self, order: WorkOrder, now: int) -> list[Finding]:
        """Takes the order as it now stands."""
        old, self._state.now = self._orders.get(order.id), now
        if order == old:
            return []
        parts = self._enter(order)
        if order.status == "in_progress":
            self._state.started.setdefault(order.id, now)
        else:
            self._state.started.pop(order.id, None)
        findings = [found for part in parts for found in self._store.judge(part, now)]
        # More orders may be on their way, so only a review raises an asset's findings.
        for asset in sorted({order.asset, (old or order).asset}):
            findings += self._risk.judge(asset, now, may_raise=False)
            if asset in self._state.inspections_due:
                findings += self._judge_inspection(asset, now)
        return findings

    def record_stock(self, movement: StockMovement, now: int) -> list[Finding] | None:
        """None if a movement of this id was recorded before."""
        return self._store.judge(movement.part, now) if self._store.record(movement) else None

    def observe(self, asset: str, time: int, operating_hours: float | None) -> None:
        self._fleet.observe(asset, time, operating_hours)

    def refits_due(self, now: int, *, final: bool = False) -> list[RefitJob]:
        """`final` skips the throttle, for the end of a replay or an import."""
        return self._models.due(now, final=final)

    def install(self, refit: Refit) -> None:
        self._models.install(refit)

    def review(self, now: int) -> list[Finding]:
        self._state.now = now
        findings = []
        for asset in sorted({*self._fleet.with_history(), *self._risk.warned}):
            if self._risk.watches(asset):
                findings += self._risk.judge(
                    asset, now, may_raise=not self.under_repair(asset, now)
                )
        for asset in sorted({*self._inspected, *self._state.inspections_due}):
            self._state.first_reviewed.setdefault(asset, now)
            findings += self._judge_inspection(asset, now)
        self._store.expect(self._needs.at(now, for_review=True))
        return findings + self._backlog.review(now) + self._store.review(now)

    def assets(self) -> list[str]:
        return self._fleet.names()

    def asset_report(self, asset: str, now: int) -> reports.AssetReport:
        schedule = self._inspection_plan(asset, now)
        return reports.asset_report(self._fleet, self._models, schedule, asset, now)

    def risk(self, asset: str, now: int) -> float | None:
        """The report's chance of a failure within the horizon, without the cost of the rest."""
        prediction = self._models.predict(asset, ANY_MODE, now)
        days = self._settings.reliability.horizon_days
        return prediction.risk(days, now) if prediction else None

    def part_reports(self, now: int) -> dict[str, PartReport]:
        return self._store.reports(now, self._needs.at(now))

    def backlog_reports(self, now: int) -> dict[str, BacklogReport]:
        """By crew, with the plant under the empty name."""
        return self._backlog.reports(now)

    def orders_of(self, asset: str) -> list[WorkOrder]:
        """Oldest first."""
        orders = self._fleet.orders(asset).all.values()
        return sorted(orders, key=lambda order: (order.opened, order.id))

    def runs_of(self, asset: str, now: int | None = None) -> list[reports.Run]:
        """Up to `now`, or else to the latest review or order."""
        if now is None:
            latest = [order.opened for order in self._fleet.orders(asset).corrective[-1:]]
            now = max(latest, default=0) if self._state.now is None else self._state.now
        timeline = self._fleet.timeline(asset, now)
        return reports.runs(timeline.record(now, self._fleet.window_start(now)))

    def under_repair(self, asset: str, now: int) -> bool:
        for order in reversed(self._fleet.orders(asset).unfinished.values()):
            if order.type == "corrective" or order.status == "in_progress":
                since = order.opened
                if order.status == "in_progress":
                    since = order.updated or self._state.started.get(order.id, since)
                if order.opened <= now < max(since, order.opened) + LONGEST_REPAIR:
                    return True
        return False

    def crew_of(self, asset: str) -> str | None:
        """The crew in the settings, or else that of the last order to name one."""
        fleet = self._fleet
        return fleet.asset(asset).crew or self._backlog.spelled(fleet.orders(asset).last_crew())

    def context(self, asset: str, now: int, kind: Kind = "inspection") -> tuple[Phrase, ...]:
        """The risk from the asset's history and the stock of its parts, scarcest first."""
        sentences = []
        if prediction := self._models.predict(asset, ANY_MODE, now):
            sentences += self._risk.context(asset, prediction, now, kind)
        levels = ((self._store.on_hand(part), part) for part in self._store.parts_of(asset))
        if known := sorted((level, part) for level, part in levels if level is not None):
            stock = ", ".join(f"{part}: {level:g}" for level, part in known[:_PARTS_NAMED])
            sentences.append(phrase("Spare parts on hand: {stock}.", stock=stock))
        return tuple(sentences)

    def _enter(self, order: WorkOrder) -> list[str]:
        old = self._orders.get(order.id)
        self._orders[order.id] = order
        self._fleet.record(old, order)
        self._backlog.record(old, order)
        return self._store.record_order(old, order)

    def _inspection_plan(self, asset: str, now: int) -> inspections.InspectionPlan | None:
        if (settings := self._fleet.asset(asset).inspection) is None:
            return None
        return inspections.plan(
            settings,
            self._fleet.orders(asset),
            self._fleet.known_since(asset, self._state.first_reviewed.get(asset, now)),
            now,
        )

    def _judge_inspection(self, asset: str, now: int) -> list[Finding]:
        settings, known = (
            self._fleet.asset(asset).inspection,
            self._state.inspections_due.get(asset),
        )
        schedule = self._inspection_plan(asset, now)
        severity = None
        if schedule:
            waiting = self._fleet.orders(asset).unfinished.values()
            ordered = not known and any(order.type == "inspection" for order in waiting)
            severity = inspections.urgency(schedule, now, ordered=ordered)
        if not (settings and schedule and severity):
            self._state.inspections_due.pop(asset, None)
            return [inspections.cleared(asset, now)] if known else []
        if known == (severity, schedule.due):
            return []
        self._state.inspections_due[asset] = severity, schedule.due
        return [inspections.finding(asset, settings, schedule, severity, now)]

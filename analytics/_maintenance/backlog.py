"""Open labour hours, and hours in and done each week, by crew and for the plant."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median

from msgspec import Struct

from analytics._findings import Finding, Phrase, phrase
from analytics._maintenance.settings import LedgerSettings
from ingest.events import DAY, WorkOrder

PLANT = ""

_WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY
_WEEKS_SHOWN = 13
# A backlog keeps growing when it rose this many weeks in a row, by a week of work in all.
_GROWING_WEEKS = 4
# A high backlog clears this far under its limit, so that it does not clear and return daily.
_CLEAR_SHARE = 0.9
# A narrower group of like orders is preferred once it has this many.
_ENOUGH_LIKE_ORDERS = 3

# Order type, asset type (or asset) and failure mode. Each shorter prefix is a wider group.
_Likeness = tuple[str, ...]


class BacklogWeek(Struct, frozen=True):
    """A week from Monday 00:00 UTC, and the backlog at its end or now."""

    start: int
    hours_in: float
    hours_done: float
    open_hours: float
    weeks: float | None


class BacklogReport(Struct, frozen=True, kw_only=True):
    crew: str
    hours_per_week: float | None
    weeks: float | None
    open_hours: float
    open_orders: int
    # Open orders whose hours come from like orders, and those with no hours at all.
    estimated_from_history: int
    without_hours: int
    overdue_orders: int
    median_age_days: float | None
    oldest_age_days: float | None
    preventive_share: float | None
    history: tuple[BacklogWeek, ...]


@dataclass(slots=True)
class _Tally:
    """Hours of some orders. Those without any are priced when asked, from like orders."""

    hours: float = 0.0
    unestimated: Counter[_Likeness] = field(default_factory=Counter)

    def add(self, hours: float | None, likeness: _Likeness, sign: int) -> None:
        if hours is not None:
            self.hours += sign * hours
            return
        self.unestimated[likeness] += sign
        if not self.unestimated[likeness]:
            del self.unestimated[likeness]


@dataclass(slots=True)
class _Book:
    open_orders: dict[str, WorkOrder] = field(default_factory=dict)
    open: _Tally = field(default_factory=_Tally)
    came_in: defaultdict[int, _Tally] = field(default_factory=lambda: defaultdict(_Tally))
    done: defaultdict[int, _Tally] = field(default_factory=lambda: defaultdict(_Tally))
    # Orders by the week they were opened in, and whether they were planned work.
    opened: Counter[tuple[int, bool]] = field(default_factory=Counter)


class Backlog:
    def __init__(self, settings: LedgerSettings, active: Iterable[tuple[str, str]]) -> None:
        self._settings = settings
        self._books: defaultdict[str, _Book] = defaultdict(_Book)
        self._spellings = {crew.casefold(): crew for crew in settings.crews}
        self._capacity = {
            crew: each.hours_per_week
            for crew, each in settings.crews.items()
            if each.hours_per_week
        }
        if self._capacity:
            self._capacity[PLANT] = sum(self._capacity.values())
        self._like_hours: defaultdict[_Likeness, float] = defaultdict(float)
        self._like_orders: Counter[_Likeness] = Counter()
        self._reviewed_week: int | None = None
        # The (crew, cause) of each open finding.
        self.active = set(active)

    def crew_of(self, order: WorkOrder) -> str | None:
        asset = self._settings.assets.get(order.asset)
        return self.spelled(order.crew or (asset.crew if asset else None))

    def spelled(self, crew: str | None) -> str | None:
        """As the settings spell it, since a CMMS often has its crews in capitals."""
        if crew is None or crew in self._settings.crews:
            return crew
        return self._spellings.get(crew.casefold(), crew)

    def record(self, old: WorkOrder | None, order: WorkOrder) -> None:
        if old is not None:
            self._enter(old, -1)
        self._enter(order, +1)
        self._reviewed_week = None

    def review(self, now: int) -> list[Finding]:
        if self._reviewed_week == _week_of(now):
            return []
        self._reviewed_week = _week_of(now)
        holding: dict[tuple[str, str], Phrase] = {}
        for crew in sorted(self._capacity, key=lambda name: (name == PLANT, name)):
            # The plant's finding would only repeat that of a crew.
            repeats = crew == PLANT and bool(holding)
            for cause, reason in (
                ("high", self._high(crew)),
                ("growing", self._growing(crew, now)),
            ):
                if reason and (not repeats or (crew, cause) in self.active):
                    holding[crew, cause] = reason
        began = [key for key in holding if key not in self.active]
        ended = sorted(self.active - holding.keys())
        self.active = set(holding)
        return [_finding(crew, cause, holding[crew, cause], now) for crew, cause in began] + [
            Finding(time=now, kind="backlog", subject=crew, cause=cause, active=False)
            for crew, cause in ended
        ]

    def reports(self, now: int) -> dict[str, BacklogReport]:
        crews = sorted({*self._books, *self._settings.crews})
        if crews and PLANT not in crews:
            crews.insert(0, PLANT)
        return {crew: self._report(crew, now) for crew in crews}

    def _enter(self, order: WorkOrder, sign: int) -> None:
        if order.status == "cancelled":
            return
        asset = self._settings.assets.get(order.asset)
        likeness = (order.type, (asset and asset.type) or order.asset, order.failure_mode or "")
        # An order leaves the backlog with the hours that it entered with, so the weeks add up.
        hours, worked = order.estimated_hours, order.labor_hours
        if not order.is_open:
            hours = worked if hours is None else hours
            worked = hours if worked is None else worked
            for length in range(len(likeness) + 1) if worked is not None else ():
                self._like_hours[likeness[:length]] += sign * (worked or 0.0)
                self._like_orders[likeness[:length]] += sign
        book, week = self._books[self.crew_of(order) or PLANT], _week_of(order.opened)
        book.came_in[week].add(hours, likeness, sign)
        book.opened[week, order.type != "corrective"] += sign
        if order.finished is not None:
            book.done[max(week, _week_of(order.finished))].add(hours, likeness, sign)
            return
        book.open.add(hours, likeness, sign)
        if sign > 0:
            book.open_orders[order.id] = order
        else:
            del book.open_orders[order.id]

    def _typical_hours(self, likeness: _Likeness) -> float | None:
        groups = [likeness[:length] for length in range(len(likeness), 0, -1)]
        tries = [(group, least) for least in (_ENOUGH_LIKE_ORDERS, 1) for group in groups]
        for group, least in (*tries, ((), 1)):
            if self._like_orders[group] >= least:
                return self._like_hours[group] / self._like_orders[group]
        return None

    def _hours(self, tallies: Iterable[_Tally | None]) -> float:
        total = 0.0
        for tally in filter(None, tallies):
            total += tally.hours
            for likeness, orders in tally.unestimated.items():
                total += orders * (self._typical_hours(likeness) or 0.0)
        return max(0.0, round(total, 6))

    def _books_of(self, crew: str, *, staffed: bool = False) -> list[_Book]:
        """With `staffed`, the plant leaves out crews whose hours a week are not known."""
        names = [crew] if crew != PLANT else self._capacity if staffed else self._books
        return [self._books[name] for name in names if name in self._books]

    def _weekly(self, books: list[_Book], now: int, count: int) -> list[tuple[float, float, float]]:
        """Hours in, done and left open in each of the last weeks, from the present one back."""
        this_week = _week_of(now)
        balance = (
            self._hours(book.open for book in books)
            - self._hours(t for b in books for week, t in b.came_in.items() if week > this_week)
            + self._hours(t for b in books for week, t in b.done.items() if week > this_week)
        )
        rows = []
        for week in range(this_week, this_week - count, -1):
            came_in = self._hours(book.came_in.get(week) for book in books)
            done = self._hours(book.done.get(week) for book in books)
            rows.append((came_in, done, max(0.0, round(balance, 6))))
            balance += done - came_in
        return rows

    def _high(self, crew: str) -> Phrase | None:
        hours = self._hours(book.open for book in self._books_of(crew, staffed=True))
        weeks, limit = hours / self._capacity[crew], self._settings.backlog.max_weeks
        if weeks <= limit * (_CLEAR_SHARE if (crew, "high") in self.active else 1):
            return None
        return phrase(
            "{hours:.0f} hours of work are open: {weeks:.1f} weeks at {capacity:g} hours a week. "
            "The limit is {limit:g} weeks.",
            hours=hours,
            weeks=weeks,
            capacity=float(self._capacity[crew]),
            limit=float(limit),
        )

    def _growing(self, crew: str, now: int) -> Phrase | None:
        rows = self._weekly(self._books_of(crew, staffed=True), now, _WEEKS_SHOWN + 1)
        present, *past = (left / self._capacity[crew] for _, _, left in rows)
        rises = next((n for n in range(len(past) - 1) if past[n] <= past[n + 1]), len(past) - 1)
        if (crew, "growing") in self.active:
            holds = min(present, past[0]) > past[_GROWING_WEEKS]
        else:
            # The present week must agree, or what it has just cleared would be raised again.
            holds = rises >= _GROWING_WEEKS and present >= past[0] >= past[rises] + 1
        if not holds:
            return None
        return phrase(
            "The backlog has grown for {rises} weeks in a row, "
            "from {before:.1f} to {after:.1f} weeks of work.",
            rises=rises,
            before=past[rises],
            after=past[0],
        )

    def _report(self, crew: str, now: int) -> BacklogReport:
        books, staffed = self._books_of(crew), self._books_of(crew, staffed=True)
        capacity, this_week = self._capacity.get(crew), _week_of(now)
        orders = [order for book in books for order in book.open_orders.values()]
        ages = [max(0, now - order.opened) / DAY for order in orders]
        unestimated = sum((book.open.unestimated for book in books), Counter[_Likeness]())
        blank = sum(n for like, n in unestimated.items() if self._typical_hours(like) is None)
        shown = range(this_week, this_week - _WEEKS_SHOWN, -1)
        planned, corrective = (
            sum(book.opened[week, kind] for book in books for week in shown)
            for kind in (True, False)
        )
        history = [
            BacklogWeek(week * _WEEK + _FIRST_MONDAY, *row, left / capacity if capacity else None)
            for week, row, (_, _, left) in zip(
                shown,
                self._weekly(books, now, _WEEKS_SHOWN),
                self._weekly(staffed, now, _WEEKS_SHOWN),
                strict=True,
            )
        ]
        while history and not (history[-1].hours_in or history[-1].open_hours):
            history.pop()
        known = capacity and not (orders and blank == len(orders))
        return BacklogReport(
            crew=crew,
            hours_per_week=capacity,
            weeks=self._hours(b.open for b in staffed) / capacity if capacity and known else None,
            open_hours=self._hours(book.open for book in books),
            open_orders=len(orders),
            estimated_from_history=unestimated.total() - blank,
            without_hours=blank,
            overdue_orders=sum(order.due is not None and order.due < now for order in orders),
            median_age_days=median(ages) if ages else None,
            oldest_age_days=max(ages, default=None),
            preventive_share=planned / (planned + corrective) if planned + corrective else None,
            history=tuple(reversed(history)),
        )


def _week_of(time: int) -> int:
    return (time - _FIRST_MONDAY) // _WEEK


def _finding(crew: str, cause: str, reason: Phrase, now: int) -> Finding:
    action = phrase("Cancel orders that are no longer needed, defer others, or add hours.")
    return Finding(
        time=now, kind="backlog", subject=crew, cause=cause, reason=(reason,), action=(action,)
    )

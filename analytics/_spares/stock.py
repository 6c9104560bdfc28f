"""The stock of one part, from movements and work orders in any order of arrival."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from dataclasses import dataclass
from operator import attrgetter

from analytics._spares.demand import month_of
from ingest.events import DAY, StockMovement, WorkOrder

# An issue that names no order is taken for an order's if it falls this close around the job:
# parts are often drawn before the order is written, and booked after it is closed.
_DRAWN_BEFORE = DAY
_BOOKED_AFTER = 7 * DAY
# Sums of fractional quantities are rounded, so that what was added and taken away leaves zero.
_DIGITS = 9

_time = attrgetter("time")
_ends = attrgetter("ends")


@dataclass(slots=True, eq=False)
class _Claim:
    """What one work order lists of the part, and how much of that the store has issued."""

    order: str
    quantity: float
    opened: int
    finished: int | None
    matched: float = 0.0
    # Taken off the stock because the order closed with no issue to show for it.
    implied: float = 0.0

    @property
    def ends(self) -> float:
        return math.inf if self.finished is None else self.finished + _BOOKED_AFTER


@dataclass(slots=True)
class _LooseIssue:
    """An issue that names no order, and the claims that it is taken to serve."""

    time: int
    quantity: float
    serves: list[tuple[_Claim, float]]


class PartStock:
    def __init__(self) -> None:
        self.used_by_month: defaultdict[int, float] = defaultdict(float)
        self.issues = 0
        self.first: StockMovement | None = None
        self.counted: int | None = None
        self._level = 0.0
        # (time, rank, change). Rank keeps movements of one instant in their order of arrival.
        self._changes: list[tuple[int, int, float]] = []
        self._arrivals = 0
        self._supplies: list[StockMovement] = []
        self._awaited: tuple[int, list[tuple[int, float]]] | None = None
        self._claims: dict[str, _Claim] = {}
        self._claims_by_end: list[_Claim] = []
        self._loose: list[_LooseIssue] = []
        self._issued_to: dict[str, float] = {}
        self._deferred = False

    @property
    def on_hand(self) -> float | None:
        """None until a count has told the level."""
        return None if self.counted is None else max(0.0, round(self._level, _DIGITS))

    @property
    def reserved(self) -> float:
        start = bisect_left(self._claims_by_end, math.inf, key=_ends)
        return round(float(sum(map(self._unissued, self._claims_by_end[start:]))), _DIGITS)

    @property
    def first_implied_use(self) -> int | None:
        return self._changes[0][0] if self._changes and self._changes[0][1] == 0 else None

    def drawn_after(self, time: int) -> bool:
        """Whether anything was used or reserved later than this."""
        later = self._changes[bisect_right(self._changes, (time, math.inf)) :]
        claims = self._claims_by_end[bisect_left(self._claims_by_end, time, key=_ends) :]
        return any(change < 0 for _, _, change in later) or any(c.opened > time for c in claims)

    def awaited(self, now: int, patience: int) -> list[tuple[int, float]]:
        """When each open purchase was placed, and what is still to come of it.

        Receipts fill the oldest first. One not filled within `patience` is taken as cancelled.
        """
        if self._awaited is None or self._awaited[0] != patience:
            self._awaited = patience, _unfilled(self._supplies, patience)
        return [(time, left) for time, left in self._awaited[1] if now - time < patience]

    def record(self, movement: StockMovement) -> None:
        self._arrivals += 1
        time, quantity = movement.time, movement.quantity
        if self.first is None or time < self.first.time:
            self.first = movement
        if movement.kind == "count":
            self._count(time, quantity)
        elif movement.kind == "issue":
            self._issue(movement)
        else:
            insort(self._supplies, movement, key=_time)
            self._awaited = None
            if movement.kind == "receipt":
                self._change(time, self._arrivals, quantity)

    def claim(self, order: WorkOrder, quantity: float) -> None:
        """Set what an order lists of the part; zero withdraws it."""
        since = order.opened
        if old := self._claims.pop(order.id, None):
            since = min(since, old.opened)
            start = bisect_left(self._claims_by_end, old.ends, key=_ends)
            del self._claims_by_end[self._claims_by_end.index(old, start)]
            self._imply(old, 0.0)
        if quantity > 0:
            claim = _Claim(order.id, quantity, order.opened, order.finished)
            self._claims[order.id] = claim
            insort(self._claims_by_end, claim, key=_ends)
        self._match(since - _DRAWN_BEFORE)

    def defer_matching(self) -> None:
        self._deferred = True

    def resume_matching(self) -> None:
        self._deferred = False
        self._match(-math.inf)

    def _count(self, time: int, quantity: float) -> None:
        if self.counted is None or time >= self.counted:
            self.counted = time
            later = self._changes[bisect_right(self._changes, (time, math.inf)) :]
            self._level = quantity + sum(change for _, _, change in later)

    def _issue(self, movement: StockMovement) -> None:
        time, quantity = movement.time, movement.quantity
        if not quantity:
            return
        self.issues += 1
        self.used_by_month[month_of(time)] += quantity
        self._change(time, self._arrivals, -quantity)
        if order := movement.work_order:
            self._issued_to[order] = self._issued_to.get(order, 0.0) + quantity
            if claim := self._claims.get(order):
                self._match(claim.opened - _DRAWN_BEFORE)
        elif quantity > 0:
            insort(self._loose, _LooseIssue(time, quantity, []), key=_time)
            self._match(time)

    def _change(self, time: int, rank: int, change: float) -> None:
        insort(self._changes, (time, rank, change))
        if self._after_count(time, rank):
            self._level += change

    def _after_count(self, time: int, rank: int) -> bool:
        return self.counted is None or time > self.counted or (time == self.counted and rank > 0)

    def _unissued(self, claim: _Claim) -> float:
        named = self._issued_to.get(claim.order, 0.0)
        return max(0.0, round(claim.quantity - named - claim.matched, _DIGITS))

    def _match(self, since: float) -> None:
        """Share the loose issues from `since` among the claims, oldest first."""
        if self._deferred:
            return
        issues = self._loose[bisect_left(self._loose, since, key=_time) :]
        for issue in issues:
            while issue.serves:
                claim, quantity = issue.serves.pop()
                claim.matched -= quantity
        claims = self._claims_by_end[bisect_left(self._claims_by_end, since, key=_ends) :]
        claims.sort(key=attrgetter("opened", "order"))
        waiting: list[_Claim] = []
        begun = 0
        for issue in issues:
            while begun < len(claims) and claims[begun].opened - _DRAWN_BEFORE <= issue.time:
                waiting.append(claims[begun])
                begun += 1
            waiting = [c for c in waiting if c.ends >= issue.time and self._unissued(c)]
            left = issue.quantity
            for claim in waiting:
                if share := min(left, self._unissued(claim)):
                    claim.matched += share
                    issue.serves.append((claim, share))
                    left -= share
        for claim in claims:
            self._imply(claim, self._unissued(claim))

    def _imply(self, claim: _Claim, quantity: float) -> None:
        time, before = claim.finished, claim.implied
        if time is None or quantity == before:
            return
        if before:
            del self._changes[bisect_left(self._changes, (time, 0, -before))]
            if self._after_count(time, 0):
                self._level += before
        if quantity:
            self._change(time, 0, -quantity)
        self.issues += bool(quantity) - bool(before)
        month = month_of(time)
        self.used_by_month[month] = round(self.used_by_month[month] + quantity - before, _DIGITS)
        claim.implied = quantity


def _unfilled(supplies: list[StockMovement], patience: int) -> list[tuple[int, float]]:
    waiting: list[tuple[int, float]] = []
    for movement in supplies:
        if movement.kind == "order":
            waiting.append((movement.time, movement.quantity))
            continue
        received, still = movement.quantity, []
        for placed, quantity in waiting:
            if movement.time - placed < patience:
                filled = max(0.0, min(received, quantity))
                received -= filled
                if left := round(quantity - filled, _DIGITS):
                    still.append((placed, left))
        waiting = still
    return waiting

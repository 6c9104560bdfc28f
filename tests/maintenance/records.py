"""Orders and movements with times in hours or days from a fixed Monday."""

from datetime import UTC, datetime
from itertools import accumulate, count

import numpy as np

from analytics._findings import Phrase
from analytics._maintenance import Ledger, LedgerSettings, refit
from ingest.events import DAY, HOUR, StockMovement, WorkOrder, from_datetime

START = datetime(2024, 1, 1, tzinfo=UTC)
T0 = from_datetime(START)
# fmt: off
SLURRY_PUMP = (
    860.05, 1608.24, 1134.24, 2703.12, 645.38, 95.15, 1278.48, 605.34, 344.33, 1054.68, 680.57,
    405.38, 367.41, 2757.98, 355.50, 1084.39, 855.52, 280.52, 490.48, 945.55, 105.32, 127.33,
    61.85, 326.30,
)
# fmt: on

_ids = count()


def hour(hours):
    return T0 + round(hours * HOUR)


def day(days):
    return T0 + round(days * DAY)


def order(opened, closed="at once", *, asset="P", type="corrective", **fields):
    """Times in hours. With `closed=None` the order is open."""
    closed = opened if closed == "at once" else closed
    fields.setdefault("id", f"WO-{next(_ids)}")
    fields.setdefault("status", "open" if closed is None else "closed")
    finish = None if closed is None else hour(closed)
    return WorkOrder(asset=asset, type=type, opened=hour(opened), closed=finish, **fields)


def failures(runs, **fields):
    return [order(at, **fields) for at in accumulate(runs)]


def weibull_runs(shape, scale, number, seed=0):
    return (scale * np.random.default_rng(seed).weibull(shape, number)).tolist()


def movement(days, kind, quantity, *, part="SEAL", **fields):
    fields.setdefault("id", f"M-{next(_ids)}")
    return StockMovement(part=part, time=day(days), kind=kind, quantity=quantity, **fields)


def fit(ledger, now):
    for job in ledger.refits_due(now, final=True):
        ledger.install(refit(job))
    return ledger


def fitted(orders, now, **settings):
    return fit(Ledger(LedgerSettings(**settings), orders), now)


def replay(ledger, orders, days):
    """Feeds the orders in time order, with refits and a review each day. Returns the findings."""
    waiting, findings = sorted(orders, key=lambda each: -each.opened), []
    for now in map(day, days):
        while waiting and waiting[-1].opened <= now:
            findings += ledger.record_order(waiting[-1], waiting.pop().opened)
        for job in ledger.refits_due(now):
            ledger.install(refit(job))
        findings += ledger.review(now)
    return findings


def text(*phrases):
    def value(each):
        return text(each) if isinstance(each, Phrase) else each

    return " ".join(
        each.template.format(**{name: value(v) for name, v in each.values.items()})
        for each in phrases
    )

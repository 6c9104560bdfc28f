"""Labelled history: what work orders and people say about the runs of one asset."""

import zlib
from typing import Literal

from msgspec import Struct

from analytics._prognosis.history import History, Steps

# A run of 768 steps and the one before it, of ten signals, take under 60 kB.
RUN_STEPS = 768
PREVIOUS_STEPS = 256
MAX_EPISODES = 300
# Fewer steps show neither a starting level nor a change from it.
MIN_STEPS = 12
_MAX_ORDERS = 32
# Two orders are about one failure if the asset ran less than this share of its life between them.
_SAME_FAILURE = 0.05
# A failure is not tied to readings that ended more than this share of their span before it.
_UNSEEN = 0.25


class Episode(Struct, frozen=True, kw_only=True):
    """A run from its start to `end`.

    `failure`: it failed at `end`. `faulty` and `healthy`: a person says so of `start` to `end`.
    `running`: it had not failed by `end`.
    """

    key: str
    asset: str
    kind: Literal["failure", "faulty", "healthy", "running"]
    start: int
    end: int
    steps: Steps
    order_id: str | None = None
    failure_mode: str | None = None
    # Signals with a fixed limit, for which a forecast is worth learning.
    limited: tuple[str, ...] = ()

    @property
    def fingerprint(self) -> int:
        """Changes when the label does."""
        label = (self.key, self.kind, self.end, self.failure_mode)
        return zlib.crc32(ascii(label).encode())


class _Order(Struct, frozen=True):
    time: int
    failure_mode: str | None


class Runs(Struct):
    """The run in progress and, as orders come late and are edited, the one before it."""

    asset: str
    current: History
    previous: Steps
    previous_end: int = 0
    renewed_at: int | None = None
    orders: dict[str, _Order] = {}

    @staticmethod
    def start(asset: str) -> "Runs":
        return Runs(asset, History.start(RUN_STEPS), Steps.empty())

    def renew(self, time: int) -> bool:
        """False if the run in progress began later than that."""
        if self.renewed_at is not None and time <= self.renewed_at:
            return False
        ended = self.current.steps.until(time)
        if len(ended) >= MIN_STEPS:
            self.previous, self.previous_end = ended, time
        self.current.restart(time)
        self.renewed_at = time
        return True

    def trim(self) -> None:
        """The run before keeps its detail until the one in progress needs the memory."""
        if len(self.previous) > PREVIOUS_STEPS and len(self.current.steps) > PREVIOUS_STEPS:
            self.previous = self.previous.thinned(PREVIOUS_STEPS)

    def failed(self, order_id: str, time: int, failure_mode: str | None) -> Episode | None:
        self.orders[order_id] = _Order(time, failure_mode)
        if len(self.orders) > _MAX_ORDERS:
            del self.orders[next(iter(self.orders))]
        run = self._run_at(time)
        for steps, ids in self._failures(run):
            if order_id in ids:
                return self._failure(steps, ids, goes_on=run.count_until(time) < len(run))
        return None

    def labelled(self, start: int, end: int, failure_mode: str | None) -> Episode | None:
        runs = (self.current.steps.until(end), self.previous.until(end))
        # A period that spans a repair is taken from the run that has more of it.
        steps = max(runs, key=lambda run: len(run) - run.count_until(start - 1))
        if not len(steps) or steps.times[-1] < start:
            return None
        return Episode(
            key=f"{self.asset}/label/{start}",
            asset=self.asset,
            kind="healthy" if failure_mode is None else "faulty",
            start=start,
            end=end,
            steps=steps,
            failure_mode=failure_mode,
        )

    def running(self) -> Episode | None:
        steps = self.current.steps
        if len(steps) < MIN_STEPS or any(o.time >= steps.times[0] for o in self.orders.values()):
            return None
        return Episode(
            key=f"{self.asset}/running",
            asset=self.asset,
            kind="running",
            start=int(steps.times[0]),
            end=int(steps.times[-1]),
            steps=steps,
        )

    def _run_at(self, time: int) -> Steps:
        if self.renewed_at is None or time > self.renewed_at:
            return self.current.steps
        return self.previous if time <= self.previous_end else Steps.empty()

    def _failures(self, run: Steps) -> list[tuple[Steps, list[str]]]:
        """The separate failures in a run: the steps that led to each, and its orders."""
        failures: list[tuple[Steps, list[str]]] = []
        rest = run
        for order_id, order in sorted(self.orders.items(), key=lambda item: item[1].time):
            if self._run_at(order.time) is not run or not run.count_until(order.time):
                continue
            steps = rest.until(order.time)
            if failures and (
                len(steps) < MIN_STEPS or steps.span < _SAME_FAILURE * failures[-1][0].span
            ):
                failures[-1][1].append(order_id)
            else:
                failures.append((steps, [order_id]))
                rest = rest.after(order.time)
        return failures

    def _failure(self, steps: Steps, ids: list[str], goes_on: bool) -> Episode | None:
        if len(steps) < MIN_STEPS:
            return None
        time, start = self.orders[ids[0]].time, int(steps.times[0])
        last_seen = max(int(steps.times[-1]), min(time, self.current.last_time or 0))
        if not goes_on and time - last_seen > _UNSEEN * (last_seen - start):
            return None
        # The order that came first names the episode, so that a later one replaces it.
        first = next(order_id for order_id in self.orders if order_id in ids)
        modes = (self.orders[order_id].failure_mode for order_id in ids)
        return Episode(
            key=f"{self.asset}/order/{first}",
            asset=self.asset,
            kind="failure",
            start=start,
            end=time,
            steps=steps,
            order_id=first,
            failure_mode=next(filter(None, modes), None),
        )

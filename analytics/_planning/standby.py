"""Cold standby: one unit runs, and the others wait without ageing.

A unit back from repair takes over, and the one that it relieves keeps its age. That makes the
group a symmetric queue, whose long run depends only on mean times, whatever their distributions.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytics._planning.components import Cycle
from ingest.events import Floats

# Hours up, hours down and cost.
Spell = tuple[float, float, float]


def long_run(members: Cycle) -> tuple[Floats, Floats]:
    """The share of time that all are down, and each member's cost rate."""
    down = members.down_share
    total = _weight(down)
    cost_rates = [
        members.cost_rate[member] * _weight(np.delete(down, member, axis=0)) / total
        for member in range(len(down))
    ]
    return down.prod(axis=0) / total, np.array(cost_rates)


def _weight(down: Floats) -> Floats:
    """Sums the product of the shares over every set of up units, once for each order of it."""
    by_number_up = np.zeros((len(down) + 1, *down.shape[1:]))
    by_number_up[0] = 1.0
    for share in down:
        by_number_up[1:] = by_number_up[1:] * share + by_number_up[:-1] * (1 - share)
        by_number_up[0] *= share
    orders = np.array([math.factorial(count) for count in range(len(down) + 1)], dtype=float)
    return np.asarray(orders @ by_number_up)


class History(NamedTuple):
    hours_down: float
    cost: float
    down_at_end: bool


def simulate(spells: Sequence[Iterator[Spell]], hours: float) -> History:
    """One history of a group whose first member runs first."""
    current = [next(source) for source in spells]
    left = [up for up, _, _ in current]
    ready = list(reversed(range(len(spells))))
    repairs: list[tuple[float, int]] = []
    now = hours_down = cost = 0.0
    while True:
        stops = now + left[ready[-1]] if ready else math.inf
        returns = repairs[0][0] if repairs else math.inf
        then = min(stops, returns, hours)
        if ready:
            left[ready[-1]] -= then - now
        else:
            hours_down += then - now
        now = then
        if now == hours:
            return History(hours_down, cost, not ready)
        if now == returns:
            _, unit = heapq.heappop(repairs)
            current[unit] = next(spells[unit])
            left[unit] = current[unit][0]
            ready.append(unit)
        else:
            unit = ready.pop()
            cost += current[unit][2]
            heapq.heappush(repairs, (now + current[unit][1], unit))

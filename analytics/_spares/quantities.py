"""How much to order, and which parts matter most."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from analytics._spares.settings import PriceBreak

AbcClass = Literal["A", "B", "C"]

# Shares of the yearly spend at which classes A and B end.
_A_SHARE = 0.80
_B_SHARE = 0.95


def economic_quantity(
    yearly_demand: float, order_cost: float, holding_cost: float, use_to_supply: float = 0.0
) -> float:
    """`use_to_supply`, under 1, is the rate of use over the rate at which an order arrives."""
    return math.sqrt(2 * yearly_demand * order_cost / (holding_cost * (1 - use_to_supply)))


def cheapest_order(
    yearly_demand: float,
    order_cost: float,
    holding_rate: float,
    price: float,
    breaks: Sequence[PriceBreak] = (),
    use_to_supply: float = 0.0,
) -> tuple[int, float]:
    """The whole quantity of least yearly cost, and that cost with the parts themselves."""
    tiers = [(1.0, price), *((step.quantity, step.price) for step in breaks)]

    def yearly_cost(quantity: int) -> float:
        unit = min(each for least, each in tiers if quantity >= least)
        holding = holding_rate * unit * (1 - use_to_supply) * quantity / 2
        return yearly_demand * (unit + order_cost / quantity) + holding

    candidates = set()
    for least, unit in tiers:
        best = economic_quantity(yearly_demand, order_cost, holding_rate * unit, use_to_supply)
        candidates |= {max(math.ceil(least), near) for near in (math.floor(best), math.ceil(best))}
    quantity = min(sorted(candidates), key=yearly_cost)
    return quantity, yearly_cost(quantity)


def abc_classes(yearly_spend: Mapping[str, float]) -> dict[str, AbcClass]:
    """A part belongs to the class in which its share of the spend begins."""
    total = sum(yearly_spend.values())
    classes: dict[str, AbcClass] = {}
    before = 0.0
    for part in sorted(yearly_spend, key=lambda name: (-yearly_spend[name], name)):
        share = round(before / total, 9) if total else 1.0
        classes[part] = "A" if share < _A_SHARE else "B" if share < _B_SHARE else "C"
        before += yearly_spend[part]
    return classes

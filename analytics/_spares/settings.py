"""The [spares] and [parts.NAME] tables."""

from typing import Annotated

from msgspec import Meta, structs

from analytics._assets import Probability, Section

# The upper bounds refuse `inf`, which TOML allows.
Amount = Annotated[float, Meta(gt=0, le=1e12)]
LeadTime = Annotated[float, Meta(ge=0, le=3650)]


class SparesSettings(Section, frozen=True):
    lead_time_days: LeadTime = 14.0
    service_level: Probability = 0.95
    order_cost: Amount = 50.0
    # The cost of holding a unit for a year, as a share of its price.
    holding_rate: Amount = 0.25


class PriceBreak(Section, frozen=True):
    """From `quantity` units, every unit of the order costs `price`."""

    quantity: Amount
    price: Amount


class PartSettings(Section, frozen=True):
    lead_time_days: LeadTime | None = None
    service_level: Probability | None = None
    order_cost: Amount | None = None
    holding_rate: Amount | None = None
    price: Amount | None = None
    price_breaks: tuple[PriceBreak, ...] = ()
    delivery_per_day: Amount | None = None

    def __post_init__(self) -> None:
        if self.price is None:
            if self.price_breaks or self.delivery_per_day is not None:
                raise ValueError("price_breaks and delivery_per_day need a price")
            return
        quantity, price = 0.0, self.price
        for step in self.price_breaks:
            if step.quantity <= quantity or step.price >= price:
                raise ValueError("price_breaks must rise in quantity and fall in price")
            quantity, price = step.quantity, step.price

    def over(self, defaults: SparesSettings) -> SparesSettings:
        """The defaults, with what this part overrides."""
        own = {name: getattr(self, name) for name in defaults.__struct_fields__}
        return structs.replace(defaults, **{k: v for k, v in own.items() if v is not None})

"""What planning is told about the plant's assets, and what it answers."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from analytics._assets import Section

# The bounds only keep the arithmetic finite.
Hours = Annotated[float, Meta(ge=1e-6, le=1e12)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]


class AssetModel(Struct, frozen=True, kw_only=True):
    """An asset's Weibull fit and state now. None is unknown; an unknown `q` is taken as 0."""

    shape: float | None = None
    scale: float | None = None
    q: float | None = None
    kijima: Literal[1, 2] | None = None
    virtual_age: float | None = None
    mean_repair_hours: float | None = None
    down: bool = False


class Costs(Section, frozen=True, kw_only=True):
    planned_cost: Amount
    failure_cost: Amount
    planned_downtime: Amount = 0.0
    present_interval: Hours | None = None


class SystemReport(Struct, frozen=True, kw_only=True):
    """`risk` is the chance of the system being down within the horizon if nothing is repaired.

    It is None if it depends on an asset in `unfitted`. `risk_at_least` takes those never to fail.
    `availability` is None until every asset has a fit and a mean repair time.
    """

    up: bool
    availability: float | None
    horizon_hours: float
    risk: float | None
    risk_at_least: float
    down: tuple[str, ...]
    single_points: tuple[str, ...]
    unfitted: tuple[str, ...]
    without_repair_time: tuple[str, ...]


class Recommendation(Struct, frozen=True, kw_only=True):
    """The age policy of least cost for one asset, in operating hours since it was last as new.

    The saving is against `present_interval`, or against running to failure if that is None.
    """

    verdict: Literal["interval", "run to failure", "needs costs", "needs a fit"]
    interval_hours: float | None = None
    cost_per_hour: float | None = None
    availability: float | None = None
    present_interval: float | None = None
    saving_per_year: float | None = None

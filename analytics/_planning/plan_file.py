"""The tables of a plan file."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from analytics._assets import Positive, Section
from analytics._life.distributions import FAMILIES, Distribution, Exponential, Lognormal, Normal
from analytics._planning.assets import Amount, Costs, Hours
from analytics._planning.structure import nearest

BOLTZMANN_EV = 8.617333262e-5
ZERO_CELSIUS = 273.15
MAX_NAMED_STATES = 40

Share = Annotated[float, Meta(ge=0, le=1)]
Shape = Annotated[float, Meta(ge=0.1, le=1e4)]
Rate = Annotated[float, Meta(ge=1e-12, le=1e6)]
Celsius = Annotated[float, Meta(ge=-250, le=3000)]

# Other usual ways to give a distribution, beside the parameters that `wearline fit` prints.
_OTHER_FORMS = {
    "exponential": (("mean",), ("rate",)),
    "lognormal": (("median", "sigma"), ("mean", "sd")),
    "normal": (("mean", "sd"),),
}


class DistributionTable(Section, frozen=True):
    distribution: Literal[
        "weibull", "exponential", "gamma", "lognormal", "normal", "gumbel", "gumbel-max"
    ]
    shape: Shape | None = None
    scale: Hours | None = None
    mean: Hours | None = None
    rate: Rate | None = None
    mu: Annotated[float, Meta(ge=-14, le=1e12)] | None = None
    sigma: Hours | None = None
    median: Hours | None = None
    sd: Hours | None = None
    location: Hours | None = None

    def __post_init__(self) -> None:
        own = FAMILIES[self.distribution].__struct_fields__
        forms = (*_OTHER_FORMS.get(self.distribution, ()), own)
        if not any(set(form) == set(self._given()) for form in forms):
            wanted = ", or ".join(" and ".join(form) for form in forms)
            raise ValueError(f"{self.distribution} takes {wanted}")

    def _given(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in self.__struct_fields__[1:]}
        return {name: value for name, value in values.items() if value is not None}

    def build(self) -> Distribution:
        match self.distribution, self._given():
            case "exponential", {"mean": mean}:
                return Exponential(mean)
            case "exponential", {"rate": rate}:
                return Exponential(1 / rate)
            case "lognormal", {"median": median, "sigma": sigma}:
                return Lognormal(math.log(median), sigma)
            case "lognormal", {"mean": mean, "sd": sd}:
                variance = math.log1p((sd / mean) ** 2)
                return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
            case "normal", {"mean": mean, "sd": sd}:
                return Normal(mean, sd)
        return FAMILIES[self.distribution](**self._given())


class Arrhenius(Section, frozen=True, tag_field="model", tag="arrhenius"):
    activation_energy: Annotated[float, Meta(gt=0, le=10)]
    reference: Celsius
    operating: Celsius

    def log_factor(self) -> float:
        cooler = 1 / (self.reference + ZERO_CELSIUS) - 1 / (self.operating + ZERO_CELSIUS)
        return self.activation_energy / BOLTZMANN_EV * cooler


class CoffinManson(Section, frozen=True, tag_field="model", tag="coffin-manson"):
    exponent: Positive
    reference: Positive
    operating: Positive

    def log_factor(self) -> float:
        return self.exponent * (math.log(self.operating) - math.log(self.reference))


class RepairCut(Section, frozen=True):
    """Cutting the mean repair time of one unit by Δ costs `cost` · Δ ^ `exponent`."""

    cost: Annotated[float, Meta(gt=0, le=1e15)]
    exponent: Annotated[float, Meta(ge=0.1, le=10)]
    shortest: Amount = 0.0


class InspectionTable(Section, frozen=True):
    """Inspections that prevent failures. The life given is that with `present` in a `period`."""

    duration: Hours
    period: Hours = 730.0
    present: Annotated[float, Meta(ge=0, le=100)] = 0.0
    profit: Annotated[float, Meta(ge=1e-6, le=1e15)] | None = None
    repair_cost: Amount = 0.0
    inspection_cost: Amount = 0.0

    def __post_init__(self) -> None:
        if self.profit is None and (self.repair_cost or self.inspection_cost):
            raise ValueError("missing key profit: the costs are weighed against it")


_COST_KEYS = ("planned_cost", "failure_cost", "planned_downtime", "present_interval")
_REPAIRABLE_KEYS = ("repair", "stress", "faster_repair", "inspection", *_COST_KEYS)
_KEYS_OF_KIND = {
    "life": ("age", "q", "kijima", *_REPAIRABLE_KEYS),
    "asset": _REPAIRABLE_KEYS,
    "states": ("down",),
    "probability": (),
}


class ComponentTable(Section, frozen=True):
    life: DistributionTable | Annotated[list[DistributionTable], Meta(min_length=1)] | None = None
    asset: str | None = None
    states: dict[str, dict[str, Rate]] | None = None
    probability: Share | None = None
    shared: bool = False
    repair: DistributionTable | None = None
    age: Amount | None = None
    q: Share | None = None
    kijima: Literal[1, 2] | None = None
    stress: Arrhenius | CoffinManson | None = None
    planned_cost: Amount | None = None
    failure_cost: Amount | None = None
    planned_downtime: Amount | None = None
    present_interval: Hours | None = None
    faster_repair: RepairCut | None = None
    inspection: InspectionTable | None = None
    down: list[str] | None = None

    def __post_init__(self) -> None:
        given = [key for key in self.__struct_fields__ if getattr(self, key) is not None]
        kinds = [key for key in given if key in _KEYS_OF_KIND]
        if len(kinds) != 1:
            raise ValueError("give exactly one of life, asset, states and probability")
        for key in given:
            if key not in (*kinds, "shared", *_KEYS_OF_KIND[kinds[0]]):
                raise ValueError(f"{key} does not go with {kinds[0]}")
        if set(given) & set(_COST_KEYS):
            for key in sorted({"planned_cost", "failure_cost"}.difference(given)):
                raise ValueError(f"missing key {key}: an interval needs both costs")
        if self.kijima and self.q is None:
            raise ValueError("kijima needs q")
        if self.q and [mode.distribution for mode in self.modes] != ["weibull"]:
            raise ValueError("q needs one weibull life")
        if self.states is not None:
            _check_states(self.states, self.down or [])

    @property
    def modes(self) -> list[DistributionTable]:
        return [self.life] if isinstance(self.life, DistributionTable) else self.life or []

    @property
    def costs(self) -> Costs | None:
        if self.planned_cost is None or self.failure_cost is None:
            return None
        return Costs(
            planned_cost=self.planned_cost,
            failure_cost=self.failure_cost,
            planned_downtime=self.planned_downtime or 0.0,
            present_interval=self.present_interval,
        )


def _check_states(states: dict[str, dict[str, float]], down: list[str]) -> None:
    if not 2 <= len(states) <= MAX_NAMED_STATES:
        raise ValueError(f"states: give 2 to {MAX_NAMED_STATES} states")
    if not down:
        raise ValueError("down: list the states in which the component does not work")
    places = {f"states.{state}": list(moves) for state, moves in states.items()} | {"down": down}
    for place, targets in places.items():
        for target in targets:
            if target not in states:
                raise ValueError(f"{place}: no state is named {target!r}{nearest(target, states)}")
    if (start := next(iter(states))) in down:
        raise ValueError(f"states: it starts in the first state, so {start!r} cannot be down")
    failing = set(down)
    for _ in states:
        failing.update(state for state, moves in states.items() if failing & moves.keys())
    for state, moves in states.items():
        if state in moves:
            raise ValueError(f"states.{state}: a state cannot lead to itself")
        if state not in failing:
            raise ValueError(f"states.{state}: no chain of rates leads from it to a down state")


class PlanFile(Section, frozen=True):
    structure: str
    components: dict[str, ComponentTable]
    min_availability: Share = 0.0
    max_interval: Hours | None = None
    present_interval: Hours | None = None
    mission_time: Hours | None = None
    target_availability: Share | None = None
    years: Annotated[float, Meta(gt=0, le=200)] = 10.0
    discount_rate: Share = 0.08

    @property
    def assets(self) -> set[str]:
        return {table.asset for table in self.components.values() if table.asset is not None}

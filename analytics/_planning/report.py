"""The answer to a plan file, as plain values. These names are the keys of its JSON."""

from typing import Literal

from msgspec import Struct

from analytics._planning.minimal_sets import MinimalSets
from analytics._planning.simulation import Simulation

Verdict = Literal["interval", "run to failure", "infeasible"]


class Saving(Struct, frozen=True, kw_only=True):
    present_cost_rate: float
    present_availability: float | None
    per_year: float
    present_value: float


class _Recommended(Struct, frozen=True, kw_only=True):
    """If it is not feasible, the figures are those of the plan that comes nearest to the floor."""

    feasible: bool
    verdict: Verdict
    cost_rate: float
    availability: float | None
    saving: Saving | None
    simulation: Simulation | None


class ComponentPolicy(Struct, frozen=True, kw_only=True):
    """For one unit of the component, while it is in use. With no interval, it runs to failure."""

    interval: float | None
    cost_rate: float
    availability: float | None


class OwnIntervals(_Recommended, frozen=True, kw_only=True):
    components: dict[str, ComponentPolicy]


class PolicyReport(_Recommended, frozen=True, kw_only=True):
    interval: float | None
    by_component: OwnIntervals


class Inspections(Struct, frozen=True, kw_only=True):
    """The best number in a period, if the failure rate falls as exp(-n), or else as 1 / n."""

    period: float
    least_downtime: float
    most_profit: float | None
    least_downtime_inverse: float | None


class ComponentReport(Struct, frozen=True, kw_only=True):
    units: int
    mean_life: float | None
    mean_repair: float | None
    availability: float | None
    stress_factor: float | None
    states: dict[str, float] | None
    inspections: Inspections | None


class Importance(Struct, frozen=True, kw_only=True):
    structural: float
    birnbaum: float | None
    criticality: float | None


class Cuts(Struct, frozen=True):
    feasible: bool
    cost: float
    availability: float
    mean_repair: dict[str, float]


class FasterRepairReport(Struct, frozen=True, kw_only=True):
    cheapest: Cuts | None
    simulation: Simulation | None
    front: list[Cuts]


class Report(Struct, frozen=True, kw_only=True):
    availability: float | None
    age_policy: PolicyReport | None
    block_policy: PolicyReport | None
    mean_life: float | None
    mean_life_renewed: float | None
    mean_time_to_failure: float | None
    mean_repair: float | None
    reliability: float | None
    failure_probability: float | None
    mission_availability: float | None
    components: dict[str, ComponentReport]
    importance: dict[str, Importance]
    cut_sets: MinimalSets
    path_sets: MinimalSets
    faster_repair: FasterRepairReport | None
    notes: list[str]

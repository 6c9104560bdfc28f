"""From the tables of a plan file to a system."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analytics._life.distributions import Weibull
from analytics._planning.assets import AssetModel
from analytics._planning.components import BasicEvent, Component, Repairable, StateModel, of_asset
from analytics._planning.imperfect import ImperfectRepair
from analytics._planning.lives import Life
from analytics._planning.markov import Chain
from analytics._planning.plan_file import ComponentTable, DistributionTable, PlanFile
from analytics._planning.structure import nearest, read_structure
from analytics._planning.system import System
from ingest.events import InputError

_MAX_STRESS_FACTOR = 1e9
# Negative times are cut off. Any more than this, and what is left is another distribution.
_MAX_NEGATIVE_SHARE = 0.1


def build_system(plan: PlanFile, assets: Mapping[str, AssetModel]) -> System:
    tables = plan.components
    structure = read_structure(plan.structure, lambda name: tables[name].shared, tables)
    components = {}
    for name in dict.fromkeys(structure.names):
        try:
            components[name] = _component(tables[name], assets)
        except InputError as error:
            raise InputError(f"components.{name}: {error}") from None
    for name in (structure.names[unit] for group in structure.standbys for unit in group):
        if not isinstance(components[name], Repairable):
            raise InputError(f"components.{name}: a unit in standby needs a life or an asset")
    for name, component in components.items():
        if isinstance(component, Repairable) and not component.repair:
            _check_without_repair(plan, name)
    return System(structure, components)


def stress_factor(table: ComponentTable) -> float:
    """How many times faster it wears than under the stress at which its life is given."""
    log_factor = table.stress.log_factor() if table.stress else 0.0
    if abs(log_factor) > math.log(_MAX_STRESS_FACTOR):
        raise InputError("stress: it would change the life more than a billionfold")
    return math.exp(log_factor)


def _check_without_repair(plan: PlanFile, name: str) -> None:
    asset = plan.components[name].asset
    lack = "missing key repair" + (f" ({asset} has no recorded repair times)" if asset else "")
    if plan.min_availability:
        raise InputError(f"components.{name}: {lack}, which min_availability needs")
    if any(table.faster_repair for table in plan.components.values()):
        raise InputError(f"components.{name}: {lack}, which faster_repair needs")


def _component(table: ComponentTable, assets: Mapping[str, AssetModel]) -> Component:
    if table.probability is not None:
        return BasicEvent(table.probability)
    if table.states is not None:
        model = _state_model(table.states, table.down or [])
        _require_workable(model.life, "states")
        return model
    unit = _described(table) if table.asset is None else _fitted(table, table.asset, assets)
    if table.repair:
        unit = replace(unit, repair=_life([table.repair], "repair"))
    _require_workable(unit.remaining, "age")
    return unit


def _described(table: ComponentTable) -> Repairable:
    speed = stress_factor(table)
    first, imperfect = table.modes[0].build(), None
    if table.q and isinstance(first, Weibull) and first.shape != 1:
        imperfect = ImperfectRepair(first.shape, first.scale / speed, table.q, table.kijima or 1)
    life = _life(table.modes, "life", speed)
    return Repairable(life, None, table.age or 0.0, imperfect, table.costs)


def _fitted(table: ComponentTable, asset: str, assets: Mapping[str, AssetModel]) -> Repairable:
    if asset not in assets:
        raise InputError(f"the store has no asset {asset!r}{nearest(asset, assets)}")
    unit = of_asset(assets[asset], table.costs, stress_factor(table))
    if unit is None:
        raise InputError(f"{asset} has too few recorded failures for a fit; give a life instead")
    _require_workable(unit.life, "asset")
    return unit


def _life(tables: list[DistributionTable], key: str, speed: float = 1.0) -> Life:
    modes = [table.build() for table in tables]
    for mode in modes:
        if (negative := float(mode.cdf(0.0))) > _MAX_NEGATIVE_SHARE:
            raise InputError(f"{key}: {negative:.0%} of its times are negative; try a lognormal")
    life = Life.of(modes, speed)
    _require_workable(life, key)
    return life


def _require_workable(life: Life, key: str) -> None:
    try:
        _ = life.knots
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _state_model(states: dict[str, dict[str, float]], down: list[str]) -> StateModel:
    rates = np.array([[moves.get(target, 0.0) for target in states] for moves in states.values()])
    return StateModel(Chain(rates, np.array([state in down for state in states])), list(states))

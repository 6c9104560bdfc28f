"""The numbers behind the live systems, from the assets' present fits."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from analytics._planning import renewal
from analytics._planning.assets import AssetModel, Costs, Recommendation, SystemReport
from analytics._planning.components import NEVER, Repairable, of_asset
from analytics._planning.policies import HOURS_A_YEAR, Limits, as_today, best_interval
from analytics._planning.structure import Structure, read_structure
from analytics._planning.system import System, set_group
from ingest.events import InputError

# A risk is given if what is unknown could move it by no more than this.
_RISK_TOLERANCE = 1e-9


def assess(structure: Structure, models: Sequence[AssetModel], horizon: float) -> SystemReport:
    def names(chosen: Iterable[object]) -> tuple[str, ...]:
        return tuple(name for name, wanted in zip(structure.names, chosen, strict=True) if wanted)

    units = [_usable(model) for model in models]
    down = np.array([model.down for model in models])
    up = structure.diagram.works(set(np.flatnonzero(down).tolist()))
    decisive = structure.diagram.birnbaum(down.astype(float)) > 0
    least, most = _risk_bounds(structure, units, down.tolist(), horizon)
    return SystemReport(
        up=up,
        availability=_availability(structure, units),
        horizon_hours=horizon,
        risk=least if most - least <= _RISK_TOLERANCE else None,
        risk_at_least=least,
        down=names(down),
        single_points=names(decisive) if up else (),
        unfitted=names(unit is None for unit in units),
        without_repair_time=names(not model.mean_repair_hours for model in models),
    )


def _usable(model: AssetModel, costs: Costs | None = None) -> Repairable | None:
    """A fit whose lives are beyond arithmetic counts as none, and must not stop the service."""
    try:
        unit = of_asset(model, costs)
        return unit if unit and unit.life.mean and unit.remaining.mean else None
    except InputError:
        return None


def _availability(structure: Structure, units: Sequence[Repairable | None]) -> float | None:
    known = {name: u for name, u in zip(structure.names, units, strict=True) if u and u.repair}
    if len(known) < len(units):
        return None
    system = System(structure, known)
    return 1 - float(system.outcome(system.unmaintained()).unavailability[0])


def _risk_bounds(
    structure: Structure, units: Sequence[Repairable | None], down: list[bool], horizon: float
) -> tuple[float, float]:
    """The risk if no asset without a fit fails, and if all of them fail at once."""
    end = np.array([horizon])
    chances = np.ones((len(units), 2))
    for number, unit in enumerate(units):
        if not down[number]:
            chances[number] = unit.remaining.cdf(end) if unit else (0.0, 1.0)
    for group in structure.standbys:
        ready = [units[number] for number in group if not down[number]]
        if len(ready) > 1:
            lives = [unit.remaining for unit in ready if unit]
            most = float(renewal.all_spent_by(lives, end)[0]) if lives else 1.0
            set_group(chances, group, np.array([most if all(ready) else 0.0, most]))
    least, most = structure.diagram.failure(chances).tolist()
    return least, most


@lru_cache(maxsize=1024)
def recommend(model: AssetModel, costs: Costs) -> Recommendation:
    unit = _usable(model, costs)
    if unit is None:
        return Recommendation(verdict="needs a fit")
    system = System(read_structure("asset", is_shared=lambda _: True), {"asset": unit})
    choice = best_interval(system, "age", Limits())
    interval = float(choice.intervals[0])
    today = as_today(system, "age", None)
    if interval == NEVER:
        # Report the asset as it runs today, and not the average of an imagined lifetime.
        cost_rate, unavailability = (float(v[0]) for v in system.outcome(system.unmaintained()))
    else:
        cost_rate, unavailability = choice.cost_rate, 1 - choice.availability
    saving = (float(today.cost_rate[0]) - cost_rate) * HOURS_A_YEAR
    return Recommendation(
        verdict="run to failure" if interval == NEVER else "interval",
        interval_hours=None if interval == NEVER else interval,
        cost_per_hour=cost_rate,
        availability=1 - unavailability if unit.repair else None,
        present_interval=costs.present_interval,
        # An imperfectly repaired asset that is still young costs less today than its average.
        saving_per_year=saving if saving >= 0 else None,
    )

"""What follows from how often units fail today, and how long their repairs take."""

import math

import numpy as np

from analytics._life.maintainability import weighted_mttr
from analytics._maintenance.inspections import least_downtime_inspections, most_profit_inspections
from analytics._planning.components import Repairable
from analytics._planning.plan_file import InspectionTable
from analytics._planning.report import Inspections
from analytics._planning.system import System
from ingest.events import InputError

# Keeps the failure rate of a unit that is all but never up finite.
_LEAST_UP_SHARE = 1e-12


def mean_repair(system: System) -> float | None:
    """Over the failures of all units. None unless every one has a repair time."""
    known = [p.repair.mean for p in system.components if isinstance(p, Repairable) and p.repair]
    if len(known) < len(system.components):
        return None
    down = system.unmaintained().down_share[:, 0].tolist()
    rates = np.array(list(map(_failure_rate, down, known))) * np.bincount(system.component_of)
    return weighted_mttr(rates, known) if rates.any() else None


def inspections(
    name: str, table: InspectionTable, down_share: float, repair: float | None
) -> Inspections:
    if repair is None:
        raise InputError(f"components.{name}.inspection: it needs the component's repair time")
    failures = _failure_rate(down_share, repair) * table.period
    uninspected = failures * math.exp(table.present), repair, table.duration
    most_profit = inverse = None
    if table.profit is not None:
        costs = table.profit, table.repair_cost, table.inspection_cost
        most_profit = most_profit_inspections(*uninspected, *costs)
    if table.present:
        inverse = least_downtime_inspections(failures * table.present, repair, table.duration)
    return Inspections(
        period=table.period,
        least_downtime=most_profit_inspections(*uninspected),
        most_profit=most_profit,
        least_downtime_inverse=inverse,
    )


def _failure_rate(down_share: float, repair: float) -> float:
    """For each running hour. Taken from the downtime, it allows for imperfect repair."""
    return down_share / max(1 - down_share, _LEAST_UP_SHARE) / repair

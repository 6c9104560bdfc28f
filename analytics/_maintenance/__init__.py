"""What work orders and stock movements say: failure risk, inspections, backlog and spares.

`Ledger` is the way in. It reads no clock, and its fits are made elsewhere:

    for job in ledger.refits_due(now):
        ledger.install(refit(job))
    findings = ledger.review(now)
"""

from analytics._maintenance.backlog import BacklogReport
from analytics._maintenance.ledger import Ledger
from analytics._maintenance.operating import OperatingClock
from analytics._maintenance.refits import Refit, RefitJob, refit
from analytics._maintenance.reports import AssetReport, Run
from analytics._maintenance.settings import (
    BacklogSettings,
    CrewSettings,
    LedgerSettings,
    ReliabilitySettings,
)
from analytics._spares.settings import PartSettings, SparesSettings
from analytics._spares.store import PartReport

__all__ = [
    "AssetReport",
    "BacklogReport",
    "BacklogSettings",
    "CrewSettings",
    "Ledger",
    "LedgerSettings",
    "OperatingClock",
    "PartReport",
    "PartSettings",
    "Refit",
    "RefitJob",
    "ReliabilitySettings",
    "Run",
    "SparesSettings",
    "refit",
]

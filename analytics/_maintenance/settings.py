"""The [reliability], [backlog] and [crews.NAME] tables, and all that the ledger is set with."""

from typing import Annotated

from msgspec import Meta, Struct

from analytics._assets import AssetSettings, Probability, Section
from analytics._spares.settings import Amount, PartSettings, SparesSettings


class ReliabilitySettings(Section, frozen=True):
    window_days: Annotated[float, Meta(gt=0, le=36500)] = 3650.0
    horizon_days: Annotated[float, Meta(gt=0, le=3650)] = 30.0
    risk_threshold: Probability = 0.3


class BacklogSettings(Section, frozen=True):
    max_weeks: Amount = 6.0


class CrewSettings(Section, frozen=True):
    hours_per_week: Amount | None = None


class LedgerSettings(Struct, frozen=True):
    assets: dict[str, AssetSettings] = {}
    reliability: ReliabilitySettings = ReliabilitySettings()
    backlog: BacklogSettings = BacklogSettings()
    crews: dict[str, CrewSettings] = {}
    spares: SparesSettings = SparesSettings()
    parts: dict[str, PartSettings] = {}

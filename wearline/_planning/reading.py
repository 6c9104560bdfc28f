"""Reads a plan file, and the fits of any assets that it names."""

from pathlib import Path

from analytics._planning.analysis import analyse
from analytics._planning.assets import AssetModel
from analytics._planning.building import build_system
from analytics._planning.plan_file import PlanFile
from analytics._planning.report import Report
from analytics._planning.system import System
from ingest.events import InputError
from wearline._toml import convert, read_toml


def answer(path: Path, config: Path | None) -> tuple[PlanFile, System, Report]:
    plan = convert(read_toml(path), PlanFile, str(path))
    assets = _fits(config) if plan.assets else {}
    try:
        system = build_system(plan, assets)
        return plan, system, analyse(plan, system)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fits(config: Path | None) -> dict[str, AssetModel]:
    from wearline._store.views import asset_models

    return asset_models(config)

"""What the engine knows, as the plain values of `status`, `replay --json` and the page."""

from typing import Any

import msgspec

from analytics._planning import AssetModel, SystemReport
from analytics._states import State
from ingest.events import to_iso
from wearline._engine.engine import Engine
from wearline._engine.tracker import Tracker

Report = dict[str, Any]

_TIME_KEYS = {"time", "start", "since", "due", "fitted_at", "last_failure", "failing_since"}


def plain(value: object) -> Any:
    """Structures as dictionaries, with their times in ISO 8601."""
    return _with_dates(msgspec.to_builtins(value, enc_hook=lambda array: array.tolist()))


def _with_dates(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: to_iso(item) if key in _TIME_KEYS and type(item) is int else _with_dates(item)
            for key, item in value.items()
        }
    return [_with_dates(item) for item in value] if isinstance(value, list | tuple) else value


def state_name(state: int) -> str:
    return State(state).name.lower()


def condition(tracker: Tracker) -> Report:
    memory = tracker.memory
    health = plain(tracker.monitor.summary())
    del health["state"]
    return {
        "state": state_name(memory.state),
        "last_reading": to_iso(memory.clock),
        "readings": memory.values,
        **plain(tracker.prognosis.summary()),
        "health": health,
    }


def asset_model(reliability: Report | None, down: bool = False) -> AssetModel:
    """What planning needs of an asset's reliability report."""
    fit, repairs = ((reliability or {}).get(key) for key in ("fit", "repair_times"))
    known: Report = {"mean_repair_hours": repairs["mean"]["value"]} if repairs else {}
    if fit:
        known |= {key: fit[key] for key in ("shape", "scale", "q")}
        known |= {"kijima": 2 if fit["model"] == "kijima2" else 1}
        known |= {"virtual_age": fit["virtual_age"]["value"]}
    return AssetModel(down=down, **known)


def systems(engine: Engine, reliability: dict[str, Report], now: int) -> dict[str, SystemReport]:
    down = engine.down(now)
    models = {a: asset_model(reliability.get(a), a in down) for a in engine.systems.assets}
    return engine.systems.assess(models, 24 * engine.settings.reliability.horizon_days)


def maintenance(engine: Engine, now: int) -> dict[str, dict[str, Any]]:
    """By kind and name: all that follows from work orders and stock, as structures."""
    ledger, instance = engine.ledger, engine.settings.instance
    assets = {name: ledger.asset_report(name, now) for name in ledger.assets()}
    in_systems = {name: plain(assets[name]) for name in engine.systems.assets if name in assets}
    trained = engine.training.trained.items()
    return {
        "reliability": {name: report for name, report in assets.items() if instance.owns(name)},
        "parts": ledger.part_reports(now) if instance.backlog_and_spares else {},
        "backlog": ledger.backlog_reports(now) if instance.backlog_and_spares else {},
        "systems": systems(engine, in_systems, now),
        "models": {pool: each.model.report for pool, each in trained if each.model},
    }


def overview(reports: dict[str, dict[str, Report]]) -> Report:
    """Reports by kind, arranged as users are shown them."""
    conditions, reliability = reports.get("condition", {}), reports.get("reliability", {})
    unread = {"state": None, "last_reading": None, "readings": 0, "rul_hours": None}
    crews = dict(reports.get("backlog", {}))
    return {
        "assets": {
            name: conditions.get(name, unread) | {"reliability": reliability.get(name)}
            for name in sorted({*conditions, *reliability})
        },
        "parts": reports.get("parts", {}),
        "backlog": {"plant": crews.pop("", None), "crews": crews},
        "systems": reports.get("systems", {}),
        "models": reports.get("models", {}),
    }

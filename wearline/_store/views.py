"""What the commands and the page read from the store, also while the service runs."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

import msgspec

from alerts._book import contract
from alerts._store import AlertDesk, Listed
from analytics._planning import AssetModel
from ingest.events import to_iso
from wearline._engine.reports import Report, asset_model, overview
from wearline._settings import Settings, load_settings
from wearline._store.folder import existing_store


def desk_of(connection: sqlite3.Connection, settings: Settings) -> AlertDesk:
    return AlertDesk(connection, settings.alerts, settings.notify, settings.zone)


def reports(connection: sqlite3.Connection) -> dict[str, dict[str, Report]]:
    by_kind: dict[str, dict[str, Report]] = {}
    for kind, name, text in connection.execute("SELECT * FROM reports ORDER BY kind, name"):
        by_kind.setdefault(kind, {})[name] = msgspec.json.decode(text)
    return by_kind


def listed_alert(listed: Listed, settings: Settings) -> dict[str, Any]:
    seen = listed.acknowledged
    return contract(listed.alert, settings.alerts.language, settings.zone) | {
        "acknowledged": seen
        and {"by": seen.name, "comment": seen.comment, "at": to_iso(seen.time)},
        "marked_false": listed.marked_false,
        "silenced": listed.silenced,
    }


def status(connection: sqlite3.Connection, settings: Settings) -> Report:
    stored = reports(connection)
    alerts = desk_of(connection, settings).listing()
    return {
        "service": stored.get("service", {}).get(""),
        **overview(stored),
        "alerts": [listed_alert(listed, settings) for listed in alerts],
    }


def asset_models(config: Path | None) -> dict[str, AssetModel]:
    with contextlib.closing(existing_store(load_settings(config, needs=()).folder)) as connection:
        fits = reports(connection).get("reliability", {})
    return {name: asset_model(report) for name, report in fits.items()}

"""What people do, from a command or the page. Each action is one transaction, and is recorded."""

import sqlite3
import time
from typing import Literal

from alerts._book import Alert
from ingest._database import transaction
from ingest._journal import Entry, Journal
from ingest.events import InputError, Instruction, to_iso
from wearline._settings import Settings
from wearline._store.views import desk_of


class Actions:
    def __init__(
        self, connection: sqlite3.Connection, settings: Settings, name: str, comment: str = ""
    ) -> None:
        self._connection, self._settings = connection, settings
        self._desk = desk_of(connection, settings)
        self._now = time.time_ns()
        self._signature = (name, comment, self._now)

    def acknowledge(self, alert_id: str) -> Alert:
        with transaction(self._connection):
            return self._desk.acknowledge(alert_id, *self._signature)

    def mark_false(self, alert_id: str) -> Alert:
        with transaction(self._connection):
            alert = self._desk.mark_false(alert_id, *self._signature)
            if alert.kind == "inspection" and alert.asset and set(alert.causes) != {"schedule"}:
                if alert.cleared_at is None:
                    self._instruct("false_alert", alert.asset, alert.raised_at, self._now)
                else:
                    self._instruct("label", alert.asset, alert.raised_at, alert.cleared_at)
            return alert

    def silence(self, asset: str, until: int) -> None:
        self._require(asset)
        with transaction(self._connection):
            self._desk.silence(asset, until, *self._signature)

    def lift_silence(self, asset: str) -> None:
        with transaction(self._connection):
            self._desk.lift_silence(asset, *self._signature)

    def relearn(self, asset: str) -> None:
        self._require(asset, with_readings=True)
        name, comment, now = self._signature
        with transaction(self._connection):
            self._instruct("relearn", asset, now, now)
            self._desk.log(name, "relearn", asset, comment, now)

    def label(self, asset: str, start: int, end: int, failure_mode: str | None) -> None:
        self._require(asset, with_readings=True)
        if end <= start:
            raise InputError("a labelled period must end after it starts")
        name, comment, now = self._signature
        what = f"{failure_mode or 'healthy'} from {to_iso(start)} to {to_iso(end)}. {comment}"
        with transaction(self._connection):
            self._instruct("label", asset, start, end, failure_mode)
            self._desk.log(name, "label", asset, what.strip(), now)

    def _instruct(
        self,
        action: Literal["relearn", "label", "false_alert"],
        asset: str,
        start: int,
        end: int,
        failure_mode: str | None = None,
    ) -> None:
        word = Instruction(
            action=action, asset=asset, start=start, end=end, failure_mode=failure_mode
        )
        Journal(self._connection).append(Entry(arrived=self._now, records=[(0, word)]))

    def _require(self, asset: str, with_readings: bool = False) -> None:
        """A misspelt name would otherwise be taken, and do nothing."""
        rows = self._connection.execute(
            "SELECT kind FROM reports WHERE kind IN ('condition', 'reliability') AND name = ?",
            (asset,),
        )
        kinds = {kind for (kind,) in rows}
        if with_readings and "condition" not in kinds:
            raise InputError(f"no readings have come from an asset named {asset!r}")
        if not kinds and asset not in self._settings.assets:
            raise InputError(f"no asset is named {asset!r}: `wearline status` lists them")

"""The plant as the store has it, arranged for the page, the exports and the weekly report."""

import math
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import msgspec

from alerts._book import RANK
from alerts._store import Listed, Silence
from analytics._life.estimates import FEW_FAILURES
from analytics._planning import LiveSystems
from wearline._display import worst_first
from wearline._engine.reports import Report, overview
from wearline._settings import Settings
from wearline._store.views import desk_of

T = TypeVar("T")

# Among alerts of one severity, what was measured on a machine comes before what is forecast.
_KINDS = ("service", "limit", "inspection", "silent", "failure_risk", "reorder", "backlog")


def _place_in_line(listed: Listed) -> tuple[bool, int, int, float]:
    alert, seen = listed.alert, listed.acknowledged is not None
    return seen, -RANK[alert.severity], _KINDS.index(alert.kind), alert.due or math.inf


@dataclass(frozen=True)
class AssetRow:
    name: str
    report: Report
    alerts: Sequence[Listed]
    silences: Sequence[Silence]
    # When every asset falls silent at once there is one alert, for the plant.
    plant_silent: bool

    @property
    def history(self) -> Report:
        return self.report["reliability"] or {}

    @property
    def state(self) -> str:
        """An asset that has fallen silent is not known to be healthy."""
        state: str | None = self.report["state"]
        if state == "alarm":
            return state
        if any(silence.until is None for silence in self.silences):
            return "repair"
        if state is None:
            return "unread"
        unheard = self.plant_silent or any(each.alert.kind == "silent" for each in self.alerts)
        return "silent" if unheard else state

    @property
    def due(self) -> int | str | None:
        """The soonest date that an alert names; with no alert, the next planned inspection."""
        dates = [each.alert.due for each in self.alerts if each.alert.due is not None]
        planned: str | None = (self.history.get("inspection") or {}).get("due")
        return min(dates, default=None) if self.alerts else planned

    @property
    def urgency(self) -> tuple[bool, int]:
        ranks = (RANK[each.alert.severity] for each in self.alerts)
        return self.state == "alarm", max(ranks, default=-1)


class Plant:
    """Each list is read when it is first asked for."""

    def __init__(self, connection: sqlite3.Connection, settings: Settings, now: int) -> None:
        self.connection, self.settings, self.now = connection, settings, now
        self.desk = desk_of(connection, settings)

    def reports(self, kind: str, name: str | None = None) -> dict[str, Report]:
        rows = self.connection.execute(
            "SELECT name, json FROM reports WHERE kind = ?1 AND (?2 IS NULL OR name = ?2)"
            " ORDER BY name",
            (kind, name),
        )
        return {name: msgspec.json.decode(text) for name, text in rows}

    @cached_property
    def alerts(self) -> list[Listed]:
        """The open ones: those that nobody has taken on first, each group worst first."""
        return sorted(self.desk.listing(), key=_place_in_line)

    def cleared_alerts(self, most: int, asset: str | None = None) -> list[Listed]:
        listed = self.desk.listing(True, asset, len(self.alerts) + most)
        return [each for each in listed if each.alert.cleared_at is not None][:most]

    @cached_property
    def silences(self) -> list[Silence]:
        return self.desk.silences(self.now)

    def assets(self, name: str | None = None) -> list[AssetRow]:
        """Worst first."""
        stored = {kind: self.reports(kind, name) for kind in ("condition", "reliability")}
        alerts: dict[str | None, list[Listed]] = {}
        silences: dict[str, list[Silence]] = {}
        for each in self.alerts:
            alerts.setdefault(each.alert.asset, []).append(each)
        for silence in self.silences:
            silences.setdefault(silence.asset, []).append(silence)
        plant_silent = any(each.alert.kind == "silent" for each in alerts.get(None, ()))
        rows = [
            AssetRow(asset, report, alerts.get(asset, ()), silences.get(asset, ()), plant_silent)
            for asset, report in worst_first(overview(stored)["assets"])
        ]
        return sorted(rows, key=lambda row: row.urgency, reverse=True)

    @cached_property
    def fleet(self) -> list[AssetRow]:
        return self.assets()

    @property
    def has_readings(self) -> bool:
        return any(row.report["last_reading"] for row in self.fleet)

    @cached_property
    def systems(self) -> dict[str, Report]:
        """`rough` marks a system that has an asset whose fit rests on few failures."""
        fits = {row.name: row.history.get("fit") for row in self.fleet}
        thin = {name for name, fit in fits.items() if fit and fit["failures"] < FEW_FAILURES}
        members = {n: LiveSystems({n: each}).assets for n, each in self.settings.systems.items()}
        return {
            name: report | {"rough": not thin.isdisjoint(members.get(name, ()))}
            for name, report in self.reports("systems").items()
        }

    @cached_property
    def backlogs(self) -> list[Report]:
        """The whole plant's, then each crew's, longest first."""
        return sorted(
            self.reports("backlog").values(),
            key=lambda each: (bool(each["crew"]), -(each["weeks"] or 0), -each["open_hours"]),
        )

    @cached_property
    def parts(self) -> list[Report]:
        """Those to order first, then by the chance of running out."""
        short = {each.alert.subject for each in self.alerts if each.alert.kind == "reorder"}
        parts = [part | {"reorder": name in short} for name, part in self.reports("parts").items()]
        return sorted(parts, key=lambda p: (not p["reorder"], -(p["stockout_probability"] or 0)))


@dataclass(frozen=True)
class Paged(Generic[T]):
    shown: Sequence[T]
    search: str
    number: int
    pages: int
    total: int


def paged(
    rows: Sequence[T], query: Mapping[str, str], size: int, name_of: Callable[[T], str]
) -> Paged[T]:
    """The page that `query` asks for, of the rows whose names hold its search."""
    search, asked = query.get("q", "").strip(), query.get("page", "")
    found = [row for row in rows if search.casefold() in name_of(row).casefold()]
    pages = max(1, math.ceil(len(found) / size))
    number = min(max(int(asked[:9]), 1), pages) if asked.isdecimal() else 1
    return Paged(found[(number - 1) * size : number * size], search, number, pages, len(rows))

"""The engine's state in the store. Writes belong inside the caller's transaction."""

import sqlite3
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from alerts._book import Alert
from analytics._prognosis import Episode
from analytics._snapshot import dump, load
from ingest._journal import Journal
from ingest.events import StockMovement, WorkOrder
from wearline._engine.engine import Changes, Saved
from wearline._engine.training import Trained

T = TypeVar("T")

LEDGER = "ledger"


def load_saved(connection: sqlite3.Connection, open_alerts: list[Alert]) -> Saved:
    def every(table: str, kind: type[T]) -> list[T]:
        rows = connection.execute(f"SELECT data FROM {table} ORDER BY rowid")
        return [load(data, kind) for (data,) in rows]

    return Saved(
        assets=dict(connection.execute("SELECT name, state FROM assets")),
        orders=every("work_orders", WorkOrder),
        movements=every("stock", StockMovement),
        ledger=Journal(connection).load(LEDGER),
        episodes=every("episodes", Episode),
        trained=every("models", Trained),
        open_alerts=open_alerts,
    )


def saved_through(connection: sqlite3.Connection) -> dict[str, int]:
    """The journal entry that each asset's saved state includes."""
    return dict(connection.execute("SELECT name, seq FROM assets"))


def save_changes(connection: sqlite3.Connection, changes: Changes) -> None:
    def put(table: str, rows: Mapping[str, object]) -> None:
        if rows:
            connection.executemany(
                f"INSERT OR REPLACE INTO {table} VALUES (?, ?)",
                [(key, dump(value)) for key, value in rows.items()],
            )

    put("work_orders", {order.id: order for _, order, _ in changes.orders})
    put("stock", {movement.id: movement for movement in changes.movements})
    put("models", {trained.pool: trained for trained in changes.trained})
    put("episodes", {key: episode for key, episode in changes.episodes.items() if episode})
    for key in [key for key, episode in changes.episodes.items() if episode is None]:
        connection.execute("DELETE FROM episodes WHERE key = ?", (key,))


def save_asset(connection: sqlite3.Connection, name: str, seq: int, snapshot: bytes) -> None:
    connection.execute("INSERT OR REPLACE INTO assets VALUES (?, ?, ?)", (name, seq, snapshot))


def save_reports(
    connection: sqlite3.Connection, kind: str, reports: Mapping[str, Any], whole: bool = False
) -> None:
    """With `whole`, reports of this kind that are not given go."""
    if whole:
        connection.execute("DELETE FROM reports WHERE kind = ?", (kind,))
    # One statement, since each step of SQLite hands the interpreter to another thread.
    connection.execute(
        "INSERT OR REPLACE INTO reports SELECT ?, key, value FROM json_each(?)",
        (kind, msgspec.json.encode(reports).decode()),
    )

"""The journal: everything accepted, in order, until each of its readers has passed it.

Methods that write belong inside the caller's transaction.
"""

import shutil
import sqlite3
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from ingest.events import Reading, ReadingBlock, Record, Rejection, Result

SCHEMA = """
CREATE TABLE journal (seq INTEGER PRIMARY KEY AUTOINCREMENT, entry BLOB NOT NULL);
CREATE TABLE cursors (reader TEXT PRIMARY KEY, seq INTEGER NOT NULL);
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
CREATE TABLE rejected (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL, source TEXT NOT NULL, reason TEXT NOT NULL, excerpt TEXT NOT NULL
);
CREATE TABLE state (name TEXT PRIMARY KEY, value BLOB NOT NULL);
"""

REJECTED_KEPT = 1000
_TEXT_KEPT = 1000
_TRIM_STEP = 200
# Moving a cursor and trimming are writes too: a journal that filled the disk could never drain.
_DISK_KEPT_FREE = 50e6
_DISK_SHARE_KEPT_FREE = 0.25
_AMPLE_DISK = 1e9


class PackedBlock(Struct, array_like=True):
    asset: str
    signals: tuple[str, ...]
    times: bytes
    values: bytes

    @classmethod
    def of(cls, block: ReadingBlock) -> "PackedBlock":
        times, values = block.times.astype("<i8"), block.values.astype("<f8")
        return cls(block.asset, block.signals, times.tobytes(), values.tobytes())

    def unpack(self) -> ReadingBlock:
        values = np.frombuffer(self.values, "<f8").reshape(-1, len(self.signals))
        return ReadingBlock(self.asset, self.signals, np.frombuffer(self.times, "<i8"), values)


class Entry(Struct, omit_defaults=True, kw_only=True):
    """What one commit added."""

    arrived: int
    # History from a file: analysed in event time, and nobody is notified.
    imported: bool = False
    # Our clock was set back since the messages before these.
    clock_set_back: bool = False
    readings: list[Reading] = []
    blocks: list[PackedBlock] = []
    # Each with its place among the readings: an index if live, a time if imported.
    records: list[tuple[int, Record]] = []
    # Stored in InfluxDB, but not analysed.
    unanalysed: list[Reading] = []
    results: list[Result] = []


_decode = msgspec.msgpack.Decoder(Entry).decode


def _storable(text: str) -> str:
    return text[:_TEXT_KEPT].encode(errors="backslashreplace").decode()


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._disk_ample_until = 0.0

    def _value(self, query: str, *arguments: object) -> int:
        row = self.connection.execute(query, arguments).fetchone()
        return int(row[0] or 0) if row else 0

    def append(self, entry: Entry, counts: Mapping[str, int] | None = None) -> None:
        data = msgspec.msgpack.encode(entry)
        self.connection.execute("INSERT INTO journal (entry) VALUES (?)", (data,))
        self.count({"journal_bytes": len(data), **(counts or {})})

    def read(self, after: int, most_bytes: int) -> list[tuple[int, Entry]]:
        rows = self.connection.execute(
            "SELECT seq, entry FROM journal WHERE seq > ? ORDER BY seq", (after,)
        )
        entries = []
        for seq, data in rows:
            entries.append((seq, _decode(data)))
            most_bytes -= len(data)
            if most_bytes <= 0:
                break
        rows.close()
        return entries

    def end(self) -> int:
        return self._value("SELECT seq FROM sqlite_sequence WHERE name = 'journal'")

    def size(self) -> int:
        return self._value("SELECT value FROM counters WHERE name = 'journal_bytes'")

    def shortage(self, limit_bytes: int) -> str | None:
        """Why it has no room for more, or None."""
        if self.size() >= limit_bytes:
            return "the journal is at its size limit"
        if time.monotonic() < self._disk_ample_until:
            return None
        _, _, path = self.connection.execute("PRAGMA database_list").fetchone()
        disk = shutil.disk_usage(Path(path).parent)
        if disk.free > _AMPLE_DISK:
            self._disk_ample_until = time.monotonic() + 1
        reusable = self._value("PRAGMA freelist_count") * self._value("PRAGMA page_size")
        kept_free = min(_DISK_KEPT_FREE, _DISK_SHARE_KEPT_FREE * disk.total)
        return "the disk is full" if disk.free + reusable < kept_free else None

    def waiting_since(self, after: int) -> int | None:
        """When the oldest entry past a cursor arrived."""
        entries = self.read(after, 1)
        return entries[0][1].arrived if entries else None

    def cursor(self, reader: str) -> int:
        return self._value("SELECT seq FROM cursors WHERE reader = ?", reader)

    def advance(self, reader: str, seq: int) -> None:
        self.connection.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (reader, seq))

    def can_trim(self, through: int, keep_bytes: int) -> bool:
        oldest = self._value("SELECT min(seq) FROM journal")
        return 0 < oldest <= through and self.size() > keep_bytes

    def trim(self, through: int, keep_bytes: int) -> None:
        """Drop some of the oldest entries, none after `through`."""
        excess, freed, last = self.size() - keep_bytes, 0, 0
        for seq, size in self.connection.execute(
            "SELECT seq, length(entry) FROM journal WHERE seq <= ? ORDER BY seq LIMIT ?",
            (through, _TRIM_STEP),
        ).fetchall():
            if freed >= excess:
                break
            freed, last = freed + size, seq
        self.connection.execute("DELETE FROM journal WHERE seq <= ?", (last,))
        self.count({"journal_bytes": -freed})

    def count(self, counts: Mapping[str, int]) -> None:
        if changes := [part for item in counts.items() if item[1] for part in item]:
            rows = ", ".join(["(?, ?)"] * (len(changes) // 2))
            self.connection.execute(
                f"INSERT INTO counters VALUES {rows} "
                "ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
                changes,
            )

    def counters(self) -> dict[str, int]:
        return dict(self.connection.execute("SELECT name, value FROM counters"))

    def reject(self, rejections: Iterable[Rejection], time: int) -> None:
        rows = [(time, *map(_storable, (r.source, r.reason, r.excerpt))) for r in rejections]
        if not rows:
            return
        self.connection.executemany(
            "INSERT INTO rejected (time, source, reason, excerpt) VALUES (?, ?, ?, ?)",
            rows[-REJECTED_KEPT:],
        )
        self.connection.execute(
            "DELETE FROM rejected WHERE id <= (SELECT max(id) FROM rejected) - ?", (REJECTED_KEPT,)
        )
        self.count({"rejected": len(rows)})

    def rejected(self) -> list[tuple[int, Rejection]]:
        rows = self.connection.execute(
            "SELECT time, source, reason, excerpt FROM rejected ORDER BY id"
        )
        return [(time, Rejection(*rest)) for time, *rest in rows]

    def load(self, name: str) -> bytes | None:
        row = self.connection.execute("SELECT value FROM state WHERE name = ?", (name,)).fetchone()
        return bytes(row[0]) if row else None

    def save(self, name: str, value: bytes) -> None:
        self.connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, value))

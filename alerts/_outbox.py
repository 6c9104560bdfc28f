"""What each channel has yet to be sent. Everything here runs in the caller's transaction."""

import sqlite3
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import Literal

from msgspec import Struct

from alerts._book import Alert
from alerts._routing import MQTT, Channel, Hold
from analytics._snapshot import dump, load
from ingest.events import HOUR

Event = Literal["raised", "updated", "worsened", "reminder", "escalated", "cleared"]

# For each channel: weeks of outage at any rate that people could read, in about 10 MB.
MOST_PENDING = 10_000

SCHEMA = (
    # AUTOINCREMENT: a row that is being sent must not be confused with a later one.
    """CREATE TABLE IF NOT EXISTS alert_outbox (
        seq INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, alert_id TEXT NOT NULL,
        asset TEXT, event TEXT NOT NULL, rank INTEGER NOT NULL, hold TEXT NOT NULL,
        digest INTEGER NOT NULL DEFAULT 0, queued_at INTEGER NOT NULL, alert BLOB NOT NULL)""",
    "CREATE INDEX IF NOT EXISTS alert_outbox_channel ON alert_outbox (channel, hold)",
    "CREATE INDEX IF NOT EXISTS alert_outbox_alert ON alert_outbox (alert_id)",
    # The channels that know of an open alert, and so are owed its reminders and its clearing.
    """CREATE TABLE IF NOT EXISTS alert_told (
        alert_id TEXT NOT NULL, channel TEXT NOT NULL, rank INTEGER NOT NULL,
        told_at INTEGER NOT NULL, PRIMARY KEY (alert_id, channel)) WITHOUT ROWID""",
    """CREATE TABLE IF NOT EXISTS alert_channels (
        name TEXT PRIMARY KEY, service TEXT NOT NULL, routing TEXT NOT NULL,
        delivered INTEGER NOT NULL DEFAULT 0, failures INTEGER NOT NULL DEFAULT 0,
        failing_since INTEGER, last_error TEXT,
        dropped INTEGER NOT NULL DEFAULT 0, dropped_told INTEGER NOT NULL DEFAULT 0)""",
)


class Notice(Struct, frozen=True):
    """A row of the outbox."""

    seq: int
    event: Event
    alert: Alert
    digest: bool = False


class ChannelHealth(Struct, frozen=True, kw_only=True):
    """`delivered`, `failures` and `dropped` only ever rise. The error is of the present outage."""

    name: str
    pending: int = 0
    # Waiting for a digest, or for a silence or quiet hours to end.
    held: int = 0
    delivered: int = 0
    failures: int = 0
    dropped: int = 0
    failing_since: int | None = None
    last_error: str | None = None


class Outbox:
    """The side that fills the outbox."""

    def __init__(self, db: sqlite3.Connection, channels: Sequence[Channel], zone: tzinfo) -> None:
        self._db = db
        self._channels = channels
        self._zone = zone
        self._configured = {c.name: (c.service, c.routing) for c in channels} | {MQTT: ("", "")}

    def add(
        self, channel: str, event: Event, alert: Alert, rank: int, hold: Hold, now: int
    ) -> None:
        self._db.execute(
            "INSERT INTO alert_outbox (channel, alert_id, asset, event, rank, hold, queued_at,"
            " alert) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (channel, alert.id, alert.asset, event, rank, hold, now, dump(alert)),
        )

    def refresh(self, alert: Alert) -> None:
        """People are sent the latest text. MQTT is sent each version."""
        self._db.execute(
            "UPDATE alert_outbox SET alert = ? WHERE alert_id = ? AND channel != ?",
            (dump(alert), alert.id, MQTT),
        )

    def withdraw(self, channel: str, alert_id: str, holds: Iterable[Hold]) -> set[str]:
        """Takes back what is held for one of these reasons, and returns its events."""
        where = "FROM alert_outbox WHERE alert_id = ? AND channel = ? AND hold = ?"
        keys = [(alert_id, channel, hold) for hold in holds]
        events = {row[0] for key in keys for row in self._db.execute(f"SELECT event {where}", key)}
        self._db.executemany(f"DELETE {where}", keys)
        return events

    def held(self, channel: str, alert_id: str) -> Hold:
        row = self._db.execute(
            "SELECT hold FROM alert_outbox WHERE alert_id = ? AND channel = ? AND hold != ''",
            (alert_id, channel),
        ).fetchone()
        return row[0] if row else ""

    def release(self, now: int) -> bool:
        """Lets go of what has waited long enough. True if there was any."""
        before = self._db.total_changes
        for channel in self._channels:
            self._release_unmuted(channel, now)
            if not channel.is_quiet(now, self._zone):
                self._db.execute(
                    "UPDATE alert_outbox SET hold = '' WHERE channel = ? AND hold = 'quiet'",
                    (channel.name,),
                )
            # A row from the future means that the clock has been set back.
            self._db.execute(
                "UPDATE alert_outbox SET hold = '', digest = 1 WHERE channel = ?"
                " AND hold = 'digest' AND (queued_at < ? OR queued_at > ?)",
                (channel.name, channel.last_digest(now, self._zone), now + HOUR),
            )
        return self._db.total_changes > before

    def _release_unmuted(self, channel: Channel, now: int) -> None:
        rows = self._db.execute(
            "SELECT seq, alert_id, event, rank FROM alert_outbox WHERE channel = ?"
            " AND hold = 'muted' AND asset NOT IN (SELECT asset FROM alert_silences)",
            (channel.name,),
        ).fetchall()
        for seq, alert_id, event, rank in rows:
            hold = channel.hold(rank, now, self._zone, clearing=event == "cleared")
            self._db.execute(
                "UPDATE alert_outbox SET hold = ?, queued_at = ? WHERE seq = ?", (hold, now, seq)
            )
            self._db.execute(
                "UPDATE alert_told SET told_at = ? WHERE alert_id = ? AND channel = ?",
                (now, alert_id, channel.name),
            )

    def follow_settings(self) -> dict[str, int]:
        """Brings the stored channels into line. Returns what removed ones were still owed.

        A channel that appears as another of the same service goes is that one, with its token,
        host or name mended, so it takes over what is pending.
        """
        rows = self._db.execute("SELECT name, service, routing FROM alert_channels")
        stored = {name: (service, routing) for name, service, routing in rows}
        if stored == self._configured:
            return {}
        gone = sorted(stored.keys() - self._configured.keys())
        new = sorted(self._configured.keys() - stored.keys())
        # First by service and routing, then by service alone.
        for depth in (2, 1):
            for old in list(gone):
                heirs = [n for n in new if self._configured[n][:depth] == stored[old][:depth]]
                if heirs:
                    self._rename(old, heirs[0])
                    gone.remove(old)
                    new.remove(heirs[0])
        self._db.executemany(
            "INSERT INTO alert_channels (name, service, routing) VALUES (?1, ?2, ?3)"
            " ON CONFLICT (name) DO UPDATE SET service = ?2, routing = ?3",
            [(name, *marks) for name, marks in self._configured.items()],
        )
        return {name: count for name in gone if (count := self._remove(name))}

    def _rename(self, old: str, new: str) -> None:
        self._db.execute("UPDATE alert_channels SET name = ? WHERE name = ?", (new, old))
        self._db.execute("UPDATE alert_told SET channel = ? WHERE channel = ?", (new, old))
        self._db.execute("UPDATE alert_outbox SET channel = ? WHERE channel = ?", (new, old))

    def _remove(self, name: str) -> int:
        self._db.execute("DELETE FROM alert_channels WHERE name = ?", (name,))
        self._db.execute("DELETE FROM alert_told WHERE channel = ?", (name,))
        return self._db.execute("DELETE FROM alert_outbox WHERE channel = ?", (name,)).rowcount

    def trim(self) -> dict[str, int]:
        """Keeps each channel within its bound, and returns how many rows each lost.

        Updates and reminders go first, then the oldest. An open alert keeps its first row and
        its latest, so the number of open alerts is the only thing that can exceed the bound.
        """
        crowded = self._db.execute(
            "SELECT channel, count(*) FROM alert_outbox GROUP BY channel HAVING count(*) > ?",
            (MOST_PENDING,),
        ).fetchall()
        lost = {}
        for channel, count in crowded:
            lost[channel] = self._db.execute(
                """DELETE FROM alert_outbox WHERE seq IN (
                    SELECT seq FROM (
                        SELECT seq, alert_id, event, min(seq) OVER same AS first,
                            max(seq) OVER same AS latest
                        FROM alert_outbox WHERE channel = ? WINDOW same AS (PARTITION BY alert_id))
                    WHERE seq NOT IN (first, latest)
                        OR alert_id NOT IN (SELECT id FROM alerts WHERE cleared_at IS NULL)
                    ORDER BY event NOT IN ('updated', 'reminder'), first, seq LIMIT ?)""",
                (channel, count - MOST_PENDING),
            ).rowcount
            self._db.execute(
                "UPDATE alert_channels SET dropped = dropped + ? WHERE name = ?",
                (lost[channel], channel),
            )
        return {channel: count for channel, count in lost.items() if count}

    def health(self, name: str, now: int) -> ChannelHealth:
        pending, held = self._db.execute(
            "SELECT total(hold = ''), total(hold != '') FROM alert_outbox WHERE channel = ?",
            (name,),
        ).fetchone()
        row = self._db.execute(
            "SELECT delivered, failures, dropped, min(failing_since, ?), last_error"
            " FROM alert_channels WHERE name = ?",
            (now, name),
        ).fetchone()
        delivered, failures, dropped, failing_since, last_error = row or (0, 0, 0, None, None)
        return ChannelHealth(
            name=name,
            pending=int(pending),
            held=int(held),
            delivered=delivered,
            failures=failures,
            dropped=dropped,
            failing_since=failing_since,
            last_error=last_error,
        )


class ChannelQueue:
    """The side that empties the outbox, for one channel.

    What was delivered is remembered until it can be struck off, so that a full disk
    neither repeats a message nor holds up the next.
    """

    def __init__(self, db: sqlite3.Connection, channel: str) -> None:
        self._db = db
        self._channel = channel
        self._delivered: set[int] = set()
        self._dropped_told = 0
        self._recovered = False

    def ready(self, limit: int) -> list[Notice]:
        rows = self._db.execute(
            "SELECT seq, event, alert, digest FROM alert_outbox WHERE channel = ? AND hold = ''"
            " ORDER BY seq LIMIT ?",
            (self._channel, limit + len(self._delivered)),
        ).fetchall()
        return [
            Notice(seq, event, load(alert, Alert), bool(digest))
            for seq, event, alert, digest in rows
            if seq not in self._delivered
        ]

    def dropped_untold(self) -> int:
        row = self._db.execute(
            "SELECT dropped - dropped_told FROM alert_channels WHERE name = ?", (self._channel,)
        ).fetchone()
        return row[0] - self._dropped_told if row else 0

    def mark_delivered(
        self, notices: Iterable[Notice], dropped_told: int = 0, *, to_everyone: bool = True
    ) -> None:
        self._recovered = to_everyone
        self._delivered.update(notice.seq for notice in notices)
        self._dropped_told += dropped_told

    def strike_off(self) -> None:
        if not self._delivered:
            return
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            self._db.executemany(
                "DELETE FROM alert_outbox WHERE seq = ?", [(seq,) for seq in self._delivered]
            )
            self._db.execute(
                "UPDATE alert_channels SET delivered = delivered + ?,"
                " dropped_told = dropped_told + ? WHERE name = ?",
                (len(self._delivered), self._dropped_told, self._channel),
            )
            if self._recovered:
                self._db.execute(
                    "UPDATE alert_channels SET failing_since = NULL, last_error = NULL"
                    " WHERE name = ?",
                    (self._channel,),
                )
        self._delivered.clear()
        self._dropped_told = 0

    def record_failure(self, error: str, now: int) -> None:
        self._recovered = False
        self._db.execute(
            "UPDATE alert_channels SET failures = failures + 1, last_error = ?1,"
            " failing_since = min(coalesce(failing_since, ?2), ?2) WHERE name = ?3",
            (error, now, self._channel),
        )

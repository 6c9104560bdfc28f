"""Alerts in SQLite, and what people do about them."""

import logging
import sqlite3
from collections.abc import Sequence
from datetime import tzinfo

from msgspec import Struct

from alerts import _outbox
from alerts._book import RANK, Alert, Change
from alerts._notifier import Notifier
from alerts._outbox import ChannelHealth, Outbox
from alerts._routing import MQTT, name_channels
from alerts._settings import AlertSettings, ChannelSettings
from alerts._text import one_line
from analytics._snapshot import dump, load
from ingest.events import MINUTE, InputError, to_iso

logger = logging.getLogger(__name__)

MOST_CLEARED = 20_000
MOST_AUDIT_ENTRIES = 20_000
_MOST_SILENCES = 100_000
_LONGEST_NAME = 200
_LONGEST_COMMENT = 2000
_LATEST_TIME = 2**63 - 1
# The name in the audit record for what the service does by itself.
_SERVICE = "wearline"

SCHEMA: tuple[str, ...] = (
    # announced_at: since when people could have acted on it. NULL for imported history.
    """CREATE TABLE IF NOT EXISTS alerts (
        id TEXT PRIMARY KEY, kind TEXT NOT NULL, subject TEXT NOT NULL, asset TEXT, crew TEXT,
        rank INTEGER NOT NULL, raised_at INTEGER NOT NULL, cleared_at INTEGER,
        announced_at INTEGER, alert BLOB NOT NULL)""",
    "CREATE INDEX IF NOT EXISTS alerts_cleared ON alerts (cleared_at)",
    "CREATE INDEX IF NOT EXISTS alerts_asset ON alerts (asset)",
    # Apart from the alert's own row, which the engine overwrites from another process.
    """CREATE TABLE IF NOT EXISTS alert_marks (
        alert_id TEXT PRIMARY KEY, rank INTEGER NOT NULL, is_false INTEGER NOT NULL,
        name TEXT NOT NULL, comment TEXT NOT NULL, time INTEGER NOT NULL)""",
    # An asset can have two: a person's, and one with no end while it is under repair.
    """CREATE TABLE IF NOT EXISTS alert_silences (
        asset TEXT NOT NULL, repair INTEGER NOT NULL, until INTEGER,
        name TEXT NOT NULL, comment TEXT NOT NULL, PRIMARY KEY (asset, repair))""",
    """CREATE TABLE IF NOT EXISTS alert_audit (
        seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, name TEXT NOT NULL, action TEXT NOT NULL,
        subject TEXT NOT NULL, comment TEXT NOT NULL)""",
    *_outbox.SCHEMA,
)


class Acknowledgement(Struct, frozen=True):
    name: str
    comment: str
    time: int


class Listed(Struct, frozen=True):
    """An alert and what has been done about it. One marked false is acknowledged too."""

    alert: Alert
    acknowledged: Acknowledgement | None
    marked_false: bool
    silenced: bool


class Silence(Struct, frozen=True):
    """`until` is None for an asset under repair."""

    asset: str
    until: int | None
    name: str
    comment: str


class AuditEntry(Struct, frozen=True):
    time: int
    name: str
    action: str
    subject: str
    comment: str


class AlertDesk:
    """Every method runs in the caller's transaction. `now` is the wall clock, not event time.

    Only the service may call `sweep` or have `record` notify: both take its channels as the truth.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        settings: AlertSettings,
        channels: Sequence[ChannelSettings],
        zone: tzinfo,
    ) -> None:
        self._db = connection
        self._channels = name_channels(channels)
        self._outbox = Outbox(connection, self._channels, zone)
        self._notifier = Notifier(connection, self._outbox, settings, self._channels, zone)
        self._tidied_at = 0

    def record(self, change: Change, now: int, notify: bool = True) -> None:
        """Stores the alert with its notifications. Recording it again changes nothing."""
        alert, body, rank = change.alert, dump(change.alert), RANK[change.alert.severity]
        stored = self._db.execute(
            "SELECT alert, rank, cleared_at IS NULL, announced_at FROM alerts WHERE id = ?",
            (alert.id,),
        ).fetchone()
        old_body, old_rank, was_open, announced_at = stored or (None, rank, False, None)
        if body == old_body:
            return
        is_open = alert.cleared_at is None
        is_news = is_open and (not was_open or rank > old_rank)
        if is_open and not was_open:
            # Raised, cleared and raised again at one instant, an alert has the same id.
            self._db.execute("DELETE FROM alert_marks WHERE alert_id = ?", (alert.id,))
            announced_at = None
        # A rise gives whoever acknowledged the alert their time again, before it is escalated.
        if notify and is_news and (announced_at is None or self._acknowledged(alert.id, old_rank)):
            announced_at = now
        about = (alert.id, alert.kind, alert.subject, alert.asset, alert.crew, rank)
        self._db.execute(
            "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*about, alert.raised_at, alert.cleared_at, announced_at, body),
        )
        if notify:
            self._follow_settings(now)
            self._outbox.add(MQTT, change.what, alert, rank, "", now)
            if is_open:
                self._outbox.refresh(alert)
            else:
                self._notifier.clear(alert, now)
            if is_news:
                self._notifier.announce(alert, now)
        if not is_open:
            self._db.execute("DELETE FROM alert_told WHERE alert_id = ?", (alert.id,))

    def open_alerts(self) -> list[Alert]:
        rows = self._db.execute(
            "SELECT alert FROM alerts WHERE cleared_at IS NULL ORDER BY raised_at, id"
        )
        return [load(row[0], Alert) for row in rows]

    def get(self, alert_id: str) -> Alert:
        alert_id = _plain(alert_id).lower()
        row = self._db.execute("SELECT alert FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        if row is None:
            raise InputError(f"no alert has the id {alert_id[:40]!r}: see `wearline alerts`")
        return load(row[0], Alert)

    def listing(
        self, include_cleared: bool = False, asset: str | None = None, limit: int | None = None
    ) -> list[Listed]:
        """Open alerts, worst first, then cleared ones, latest first."""
        conditions = ["1" if include_cleared else "cleared_at IS NULL"]
        conditions += [] if asset is None else ["asset = :asset"]
        rows = self._db.execute(
            "SELECT alert, m.rank >= a.rank OR (m.rank IS NOT NULL AND cleared_at IS NOT NULL),"
            " name, comment, time, is_false, asset IN (SELECT asset FROM alert_silences)"
            " FROM alerts a LEFT JOIN alert_marks m ON m.alert_id = a.id"
            f" WHERE {' AND '.join(conditions)} ORDER BY cleared_at IS NOT NULL, cleared_at DESC,"
            " a.rank DESC, raised_at DESC, id LIMIT :limit",
            {"asset": asset, "limit": -1 if limit is None else limit},
        )
        return [
            Listed(
                load(body, Alert),
                Acknowledgement(name, comment, time) if acknowledged else None,
                bool(is_false),
                bool(silenced),
            )
            for body, acknowledged, name, comment, time, is_false, silenced in rows
        ]

    def acknowledge(self, alert_id: str, name: str, comment: str, now: int) -> Alert:
        """Stops reminders and escalation, unless the alert becomes more severe."""
        return self._mark(alert_id, name, comment, now, is_false=False)

    def mark_false(self, alert_id: str, name: str, comment: str, now: int) -> Alert:
        """Acknowledges for good. It is the engine that ends the alert."""
        return self._mark(alert_id, name, comment, now, is_false=True)

    def _mark(self, alert_id: str, name: str, comment: str, now: int, *, is_false: bool) -> Alert:
        alert = self.get(alert_id)
        name, comment = _signature(name, comment)
        rank = RANK["critical" if is_false else alert.severity]
        self._db.execute(
            "INSERT INTO alert_marks VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (alert_id)"
            " DO UPDATE SET rank = max(rank, ?2), is_false = max(is_false, ?3), name = ?4,"
            " comment = ?5, time = ?6",
            (alert.id, rank, is_false, name, comment, now),
        )
        self._db.execute(
            "DELETE FROM alert_outbox WHERE alert_id = ? AND event = 'reminder'", (alert.id,)
        )
        action = "marked false" if is_false else "acknowledged"
        self.log(name, action, f"{alert.id} ({alert.subject or alert.kind})", comment, now)
        return alert

    def _acknowledged(self, alert_id: str, rank: int) -> bool:
        query = "SELECT 1 FROM alert_marks WHERE alert_id = ? AND rank >= ?"
        return self._db.execute(query, (alert_id, rank)).fetchone() is not None

    def silence(self, asset: str, until: int, name: str, comment: str, now: int) -> None:
        """Its alerts are still raised, listed and published. Nobody is sent them."""
        name, comment = _signature(name, comment)
        if not asset or asset != _plain(asset) or len(asset) > _LONGEST_COMMENT:
            raise InputError("a silence needs the name of an asset")
        if not now < until <= _LATEST_TIME:
            raise InputError("a silence must end in the future, and before the year 2262")
        if self._db.execute("SELECT count(*) FROM alert_silences").fetchone()[0] >= _MOST_SILENCES:
            raise InputError(f"there are {_MOST_SILENCES} silences already")
        self._db.execute(
            "INSERT OR REPLACE INTO alert_silences VALUES (?, 0, ?, ?, ?)",
            (asset, until, name, comment),
        )
        self._db.execute(
            "UPDATE alert_outbox SET hold = 'muted' WHERE asset = ? AND channel != ?", (asset, MQTT)
        )
        self.log(name, f"silenced until {to_iso(until)}", asset, comment, now)

    def lift_silence(self, asset: str, name: str, comment: str, now: int) -> None:
        name, comment = _signature(name, comment)
        if not self._end_silence(_plain(asset), now, repair=False):
            raise InputError(f"nobody has silenced {asset[:80]!r}")
        self.log(name, "lifted the silence", asset, comment, now)

    def silences(self, now: int) -> list[Silence]:
        rows = self._db.execute(
            "SELECT asset, until, name, comment FROM alert_silences"
            " WHERE until IS NULL OR until > ? ORDER BY asset, repair",
            (now,),
        )
        return [Silence(*row) for row in rows]

    def set_under_repair(self, assets: set[str], now: int) -> None:
        """`assets` is every asset under repair now. What was queued earlier still goes out."""
        before = {
            row[0] for row in self._db.execute("SELECT asset FROM alert_silences WHERE repair")
        }
        for asset in assets - before:
            self._db.execute(
                "INSERT INTO alert_silences VALUES (?, 1, NULL, ?, 'under repair')",
                (asset, _SERVICE),
            )
        for asset in before - assets:
            self._end_silence(asset, now, repair=True)

    def _end_silence(self, asset: str, now: int, *, repair: bool) -> bool:
        ended = self._db.execute(
            "DELETE FROM alert_silences WHERE asset = ? AND repair = ?", (asset, repair)
        ).rowcount
        if ended:
            # Time in a silence does not count towards escalation.
            self._db.execute(
                "UPDATE alerts SET announced_at = ? WHERE asset = ? AND +cleared_at IS NULL"
                " AND announced_at IS NOT NULL",
                (now, asset),
            )
        return bool(ended)

    def log(self, name: str, action: str, subject: str, comment: str, now: int) -> None:
        name, comment = _signature(name, comment)
        seq = self._db.execute(
            "INSERT INTO alert_audit (time, name, action, subject, comment) VALUES (?, ?, ?, ?, ?)",
            (now, name, action, _plain(subject)[:_LONGEST_COMMENT], comment),
        ).lastrowid
        self._db.execute("DELETE FROM alert_audit WHERE seq <= ? - ?", (seq, MOST_AUDIT_ENTRIES))

    def audit(self, limit: int | None = None) -> list[AuditEntry]:
        """Who did what, latest first."""
        rows = self._db.execute(
            "SELECT time, name, action, subject, comment FROM alert_audit"
            " ORDER BY seq DESC LIMIT ?",
            (-1 if limit is None else limit,),
        )
        return [AuditEntry(*row) for row in rows]

    def sweep(self, now: int) -> bool:
        """Does what has fallen due. True if the dispatcher should be woken after the commit."""
        self._follow_settings(now)
        if abs(now - self._tidied_at) >= MINUTE:
            self._tidy(now)
            self._tidied_at = now
        over = self._db.execute("SELECT asset FROM alert_silences WHERE until <= ?", (now,))
        for (asset,) in over.fetchall():
            self._end_silence(asset, now, repair=False)
        released = self._outbox.release(now)
        return self._notifier.follow_up(now) or released

    def channel_health(self, now: int) -> list[ChannelHealth]:
        """The channels of the settings, then the built-in one, which is named "mqtt"."""
        names = [*(channel.name for channel in self._channels), MQTT]
        return [self._outbox.health(name, now) for name in names]

    def _follow_settings(self, now: int) -> None:
        self._report_loss(self._outbox.follow_settings(), "it is no longer in the settings", now)

    def _tidy(self, now: int) -> None:
        self._report_loss(self._outbox.trim(), "its outbox is full", now)
        forgotten = self._db.execute(
            "DELETE FROM alerts WHERE rowid IN (SELECT rowid FROM alerts"
            " WHERE cleared_at IS NOT NULL ORDER BY cleared_at DESC LIMIT -1 OFFSET ?)",
            (MOST_CLEARED,),
        ).rowcount
        if forgotten:
            self._db.execute(
                "DELETE FROM alert_marks WHERE alert_id NOT IN (SELECT id FROM alerts)"
            )
        # After the clock is set back, waits count from now rather than from the future.
        self._db.execute("UPDATE alert_told SET told_at = ?1 WHERE told_at > ?1", (now,))
        self._db.execute(
            "UPDATE alerts SET announced_at = ?1 WHERE cleared_at IS NULL AND announced_at > ?1",
            (now,),
        )

    def _report_loss(self, lost: dict[str, int], why: str, now: int) -> None:
        for channel, count in lost.items():
            logger.warning("Dropped %d notifications for %s: %s", count, channel, why)
            self.log(_SERVICE, f"dropped {count} notifications", channel, why, now)


def _plain(text: str) -> str:
    return one_line(text.encode(errors="replace").decode()).strip()


def _signature(name: str, comment: str) -> tuple[str, str]:
    name, comment = _plain(name), _plain(comment)
    if not name:
        raise InputError("a name is needed, for the record of who did what")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"the name is longer than {_LONGEST_NAME} characters")
    if len(comment) > _LONGEST_COMMENT:
        raise InputError(f"the comment is longer than {_LONGEST_COMMENT} characters")
    return name, comment

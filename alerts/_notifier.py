"""Decides who is told of what: changes, reminders and escalation. It only fills the outbox."""

import sqlite3
from collections.abc import Sequence
from datetime import tzinfo

from alerts._book import RANK, Alert
from alerts._outbox import Event, Outbox
from alerts._routing import Channel, Hold
from alerts._settings import AlertSettings
from analytics._snapshot import load
from ingest.events import HOUR, MINUTE

_FIRST_NEWS = {"raised", "escalated"}

# An acknowledgement covers the severity that was acknowledged, and no higher.
_NEEDS_SOMEONE = """a.cleared_at IS NULL AND a.announced_at IS NOT NULL
    AND NOT EXISTS (SELECT 1 FROM alert_marks m WHERE m.alert_id = a.id AND m.rank >= a.rank)
    AND NOT EXISTS (SELECT 1 FROM alert_silences s WHERE s.asset = a.asset)"""


class Notifier:
    def __init__(
        self,
        db: sqlite3.Connection,
        outbox: Outbox,
        settings: AlertSettings,
        channels: Sequence[Channel],
        zone: tzinfo,
    ) -> None:
        self._db = db
        self._outbox = outbox
        self._settings = settings
        self._channels = channels
        self._zone = zone

    def announce(self, alert: Alert, now: int) -> None:
        """The alert is new, or more severe than it was."""
        rank = RANK[alert.severity]
        told = self._told(alert)
        for channel in self._channels:
            if channel.name in told:
                # The news must not be followed by the milder news that it overtook.
                unsent = self._outbox.withdraw(channel.name, alert.id, ("muted", "quiet", "digest"))
                event: Event = "raised" if unsent & _FIRST_NEWS else "worsened"
                self._tell(channel, event, alert, now)
            elif channel.settings.escalate_after_minutes is None and channel.wants(
                alert.kind, alert.subject, alert.crew, rank
            ):
                self._tell(channel, "raised", alert, now)

    def clear(self, alert: Alert, now: int) -> None:
        told = self._told(alert)
        self._db.execute(
            "DELETE FROM alert_outbox WHERE alert_id = ? AND event = 'reminder'", (alert.id,)
        )
        for channel in self._channels:
            if channel.name not in told:
                continue
            # What came and went within a silence is never sent.
            if not self._outbox.withdraw(channel.name, alert.id, ("muted",)) & _FIRST_NEWS:
                rank = told[channel.name]
                hold = self._hold(channel, "cleared", alert, rank, now)
                # It must not overtake the alert itself.
                hold = hold or self._outbox.held(channel.name, alert.id)
                self._outbox.add(channel.name, "cleared", alert, rank, hold, now)

    def follow_up(self, now: int) -> bool:
        """Queues reminders and escalations. True if there were any."""
        before = self._db.total_changes
        for channel in self._channels:
            self._tell_the_untold(channel, now)
            if self._settings.remind_hours:
                self._remind(channel, now)
        return self._db.total_changes > before

    def _tell_the_untold(self, channel: Channel, now: int) -> None:
        """Escalates, and brings a channel that is new in the settings up to date."""
        wait = channel.settings.escalate_after_minutes
        rows = self._db.execute(
            f"SELECT id, kind, subject, crew, rank FROM alerts a WHERE {_NEEDS_SOMEONE}"
            " AND announced_at <= ? AND NOT EXISTS"
            " (SELECT 1 FROM alert_told t WHERE t.alert_id = a.id AND t.channel = ?)",
            (now - round((wait or 0) * MINUTE), channel.name),
        ).fetchall()
        for alert_id, kind, subject, crew, rank in rows:
            if channel.wants(kind, subject, crew, rank):
                self._tell(channel, "escalated" if wait else "raised", self._load(alert_id), now)

    def _remind(self, channel: Channel, now: int) -> None:
        rows = self._db.execute(
            "SELECT id, kind, subject, crew, a.rank FROM alert_told t"
            " CROSS JOIN alerts a ON a.id = t.alert_id"
            f" WHERE t.channel = ? AND t.told_at <= ? AND {_NEEDS_SOMEONE} AND NOT EXISTS"
            " (SELECT 1 FROM alert_outbox o WHERE o.alert_id = a.id AND +o.channel = t.channel)",
            (channel.name, now - round(self._settings.remind_hours * HOUR)),
        ).fetchall()
        for alert_id, kind, subject, crew, rank in rows:
            if channel.wants(kind, subject, crew, rank):
                self._tell(channel, "reminder", self._load(alert_id), now)

    def _tell(self, channel: Channel, event: Event, alert: Alert, now: int) -> None:
        rank = RANK[alert.severity]
        hold = self._hold(channel, event, alert, rank, now)
        self._outbox.add(channel.name, event, alert, rank, hold, now)
        self._db.execute(
            "INSERT INTO alert_told VALUES (?, ?, ?, ?) ON CONFLICT (alert_id, channel)"
            " DO UPDATE SET rank = max(rank, excluded.rank), told_at = excluded.told_at",
            (alert.id, channel.name, rank, now),
        )

    def _hold(self, channel: Channel, event: Event, alert: Alert, rank: int, now: int) -> Hold:
        silence = self._db.execute(
            "SELECT 1 FROM alert_silences WHERE asset = ? AND (until IS NULL OR until > ?)",
            (alert.asset, now),
        ).fetchone()
        if silence:
            return "muted"
        return channel.hold(rank, now, self._zone, clearing=event == "cleared")

    def _told(self, alert: Alert) -> dict[str, int]:
        rows = self._db.execute(
            "SELECT channel, rank FROM alert_told WHERE alert_id = ?", (alert.id,)
        )
        return dict(rows.fetchall())

    def _load(self, alert_id: str) -> Alert:
        row = self._db.execute("SELECT alert FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        return load(row[0], Alert)

"""A book, a desk and a database wired together as the service does it."""

import sqlite3
from datetime import UTC, datetime

from alerts._book import AlertBook
from alerts._outbox import ChannelQueue
from alerts._settings import AlertSettings, ChannelSettings
from alerts._store import SCHEMA, AlertDesk
from analytics._findings import Finding, Phrase
from ingest.events import from_datetime

NOON = from_datetime(datetime(2026, 3, 2, 12, tzinfo=UTC))


def finding(subject="P-101", *, text="Too hot.", **fields):
    said = {"reason": (Phrase("{text}", {"text": text}),), "action": (Phrase("Look at it."),)}
    usual = {"time": NOON, "kind": "limit", "cause": "temperature"}
    return Finding(subject=subject, **(usual | said | fields))


def channel(name, **fields):
    return ChannelSettings(f"json://127.0.0.1:1/{name}", name=name, **fields)


class Office:
    def __init__(self, path, *channels, zone=UTC, **settings):
        self.path, self.channels, self.zone = path, channels, zone
        self.settings = AlertSettings(**{"group_seconds": 0} | settings)
        self.db = self.connect()
        self.db.execute("PRAGMA journal_mode = WAL")
        for statement in SCHEMA:
            self.db.execute(statement)
        self.desk = AlertDesk(self.db, self.settings, channels, zone)
        self.book = AlertBook(self.desk.open_alerts())

    def connect(self):
        db = sqlite3.connect(self.path, isolation_level=None)
        db.execute("PRAGMA synchronous = OFF")
        return db

    def find(self, subject="P-101", *, now=NOON, notify=True, crew=None, **fields):
        change = self.book.apply(finding(subject, **{"time": now} | fields), crew=crew)
        self.db.execute("BEGIN IMMEDIATE")
        with self.db:
            self.desk.record(change, now, notify)
        return change.alert

    def take(self, name, now=None):
        """Sweeps at `now`, then empties a channel's outbox into (event, subject) pairs."""
        if now is not None:
            self.desk.sweep(now)
        queue = ChannelQueue(self.db, name)
        notices = queue.ready(1000)
        queue.mark_delivered(notices)
        queue.strike_off()
        return [(notice.event, notice.alert.subject) for notice in notices]

    def health(self, index=0):
        return self.desk.channel_health(2**62)[index]

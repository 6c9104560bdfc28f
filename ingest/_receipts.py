"""Knows a message that the broker sends a second time, also after a crash.

A reading with no time of its own would otherwise be stored again, at its new arrival time.
"""

import sqlite3
from zlib import crc32

import msgspec
from msgspec import Struct

from ingest._mqtt import RECEIVE_MAXIMUM, Message

SCHEMA = "CREATE TABLE receipts (seq INTEGER PRIMARY KEY, data BLOB NOT NULL);"

# More than can be unacknowledged at once, and fewer than the 65,535 ids that a broker cycles.
_DELIVERIES_KEPT = 2 * RECEIVE_MAXIMUM
_TOPICS_KEPT = 200_000
_ROWS_BEFORE_COMPACTION = 2000


class _Seen(Struct, omit_defaults=True):
    deliveries: list[int] = []
    # By the checksum of the topic: that of its last message, and of its last retained one.
    latest: dict[int, int] = {}
    retained: dict[int, int] = {}
    arrival: int = 0

    def absorb(self, newer: "_Seen") -> None:
        self.arrival = newer.arrival or self.arrival
        self.deliveries += newer.deliveries
        if len(self.deliveries) > 2 * _DELIVERIES_KEPT:
            del self.deliveries[:-_DELIVERIES_KEPT]
        for mine, theirs in ((self.latest, newer.latest), (self.retained, newer.retained)):
            if len(mine) > _TOPICS_KEPT:
                mine.clear()
            mine.update(theirs)


class Receipts:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._seen, self._unsaved, self._rows = _Seen(), _Seen(), 0
        for (data,) in connection.execute("SELECT data FROM receipts ORDER BY seq"):
            self._seen.absorb(msgspec.msgpack.decode(data, type=_Seen))
            self._rows += 1

    @property
    def last_arrival(self) -> int:
        return self._seen.arrival

    def note_arrival(self, time: int) -> None:
        self._unsaved.arrival = time

    def new_session(self) -> None:
        """The broker numbers its deliveries afresh."""
        self._seen.deliveries.clear()
        self._rows = _ROWS_BEFORE_COMPACTION

    def fresh(self, messages: list[Message]) -> list[Message]:
        seen, latest = self._seen, self._seen.latest
        new = self._unsaved = _Seen()
        repeats = any(message.duplicate for message in messages)
        delivered = set(seen.deliveries) if repeats else set()
        fresh = []
        for message in messages:
            topic = crc32(message.topic)
            digest = crc32(message.payload, topic)
            delivery = digest << 16 | message.id
            if message.duplicate and delivery in delivered:
                continue
            if message.id:
                new.deliveries.append(delivery)
                if repeats:
                    delivered.add(delivery)
            if message.retained:
                last = new.latest.get(topic, latest.get(topic))
                last_retained = new.retained.get(topic, seen.retained.get(topic))
                new.retained[topic] = digest
                if digest in (last, last_retained):
                    continue
            new.latest[topic] = digest
            fresh.append(message)
        return fresh

    def save(self) -> None:
        """Record the last call of `fresh`, in the transaction that stores its messages."""
        rows = [self._unsaved]
        if self._rows >= _ROWS_BEFORE_COMPACTION:
            self._connection.execute("DELETE FROM receipts")
            rows.insert(0, self._seen)
        for row in rows:
            data = msgspec.msgpack.encode(row)
            self._connection.execute("INSERT INTO receipts (data) VALUES (?)", (data,))

    def committed(self) -> None:
        """Only now is a second delivery a repeat. Until then it is the only copy."""
        self._seen.absorb(self._unsaved)
        self._rows = 0 if self._rows >= _ROWS_BEFORE_COMPACTION else self._rows + 1

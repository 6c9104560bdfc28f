"""From a batch of MQTT messages to one committed journal entry."""

import contextlib
import json
import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from functools import lru_cache

from ingest._database import transaction
from ingest._decoders import Decoder
from ingest._journal import Entry, Journal
from ingest._mqtt import Message
from ingest._receipts import Receipts
from ingest.events import MINUTE, SECOND, ClockMended, Event, Reading, Rejection, Units, to_iso

log = logging.getLogger("wearline.journal")

DECODER_STATE = "decoder"
_TOPICS_STATE = "topics"
# How far a sender's clock may be ahead of ours before its readings are kept from the analysis.
CLOCK_TOLERANCE = 15 * MINUTE
_ON_TIME = MINUTE
_RETRY_SECONDS = 0.5


class Intake:
    def __init__(
        self,
        journal: Journal,
        decoder: Decoder,
        limit_bytes: int,
        is_ours: Callable[[str], bool],
        committed: Callable[[], None],
    ) -> None:
        self._journal, self._decoder, self._limit_bytes = journal, decoder, limit_bytes
        self._is_ours = lru_cache(maxsize=100_000)(is_ours)
        self._committed = committed
        self._receipts = Receipts(journal.connection)
        self._ahead: dict[str, set[str]] = {}
        self._units: dict[str, dict[str, str]] = {}
        self.topics = decoder.topics
        self.former_topics = self._note_topics()
        self.problem: str | None = None

    def _note_topics(self) -> list[str]:
        """Returns those of earlier settings, which the broker's session may still hold."""
        known = set(json.loads(self._journal.load(_TOPICS_STATE) or b"[]"))
        if not known.issuperset(self.topics):
            with contextlib.suppress(sqlite3.OperationalError):
                self._journal.save(_TOPICS_STATE, json.dumps([*known.union(self.topics)]).encode())
        return sorted(known.difference(self.topics))

    def new_session(self) -> None:
        self._receipts.new_session()

    def store(
        self, messages: list[Message], stopping: threading.Event
    ) -> list[tuple[str, bytes]] | None:
        """Blocks until the messages are on disk, and returns what to publish in reply.

        None means that the service stopped first, and nothing may be acknowledged.
        """
        fresh = self._receipts.fresh(messages)
        now, last = time.time_ns(), self._receipts.last_arrival
        set_back = now < last - SECOND
        arrived = now if set_back else max(now, last)
        entry = Entry(arrived=arrived, clock_set_back=set_back)
        rejections: list[Rejection] = []
        replies: list[tuple[str, bytes]] = []
        unlisted = 0
        for message in fresh:
            # Each message gets its own microsecond, or two untimed values would be one point.
            arrived += 1000
            topic = message.topic.decode(errors="surrogateescape")
            decoded = self._decoder.decode(topic, message.payload, arrived)
            rejections += decoded.rejections
            unlisted += max(0, decoded.refused - len(decoded.rejections))
            replies += decoded.replies
            for event in decoded.events:
                if complaint := self._place(event, entry):
                    excerpt = message.payload[:200].decode(errors="replace")
                    rejections.append(Rejection(topic, complaint, excerpt))
        self._receipts.note_arrival(arrived)
        self._note_units(entry)
        counts = {
            "messages": len(fresh),
            # The decoder lists a complaint that keeps coming only now and then.
            "rejected": unlisted,
            "duplicates": len(messages) - len(fresh),
            "readings": sum([len(reading.values) for reading in entry.readings]),
        }
        decoder_state = self._decoder.changed_state()
        while not self._commit(entry, counts, rejections, decoder_state):
            if stopping.wait(_RETRY_SECONDS):
                return None
        self._receipts.committed()
        self._committed()
        return replies

    def _place(self, event: Event, entry: Entry) -> str | None:
        if not isinstance(event, Reading):
            entry.records.append((len(entry.readings), event))
        elif not self._is_ours(event.asset):
            pass
        elif event.time <= entry.arrived + CLOCK_TOLERANCE:
            if self._ahead or event.time > entry.arrived + _ON_TIME:
                self._follow_senders_clock(event, entry)
            entry.readings.append(event)
        else:
            entry.unanalysed.append(event)
            return (
                f"dated in the future ({to_iso(event.time)}), so stored but not analysed: "
                "check the sender's clock and the timezone setting"
            )
        return None

    def _follow_senders_clock(self, reading: Reading, entry: Entry) -> None:
        """Or one reading dated ten minutes ahead would make the next ten minutes' late."""
        if reading.time > entry.arrived + _ON_TIME:
            self._ahead.setdefault(reading.asset, set()).update(reading.values)
        elif reading.time > entry.arrived - _ON_TIME and (ahead := self._ahead.get(reading.asset)):
            if mended := ahead & reading.values.keys():
                word = ClockMended(reading.asset, tuple(sorted(mended)), reading.time)
                entry.records.append((len(entry.readings), word))
            if not (ahead - mended):
                del self._ahead[reading.asset]
            ahead -= mended

    def _note_units(self, entry: Entry) -> None:
        if units := self._decoder.units:
            for asset in {reading.asset for reading in entry.readings} & units.keys():
                if units[asset] != self._units.get(asset):
                    self._units[asset] = dict(units[asset])
                    entry.records.append((len(entry.readings), Units(asset, self._units[asset])))

    def _commit(
        self,
        entry: Entry,
        counts: dict[str, int],
        rejections: list[Rejection],
        decoder_state: bytes | None,
    ) -> bool:
        journal = self._journal
        try:
            if shortage := journal.shortage(self._limit_bytes):
                return self._refuse(shortage)
            with transaction(journal.connection):
                if entry.readings or entry.records or entry.unanalysed or entry.clock_set_back:
                    journal.append(entry, counts)
                else:
                    journal.count(counts)
                journal.reject(rejections, entry.arrived)
                self._receipts.save()
                if decoder_state is not None:
                    journal.save(DECODER_STATE, decoder_state)
        except sqlite3.Error as error:
            return self._refuse(str(error))
        if self.problem:
            log.info("The journal takes messages again")
        self.problem = None
        return True

    def _refuse(self, problem: str) -> bool:
        if problem != self.problem:
            log.error("Messages are left unacknowledged, because: %s", problem)
        self.problem = problem
        return False

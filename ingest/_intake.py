"""From a batch of MQTT messages to one committed journal entry."""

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
from ingest.events import MINUTE, SECOND, Event, Reading, Rejection, Units, to_iso

log = logging.getLogger("wearline.journal")

DECODER_STATE = "decoder"
# How far a sender's clock may be ahead of ours before its readings are kept from the analysis.
CLOCK_TOLERANCE = 15 * MINUTE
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
        self._last_arrival = 0
        self._units: dict[str, dict[str, str]] = {}
        self.topics = decoder.topics
        self.problem: str | None = None

    def new_session(self) -> None:
        self._receipts.new_session()

    def store(
        self, messages: list[Message], stopping: threading.Event
    ) -> list[tuple[str, bytes]] | None:
        """Blocks until the messages are on disk, and returns what to publish in reply.

        None means that the service stopped first, and nothing may be acknowledged.
        """
        fresh = self._receipts.fresh(messages)
        entry = Entry(arrived=time.time_ns())
        rejections: list[Rejection] = []
        replies: list[tuple[str, bytes]] = []
        # Each message gets its own microsecond, or two untimed values would be one point.
        stepped_back = entry.arrived < self._last_arrival - SECOND
        arrived = entry.arrived if stepped_back else max(entry.arrived, self._last_arrival)
        unlisted = 0
        for message in fresh:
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
        self._last_arrival = arrived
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
        self._committed()
        return replies

    def _place(self, event: Event, entry: Entry) -> str | None:
        if not isinstance(event, Reading):
            entry.records.append((len(entry.readings), event))
        elif not self._is_ours(event.asset):
            pass
        elif event.time <= entry.arrived + CLOCK_TOLERANCE:
            entry.readings.append(event)
        else:
            entry.unanalysed.append(event)
            return (
                f"dated in the future ({to_iso(event.time)}), so stored but not analysed: "
                "check the sender's clock and the timezone setting"
            )
        return None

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
            if journal.size() >= self._limit_bytes:
                return self._refuse("the journal is at its size limit")
            with transaction(journal.connection):
                if entry.readings or entry.records or entry.unanalysed:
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

import threading
from datetime import UTC
from unittest.mock import Mock

import pytest

from ingest._database import connect, transaction
from ingest._decoders import Decoder
from ingest._intake import Intake
from ingest._journal import REJECTED_KEPT, Entry, Journal
from ingest._mqtt import Message
from ingest.events import Reading, Rejection
from wearline._store.folder import own_folder

TOPIC = b"wearline/readings/P/flow"


@pytest.fixture
def store(tmp_path):
    with own_folder(tmp_path) as path:
        yield path


def started(store, limit=10**9):
    journal = Journal(connect(store))
    return Intake(journal, Decoder((), UTC), limit, lambda asset: True, lambda: None)


def take(intake, *messages):
    stop_instead_of_waiting = threading.Event()
    stop_instead_of_waiting.set()
    return intake.store(list(messages), stop_instead_of_waiting)


def readings(store):
    return [r for _, entry in Journal(connect(store)).read(0, 10**9) for r in entry.readings]


def test_a_redelivery_is_known_after_a_restart_but_an_equal_value_is_new(store):
    take(started(store), Message(TOPIC, b"5", 1), Message(TOPIC, b"5", 2))
    again = [Message(TOPIC, b"5", number, duplicate=True) for number in (1, 2, 3)]
    take(started(store), *again)
    assert len({reading.time for reading in readings(store)}) == 3
    assert Journal(connect(store)).counters()["duplicates"] == 2


def test_a_new_session_numbers_its_deliveries_afresh(store):
    intake = started(store)
    take(intake, Message(TOPIC, b"5", 1))
    intake.new_session()
    take(intake, Message(TOPIC, b"6", 2))
    take(started(store), Message(TOPIC, b"5", 1, duplicate=True))
    assert [reading.values["flow"] for reading in readings(store)] == [5, 6, 5]


def test_a_retained_message_counts_once(store):
    take(started(store), Message(TOPIC, b"5", 1))
    take(started(store), Message(TOPIC, b"5", 2, retained=True), Message(TOPIC, b"6", 3))
    take(started(store), Message(TOPIC, b"5", 4, retained=True))
    take(started(store), Message(TOPIC, b"7", 5, retained=True))
    assert [reading.values["flow"] for reading in readings(store)] == [5, 6, 7]


def test_a_full_journal_acknowledges_nothing(store):
    intake = started(store, limit=10)
    assert take(intake, Message(TOPIC, b"1", 1)) == []
    assert take(intake, Message(TOPIC, b"2", 2)) is None
    assert "limit" in intake.problem
    take(started(store), Message(TOPIC, b"2", 2, duplicate=True))
    assert [reading.values["flow"] for reading in readings(store)] == [1, 2]


def test_trimming_stops_at_the_slowest_reader_and_at_the_size_to_keep(store):
    journal = Journal(connect(store))
    with transaction(journal.connection):
        for number in range(10):
            journal.append(Entry(arrived=1, readings=[Reading("a", number, {"x": 1.0})]))
        each = journal.size() // 10
        journal.trim(through=3, keep_bytes=0)
        assert journal.read(0, 1)[0][0] == 4
        journal.trim(through=10, keep_bytes=2 * each)
    assert [seq for seq, _ in journal.read(0, 10**6)] == [9, 10]
    assert journal.size() == 2 * each


def test_the_rejected_list_is_bounded_but_its_count_is_not(store):
    journal = Journal(connect(store))
    with transaction(journal.connection):
        for batch in range(3):
            journal.reject([Rejection("t\udcff", f"{batch} {n}") for n in range(600)], 0)
    kept = journal.rejected()
    assert len(kept) == REJECTED_KEPT and kept[-1][1].reason == "2 599"
    assert journal.counters()["rejected"] == 1800


def test_a_repeat_in_the_same_batch_counts_once(store):
    """A publisher that gave up waiting on the embedded broker sends again."""
    take(started(store), Message(TOPIC, b"5", 1), Message(TOPIC, b"5", 1, duplicate=True))
    assert len(readings(store)) == 1


def test_deleting_entries_writes_far_less_than_they_hold(store):
    """Or a journal on a nearly full disk could not be trimmed."""
    journal, log = Journal(connect(store)), store.with_name(f"{store.name}-wal")
    with transaction(journal.connection):
        for _ in range(20):
            journal.append(Entry(arrived=1, readings=[Reading("a" * 200_000, 1, {"x": 1.0})]))
    journal.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    with transaction(journal.connection):
        journal.trim(through=20, keep_bytes=0)
    assert journal.size() == 0 and log.stat().st_size < 200_000


def test_a_delivery_that_could_not_be_stored_is_no_repeat_when_it_comes_again(store, monkeypatch):
    intake = started(store)
    with monkeypatch.context() as short_of_memory, pytest.raises(MemoryError):
        short_of_memory.setattr(Journal, "append", Mock(side_effect=MemoryError))
        take(intake, Message(TOPIC, b"5", 1))
    take(intake, Message(TOPIC, b"5", 1, duplicate=True))
    assert len(readings(store)) == 1

"""Connections to the one SQLite file, and its transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Threads queue here; SQLite's own busy handler would make them sleep and poll.
_WRITER = threading.RLock()


def connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, timeout=30, check_same_thread=False)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_size_limit = 67108864")
    # Some builds overwrite what is deleted, so that making room would first need as much again.
    connection.execute("PRAGMA secure_delete = FAST")
    return connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    with _WRITER:
        connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            connection.execute("COMMIT")
        finally:
            if connection.in_transaction:
                connection.execute("ROLLBACK")

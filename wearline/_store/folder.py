"""Creating, checking, locking and backing up the store."""

import contextlib
import os
import shutil
import sqlite3
import uuid
from collections.abc import Iterator
from pathlib import Path

from alerts._store import SCHEMA as ALERTS_SCHEMA
from ingest._database import connect
from ingest._journal import SCHEMA as JOURNAL_SCHEMA
from ingest._receipts import SCHEMA as RECEIPTS_SCHEMA
from ingest.events import InputError

FORMAT = 1
STORE_FILE = "wearline.db"
IDENTITY = "identity"
_APPLICATION_ID = int.from_bytes(b"WEAR")
# Reading all of a larger file would delay the start, so its journal is left unchecked.
_CHECKED_WHOLE_BYTES = 300 << 20
_RESERVE_FILE, _RESERVE_BYTES = "reserve", 8 << 20
_ROOM_FOR_RESERVE = 50 * _RESERVE_BYTES
# A byte of SQLite's header, and its value in a file that has no write-ahead log.
_LOG_MODE_AT, _NO_LOG = 18, b"\x01"

_ENGINE_SCHEMA = """
CREATE TABLE assets (name TEXT PRIMARY KEY, seq INTEGER NOT NULL, state BLOB NOT NULL);
CREATE TABLE work_orders (id TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE stock (id TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE episodes (key TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE models (pool TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE reports (
    kind TEXT NOT NULL, name TEXT NOT NULL, json TEXT NOT NULL, PRIMARY KEY (kind, name)
);
"""


class FolderInUseError(InputError):
    pass


def _create(path: Path) -> None:
    # Built under another name, so that a crash cannot leave half a store.
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with contextlib.closing(connect(draft)) as connection:
            connection.executescript(
                f"BEGIN; {JOURNAL_SCHEMA} {RECEIPTS_SCHEMA} {_ENGINE_SCHEMA}"
                f"{';'.join(ALERTS_SCHEMA)};"
                f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
                f"INSERT INTO state VALUES ('{IDENTITY}', randomblob(4)); COMMIT;"
            )
        draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


def _refuse_foreign_log(path: Path) -> None:
    """SQLite would play the log of a killed service into whatever file now has the store's name.

    Never call it while this process uses the store: closing the file would drop SQLite's locks.
    """
    log = path.with_name(f"{path.name}-wal")
    if not log.exists() or not log.stat().st_size:
        return
    if path.exists():
        with path.open("rb") as file:
            if file.read(_LOG_MODE_AT + 1)[_LOG_MODE_AT:] != _NO_LOG:
                return
    raise InputError(f"{log} belongs to a store that was moved or replaced: move it away too")


def tend_reserve(folder: Path) -> None:
    """Hold some of the disk, and give it up when the rest is full, to store the alert in."""
    reserve = folder / _RESERVE_FILE
    with contextlib.suppress(OSError):
        free = shutil.disk_usage(folder).free
        if free < _RESERVE_BYTES:
            reserve.unlink()
        elif free > _ROOM_FOR_RESERVE and not reserve.exists():
            # Zeros would take no room on a file system that compresses.
            reserve.write_bytes(os.urandom(_RESERVE_BYTES))


def _verify(path: Path, thorough: bool) -> None:
    """Read-only, so that a store which is refused stays as it was."""
    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=30)) as connection:
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it is not a Wearline store")
            (found,) = connection.execute("PRAGMA user_version").fetchone()
            if found > FORMAT:
                raise InputError(
                    f"{path} has format {found}, from a newer Wearline; this one reads up to "
                    f"format {FORMAT}. Upgrade Wearline. The store was left untouched."
                )
            tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            checks = [f"('{name}')" for (name,) in tables.fetchall() if name != "journal"]
            if path.stat().st_size < _CHECKED_WHOLE_BYTES:
                checks = [""]
            for scope in checks if thorough else ():
                (verdict,) = connection.execute(f"PRAGMA quick_check{scope}").fetchone()
                if verdict != "ok":
                    raise sqlite3.DatabaseError(verdict.splitlines()[-1])
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot open {path}: {error}") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). It was left untouched: restore a backup, or move it "
            "away to start afresh."
        ) from None


def existing_store(folder: Path) -> sqlite3.Connection:
    """For commands that work beside a running service."""
    path = folder / STORE_FILE
    if not path.exists():
        raise InputError(
            f"there is no store in {folder} yet: start `wearline run`, or name its settings with -c"
        )
    if not is_held(folder):
        with contextlib.suppress(OSError):
            _refuse_foreign_log(path)
    _verify(path, thorough=False)
    return connect(path)


@contextlib.contextmanager
def _lock(path: Path, wait_seconds: float = 0.5) -> Iterator[None]:
    """SQLite's own file lock: it works on every system, and a killed process drops it."""
    with contextlib.closing(
        sqlite3.connect(path, timeout=wait_seconds, isolation_level=None)
    ) as holder:
        try:
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise FolderInUseError(
                f"the data folder {path.parent} is in use by another Wearline instance"
            ) from None
        yield


def is_held(folder: Path) -> bool:
    """Whether a service or an import is at work in the folder."""
    try:
        with _lock(folder / "lock", wait_seconds=0):
            return False
    except FolderInUseError:
        return True
    except sqlite3.Error:
        return False


@contextlib.contextmanager
def own_folder(folder: Path) -> Iterator[Path]:
    """Hold the folder against other instances, and give the path of its checked store."""
    path = folder / STORE_FILE
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(_lock(folder / "lock"))
            _refuse_foreign_log(path)
            if (folder / _RESERVE_FILE).exists():
                tend_reserve(folder)
            if not path.exists():
                _create(path)
            _verify(path, thorough=True)
            with contextlib.closing(connect(path)) as connection:
                connection.execute("PRAGMA journal_mode = WAL")
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot use the data folder {folder}: {error}") from None
        yield path


def back_up(folder: Path, target: Path) -> Path:
    """Write a consistent copy, also while the service runs. Returns the file written."""
    if target.is_dir() or not target.suffix:
        target = target / STORE_FILE
    elif not target.parent.is_dir():
        raise InputError(f"there is no folder {target.parent}")
    if target.exists():
        raise InputError(f"{target} exists already; a backup replaces no file")
    draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
    with contextlib.closing(existing_store(folder)) as source:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(connect(draft)) as copy:
                source.backup(copy)
                # So that any log found beside it is known to be another file's.
                copy.execute("PRAGMA journal_mode = DELETE")
            _verify(draft, thorough=True)
            draft.rename(target)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot write the backup {target}: {error}") from None
        finally:
            for leftover in target.parent.glob(f".*.{os.getpid()}.draft*"):
                leftover.unlink()
    return target

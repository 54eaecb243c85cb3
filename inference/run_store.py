"""Finished runs, in an SQLite file that a crash or a power cut leaves whole."""

import hashlib
import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np

from epiberg.data.errors import require
from epiberg.data.option_names import option

_CHECKSUM_BYTES = 8
_MAX_TIME_SAVING = 0.05
_SUFFIXES = ("", ".sqlite", ".sqlite3", ".db")
_HEADERS = (b"SQLite format 3\0", bytes(16))


class RunStore:
    """The disk takes longer than a quick run does, so runs that come close together are saved together."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._due = database, 0.0
        self._unsaved: list[tuple[bytes, bytes]] = []

    def find(self, key: bytes) -> np.ndarray | None:
        return None if (outputs := self.find_bytes(key)) is None else np.frombuffer(outputs)

    def find_bytes(self, key: bytes) -> bytes | None:
        """SQLite would not notice damage inside a row, so each has a checksum."""
        row = self._database.execute("SELECT CAST(outputs AS BLOB) FROM runs WHERE key = ?", [key]).fetchone()
        saved = (row and row[0]) or b""
        outputs = saved[:-_CHECKSUM_BYTES]
        return outputs if saved == _with_checksum(key, outputs) else None

    def add(self, key: bytes, outputs: np.ndarray | bytes) -> None:
        self._unsaved.append(
            (key, _with_checksum(key, outputs if isinstance(outputs, bytes) else outputs.tobytes()))
        )
        if (began := time.monotonic()) >= self._due:
            self.save()
            self._due = began + min((time.monotonic() - began) / _MAX_TIME_SAVING, 1)

    def save(self) -> None:
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?)", self._unsaved)
        self._unsaved.clear()


@contextmanager
def opened(path: Path | None, keep_empty: bool = True) -> Iterator[RunStore]:
    """With no path, nothing is kept."""
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
    with _as_os_error(path), closing(sqlite3.connect(path or ":memory:")) as database:
        require(_tables(database) <= {"runs"}, _not_ours(path))
        # A write-ahead log would be quicker, but does not work on a cluster's shared disks.
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA fullfsync = ON")  # macOS
        database.execute("CREATE TABLE IF NOT EXISTS runs (key BLOB PRIMARY KEY, outputs BLOB)")
        store = RunStore(database)
        try:
            yield store
        finally:
            store.save()
            if path and not (keep_empty or database.execute("SELECT 1 FROM runs LIMIT 1").fetchone()):
                database.close()
                path.unlink()


def set_aside_if_damaged(path: Path) -> None:
    with _as_os_error(path):
        if not path.is_file() or _is_whole(path):
            return
    with open(path, "rb") as file:
        require(path.suffix in _SUFFIXES or file.read(16) in _HEADERS, _not_ours(path))
    names = (path.with_name(f"{path.name}.damaged{f'-{n}' * (n > 1)}") for n in count(1))
    aside = path.rename(next(name for name in names if not name.exists()))
    with suppress(FileNotFoundError):
        Path(f"{path}-journal").rename(f"{aside}-journal")
    logging.getLogger(__name__).warning(
        f"{path} is damaged, so its runs will be made again. It is set aside as {aside.name}."
    )


def is_run_store(path: Path) -> bool:
    with suppress(sqlite3.Error):
        if path.is_file():
            with closing(sqlite3.connect(path)) as database:
                columns = [column[1] for column in database.execute("PRAGMA table_info(runs)")]
                return _tables(database) == {"runs"} and columns == ["key", "outputs"]
    return False


def _is_whole(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as database:
            if database.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                require(_tables(database) <= {"runs"}, _not_ours(path))
                return False
    except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes
        return False
    except sqlite3.DatabaseError as error:
        # A file that is locked or cannot be read just now is not damaged.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise
        return False
    return True


def _tables(database: sqlite3.Connection) -> set[str]:
    return {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _with_checksum(key: bytes, outputs: bytes) -> bytes:
    return outputs + hashlib.sha256(key + outputs).digest()[:_CHECKSUM_BYTES]


def _not_ours(path: Path | None) -> str:
    return f"{path} is not epiberg's. Move it, or choose another {option('resume')}."


@contextmanager
def _as_os_error(path: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(f"{path} cannot keep the finished runs ({error})") from None

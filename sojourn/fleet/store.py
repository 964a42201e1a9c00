"""The SQLite file that carries fits from one run to the next. Reading it runs no code from it."""

import errno
import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sojourn.errors import InputError
from sojourn.fleet.records import Record
from sojourn.fleet.reference import Reference

_APPLICATION = int.from_bytes(b"SJRN", "big")
# Version 2 begins each entry's data with a checksum of the whole entry.
_VERSION, _CHECKSUM_BYTES = 2, 16
_READERS: dict[str, Callable[[Any], Any]] = {
    "fleets": Reference.from_dict,
    "units": Record.from_dict,
}


def _checksum(name: str, key: str, data: bytes) -> bytes:
    return hashlib.sha256(json.dumps([name, key]).encode() + data).digest()[:_CHECKSUM_BYTES]


def _sealed(name: str, key: str, data: bytes) -> bytes:
    return _checksum(name, key, data) + data


def _packed(entry: Reference | Record) -> bytes:
    return zlib.compress(json.dumps(entry.to_dict()).encode(), 1)


class Store:
    """Fleet-level fits and unit records by name, each with a digest of what it was made from.

    The file is locked from opening to closing, and checked in full before anything is written.
    One of an earlier version is upgraded with the first commit. With no path, nothing is kept.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.fleets: dict[str, tuple[str, Reference]] = {}
        self.units: dict[str, tuple[str, Record]] = {}
        self._db: sqlite3.Connection | None = None
        self._version = _VERSION
        if path is None:
            return
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"store is {path!r}; give the path of a file")
        self._name, target = os.fspath(path), Path(path).absolute()
        if target.exists() and not target.is_file():
            raise InputError(f"the store {self._name!r} is not a regular file; name a file")
        if not target.parent.is_dir():
            raise InputError(f"the store {self._name} cannot be made: its folder does not exist")
        # SQLite takes a file of one byte for an empty one, and would write over it. The header is
        # not read here: closing the file would release any lock that this process holds on it.
        if target.exists() and target.stat().st_size == 1:
            raise self._damaged("it holds a single byte")
        try:
            with self._explained():
                self._db = sqlite3.connect(target, timeout=0.5, isolation_level=None)
                self._open(self._db)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError as error:  # SQLite's message quotes the damaged text.
            raise self._damaged("its list of tables cannot be read") from error
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise InputError(
                    f"the store {self._name} is in use by another run; wait for it to end, or "
                    "name another store"
                ) from error
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OSError(
                    errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO,
                    f"cannot write the store {self._name} ({error}); is the disk full? What was "
                    "committed is kept, and the next run resumes from there",
                ) from error
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
                raise InputError(f"cannot write the store {self._name}: {error}") from error
            raise self._damaged(error) from error

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self._name} is damaged, or is not a fleet store ({cause}). It was left as it is; "
            "move it away to start a new one"
        )

    def _open(self, db: sqlite3.Connection) -> None:
        # In this mode the lock outlasts each commit, and goes only with the connection.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("BEGIN EXCLUSIVE")
        application, version, tables = (
            db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not (application or version or tables):
            db.execute(f"PRAGMA application_id = {_APPLICATION}")
            db.execute(f"PRAGMA user_version = {_VERSION}")
            for table in _READERS:
                db.execute(
                    f"CREATE TABLE {table} "
                    "(name TEXT PRIMARY KEY, digest TEXT NOT NULL, data BLOB NOT NULL)"
                )
        elif application != _APPLICATION:
            raise self._damaged("it is another program's database")
        elif version > _VERSION:
            raise InputError(
                f"the store {self._name} has format version {version}, from a newer Sojourn than "
                f"this one, which reads up to version {_VERSION}; upgrade Sojourn"
            )
        elif version < 1:
            raise self._damaged(f"its format version is {version}")
        elif (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise self._damaged(verdict)
        self._version = version or _VERSION
        self.fleets, self.units = self._read(db, "fleets"), self._read(db, "units")
        db.execute("COMMIT")
        # A write that is undone finds a folder that cannot take the journal, before any fit.
        db.execute("BEGIN")
        db.execute(f"PRAGMA user_version = {_VERSION}")
        db.execute("ROLLBACK")

    def _read(self, db: sqlite3.Connection, table: str) -> dict[str, tuple[str, Any]]:
        entries = {}
        for name, key, data in db.execute(f"SELECT name, digest, data FROM {table}").fetchall():
            try:
                if self._version > 1:
                    checksum, data = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                    if checksum != _checksum(name, key, data):
                        raise ValueError("its checksum is wrong")
                entries[name] = key, _READERS[table](json.loads(zlib.decompress(data)))
            except InputError as error:
                raise InputError(f"the store {self._name} cannot be loaded: {error}") from error
            except (zlib.error, ValueError, LookupError, TypeError, AttributeError) as error:
                raise self._damaged(f"the entry {name!r} of {table}: {error}") from error
        return entries

    @staticmethod
    def _upgrade(db: sqlite3.Connection) -> None:
        db.create_function("sealed", 3, _sealed)
        for table in _READERS:
            db.execute(f"UPDATE {table} SET data = sealed(name, digest, data)")
        db.execute(f"PRAGMA user_version = {_VERSION}")

    def commit(self, table: str, entries: Mapping[str, tuple[str, Any]]) -> None:
        """Keep "fleets" or "units": all of the entries, or none."""
        if self._db is not None and entries:
            rows = [
                (name, key, _sealed(name, key, _packed(own)))
                for name, (key, own) in entries.items()
            ]
            with self._explained():
                self._db.execute("BEGIN")
                if self._version < _VERSION:
                    self._upgrade(self._db)
                self._db.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?)", rows)
                self._db.execute("COMMIT")
            self._version = _VERSION
        getattr(self, table).update(entries)

    def close(self) -> None:
        """Drop what was not committed, and release the file."""
        if self._db is not None:
            self._db.close()
            self._db = None

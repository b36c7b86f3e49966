"""A study's folder: one SQLite file of checksummed records, and the results as JSON.

SQLite makes every write atomic, so a crash or a full disk loses only what was not yet stored.
"""

import contextlib
import functools
import itertools
import os
import shutil
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock

from splitkit.errors import InputError, RunError
from splitkit.results import codec

FORMAT = 2
"""An earlier format is read as it is, and takes this number with its first new record."""
DATABASE = "study.sqlite"
RESULTS = "results.json"
LOCK = ".lock"
SECONDS_BETWEEN_COMMITS = 0.5
"""What a crash may lose. Less would spend more of a fast run on the disk."""

_APPLICATION = int.from_bytes(b"splk")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE records (
    shelf TEXT NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, checksum INTEGER NOT NULL,
    PRIMARY KEY (shelf, name)
);
"""


class StoreError(RunError):
    """The folder cannot be written to."""


class Store:
    """Records by group and name. Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        self._committed = time.monotonic()
        self.latest: Callable[[], Iterable[tuple[str, str, bytes]]] = tuple
        """Gives the records that each commit must bring up to date."""
        with self._guarded():
            uri = f"{(folder / DATABASE).resolve().as_uri()}?mode=rw"
            self._database = sqlite3.connect(uri, uri=True, check_same_thread=False, timeout=30)
        try:
            self._format = self._checked_format()
        except BaseException:
            self._database.close()
            raise

    def get(self, group: str, name: str) -> bytes | None:
        with self._guarded():
            query = "SELECT data, checksum FROM records WHERE shelf = ? AND name = ?"
            found = self._database.execute(query, (group, name)).fetchone()
        if found is None:
            return None
        if not isinstance(found[0], bytes) or _checksum(group, name, found[0]) != found[1]:
            raise self._damaged(f"the record {group}/{name} fails its checksum")
        return found[0]

    def value(self, group: str, name: str) -> Any:
        """What a record holds, or None if there is no such record."""
        return (data := self.get(group, name)) and codec.decode(data)

    def any_of(self, group: str) -> Any:
        """The value of one of the group's records, if it has any."""
        with self._guarded():
            query = "SELECT name FROM records WHERE shelf = ? LIMIT 1"
            found = self._database.execute(query, (group,)).fetchone()
        return None if found is None else self.value(group, found[0])

    def put(self, group: str, name: str, data: bytes, now: bool = False) -> None:
        with self._guarded():
            self._insert(group, name, data)
            if now or time.monotonic() > self._committed + SECONDS_BETWEEN_COMMITS:
                self.commit()

    def clear(self, group: str) -> None:
        with self._guarded():
            self._database.execute("DELETE FROM records WHERE shelf = ?", (group,))

    def clear_all_of(self, group: str) -> None:
        """With the groups whose names begin with this one's and a space or a colon."""
        with self._guarded():
            query = "DELETE FROM records WHERE shelf = ? OR shelf LIKE ? OR shelf LIKE ?"
            self._database.execute(query, (group, f"{group} %", f"{group}: %"))

    @functools.cached_property
    def backup(self) -> str:
        """The name of a new subfolder, to which the store is copied when this is first read."""
        names = (f"set-aside-{number}" for number in itertools.count(1))
        copy = next(self.folder / name for name in names if not (self.folder / name).exists())
        with self._guarded():
            self.commit()
            copy.mkdir()
            for name in (DATABASE, RESULTS):
                if (self.folder / name).exists():
                    shutil.copyfile(self.folder / name, copy / name)
        return copy.name

    def commit(self) -> None:
        with self._guarded():
            for record in self.latest():
                self._insert(*record)
            self._database.commit()
            self._committed = time.monotonic()

    def write_results(self, text: str) -> None:
        draft = self.folder / f".{RESULTS}.new"
        with self._guarded(), open(draft, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with self._guarded():
            draft.replace(self.folder / RESULTS)

    def close(self) -> None:
        self._database.close()

    def _insert(self, group: str, name: str, data: bytes) -> None:
        if self._format != FORMAT:
            self._database.execute(f"PRAGMA user_version = {FORMAT}")
            self._format = FORMAT
        record = group, name, data, _checksum(group, name, data)
        self._database.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", record)

    def _checked_format(self) -> int:
        with self._guarded():
            application, version, health = (
                self._database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "integrity_check(1)")
            )
        if application != _APPLICATION or health != "ok":
            raise self._damaged("it is not a store" if health == "ok" else health.splitlines()[-1])
        if not 1 <= version <= FORMAT:
            raise InputError(
                f"{self.folder} has format {version}, and this splitkit reads formats 1 to "
                f"{FORMAT}. Upgrade splitkit.",
                "out",
            )
        return int(version)

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.folder / DATABASE} is damaged: {cause}. It was left as it is. Restore it from "
            f"a copy, or name a new folder. The last results are in {RESULTS}, if that exists.",
            "out",
        )

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (OSError, sqlite3.OperationalError) as error:
                if getattr(error, "sqlite_errorname", "") == "SQLITE_ERROR":  # no such table
                    raise self._damaged(error) from None
                raise _unwritable(self.folder, error) from None
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                raise self._damaged(error) from None


def _checksum(group: str, name: str, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{group}/{name}".encode()))


def _unwritable(folder: Path, error: Exception) -> StoreError:
    return StoreError(
        f"cannot write to {folder}: {getattr(error, 'strerror', None) or error}. If the disk is "
        "full, free some space or move the folder, and run again. What was stored is kept."
    )


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[Store]:
    if not (folder / DATABASE).is_file():
        cause = f"it has no {DATABASE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} holds no study: {cause}. `run --out DIR` stores one.", "out")
    with contextlib.closing(Store(folder)) as store:
        yield store


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """The store in `folder`, made if there is none, and closed to other runs."""
    lock = filelock.FileLock(folder / LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is using {folder}. Wait for it to end, or name another folder.", "out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}.", "out") from None
    try:
        if not (folder / DATABASE).exists():
            _create(folder)
        with reading(folder) as store:
            try:
                yield store
            except StoreError:
                raise
            except BaseException:
                store.commit()
                raise
            store.commit()
    finally:
        lock.release()


def _create(folder: Path) -> None:
    if (folder / RESULTS).exists():
        raise InputError(
            f"{folder} has a {RESULTS} but no {DATABASE}, and a new run would overwrite it. "
            f"Restore {DATABASE}, or name a new folder.",
            "out",
        )
    draft = folder / f".{DATABASE}.new"  # so that a store that exists is always whole
    try:
        draft.unlink(missing_ok=True)
        with contextlib.closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
        draft.replace(folder / DATABASE)
    except (OSError, sqlite3.Error) as error:
        raise _unwritable(folder, error) from None

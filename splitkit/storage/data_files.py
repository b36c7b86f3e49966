"""The files that a study's code reads, each with a digest of what it held."""

import contextlib
import enum
import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from splitkit.engine.setup import Setup
from splitkit.introspection.code import is_installed_file
from splitkit.parts.parameters import values_of

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/usr/bin/", "/usr/lib/", "/usr/share/")
_CACHES = {"__pycache__", ".cache"}
TICK_SECONDS = 0.011
"""A file's time may lag by one tick of the system's clock, which would make new output look old."""


class Use(enum.Enum):
    READ = enum.auto()
    WRITTEN = enum.auto()
    NAMED = enum.auto()
    """It may be read or written, as by a program that is given its name."""


class Access(NamedTuple):
    path: str
    use: Use


class DataFiles:
    """A file that was made or changed since the run began is the model's output, and no data."""

    def __init__(self) -> None:
        self._began, self._lock = time.time_ns(), threading.RLock()
        time.sleep(TICK_SECONDS)
        self._study_began = self._began
        self._digests: dict[str, str] = {}
        self._only_named: dict[str, int] = {}
        """Those that may yet prove to be output, with the time of their last change."""
        self._read: dict[str, int] = {}
        """Those that were read, with the time of their last change before that."""
        self._stored: set[str] = set()
        """Those that an earlier run of the study recorded."""
        self._ignored: set[str] = set()
        self._outputs: set[str] = set()
        """Those that the run made or changed."""
        self._folders: dict[str, str] = {}
        """Those that the files may move with."""

    def note(self, access: Access) -> None:
        path, use = access
        with self._lock:
            if use is Use.WRITTEN:
                self._outputs.add(path)
                self._forget(path)
            elif path not in self._digests and path not in self._ignored and _may_be_data(path):
                changed = _last_change(path)
                if not 0 < changed < self._began:
                    self._outputs.add(path)
                elif digest := digest_of(Path(path)):
                    self._digests[path], self._only_named[path] = digest, changed
            if use is Use.READ and self._only_named.get(path) == _last_change(path):
                self._read[path] = self._only_named.pop(path)

    def add_setups(self, setups: Sequence[Setup], config_folder: Path, names: set[str]) -> None:
        """`names` are the texts in their code. A library in C opens such a file out of sight."""
        self._folders = {"config": str(config_folder.absolute()), "working": os.getcwd()}
        for key, path in (pair for setup in setups for pair in _places(setup)):
            if path.is_dir():
                self._folders.setdefault(key, os.path.abspath(path))
            else:  # the study's identity has it
                self._ignored.add(os.path.abspath(path))
                self._forget(os.path.abspath(path))
        for name in {os.path.join(folder, n) for folder in self._folders.values() for n in names}:
            self.note(Access(os.path.normpath(name), Use.NAMED))

    def record(self) -> dict[str, Any]:
        with self._lock:
            for path, changed in list(self._only_named.items()):
                if _last_change(path) != changed:
                    self._outputs.add(path)
                    self._forget(path)
            files = {path: (d, path not in self._only_named) for path, d in self._digests.items()}
            self._outputs = set(filter(os.path.isfile, self._outputs))
            outputs = sorted(self._outputs)
        return {
            "folders": self._folders,
            "files": files,
            "outputs": outputs,
            "began": self._study_began,
        }

    def first_change(self, stored: dict[str, Any]) -> str:
        """How the files differ from a record, if they do. They are watched from now on."""
        self._study_began = stored["began"]
        for path in stored["outputs"]:
            self._outputs.update(self._places_now(path, stored["folders"]))
        for path, (digest, was_read) in stored["files"].items():
            places = self._places_now(path, stored["folders"])
            found = next(filter(os.path.isfile, places), None)
            self._stored.update(places)
            if found is None and was_read:
                return f"the file {path}, which its code read, is gone"
            if found is not None:
                self.note(Access(found, Use.READ if was_read else Use.NAMED))
                if (self._digests.get(found) or digest_of(Path(found))) != digest:
                    return f"the file {found}, which its code uses, has changed"
        addition = self.first_addition()
        if stored["folders"].get("config") != self._folders["config"]:
            self._study_began = self._began  # in a copy, every file that is not yet read looks new
        return addition

    def first_addition(self) -> str:
        """Names a file that has been read, and that came or changed since the study began.

        An older file is no addition: earlier runs may have had it in memory, or not needed it.
        """
        with self._lock:
            for path in sorted(self._read.keys() - self._stored - self._outputs):
                if self._read[path] > self._study_began:
                    return f"its code now reads the file {path}, which it did not"
        return ""

    def _places_now(self, path: str, folders: dict[str, str]) -> list[str]:
        """Where a stored path may have moved with these folders, and then the path itself."""
        moved = [
            os.path.join(self._folders[key], os.path.relpath(path, folder))
            for key, folder in folders.items()
            if Path(path).is_relative_to(folder) and self._folders.get(key, folder) != folder
        ]
        return [*moved, path]

    def _forget(self, path: str) -> None:
        if self._digests.pop(path, None):
            self._only_named.pop(path, None)
            self._read.pop(path, None)
            self._ignored.add(path)


def digest_of(path: Path) -> str:
    """Empty if it is no file that can be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return ""


def _last_change(path: str) -> int:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return 0
    return status.st_ctime_ns if os.name == "posix" else status.st_mtime_ns


def _may_be_data(path: str) -> bool:
    is_system = path.startswith(_SYSTEM) or is_installed_file(path)
    is_python = os.path.realpath(sys.executable) == path or sys.executable == path
    return not (is_system or is_python) and _CACHES.isdisjoint(path.split(os.sep))


def _places(setup: Setup) -> Iterator[tuple[str, Path]]:
    """The paths among the parameters, and the folders of the code."""
    for kind, part in {"model": setup.model, **setup.parts}.items():
        for name, value in {"": type(part), **values_of(part)}.items():
            module = sys.modules.get(getattr(value, "__module__", None) or "")
            if callable(value) and (file := getattr(module, "__file__", None)):
                yield f"{kind}.{name}", Path(file).parent
            for member in value if isinstance(value, tuple | list) else [value]:
                if isinstance(member, Path):
                    yield f"{kind}.{name}", member

"""The folder of compiled kernels. Any fault in it only costs a compilation."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

import platformdirs

MAX_BYTES = 2**28
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder() -> Path | None:
    """None if the user has turned the cache off."""
    choice = os.environ.get("SPLITKIT_CACHE")
    if choice == "off":
        return None
    return Path(choice).expanduser() if choice else platformdirs.user_cache_path("splitkit")


def read(key: str) -> bytes | None:
    if (home := folder()) is None:
        return None
    path = home / f"{key}{_SUFFIX}"
    try:
        with path.open("rb") as file:
            if not _is_own(os.fstat(file.fileno())):
                return None
            checksum, data = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()  # so that trimming spares it
    return data if checksum == _checksum(key, data) else None


def write(key: str, data: bytes) -> None:
    if (home := folder()) is None:
        return
    with contextlib.suppress(OSError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Renamed when whole, since other processes may be reading.
        with tempfile.NamedTemporaryFile(dir=home, suffix=_SUFFIX, delete=False) as draft:
            draft.write(_checksum(key, data) + data)
        os.replace(draft.name, home / f"{key}{_SUFFIX}")
        _trim(home)


def _is_own(file: os.stat_result) -> bool:
    """The file holds code that will run, so one from another user is not trusted."""
    return not hasattr(os, "getuid") or file.st_uid == os.getuid()


def _checksum(key: str, data: bytes) -> bytes:
    return hashlib.sha256(key.encode() + data).digest()


def _trim(home: Path) -> None:
    files = [(path.stat(), path) for path in home.glob(f"*{_SUFFIX}")]
    total = 0
    for file, path in sorted(files, key=lambda pair: pair[0].st_mtime, reverse=True):
        total += file.st_size
        if total > MAX_BYTES:
            path.unlink()

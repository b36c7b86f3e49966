"""Reads a config file into the options of a study and its matrix."""

from pathlib import Path
from typing import Any, NamedTuple

from splitkit.decoding import decode_text
from splitkit.errors import InputError, suggest
from splitkit.study.spec import toml_text
from splitkit.study.spec.options import sections

FORMAT = 1
MAX_BYTES = 2**24
"""A larger file is surely no config, and would take long to refuse."""

_TABLES = ("model", "event", "method", "run", "matrix")


class Config(NamedTuple):
    options: dict[str, Any]
    matrix: dict[str, Any]


def read_config(path: Path) -> Config:
    document = toml_text.parse(_read(path))
    version = document.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"this splitkit reads format {FORMAT}, not {version!r}. Upgrade splitkit.", "format"
        )
    options: dict[str, Any] = {}
    for name, table in document.items():
        if name not in _TABLES:
            raise InputError(f"there is no such section. {_cure(name, _TABLES)}", f"[{name}]")
        if name in ("model", "method") and isinstance(table, str):
            table = {"use": table}
        if not isinstance(table, dict):
            raise InputError(f"write it as a section, under the line [{name}].", f"[{name}]")
        if name == "model":
            options["model"] = table
        elif name != "matrix":
            for key, value in table.items():
                if key not in _keys()[name]:
                    cure = _cure(key, _keys()[name])
                    raise InputError(f"there is no such key. {cure}", f"[{name}] {key}")
                options["method" if key == "use" else key] = value
    return Config(options, document.get("matrix", {}))


def _keys() -> dict[str, list[str]]:
    """Those of each section, as a file spells them."""
    return {
        name: ["use" if key == "method" else key for key in keys]
        for name, keys in sections().items()
    }


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    return decode_text(data)


def _cure(key: str, known: Any) -> str:
    homes = [name for name, keys in _keys().items() if key in keys]
    return f"It belongs under [{homes[0]}]." if homes else suggest(key, known)


def place_of(key: str) -> str:
    """Where an option stands in a file: "levels.kill" gives "[method] levels.kill"."""
    head, _, rest = key.partition(".")
    if head in ("model", "matrix"):
        return f"[{head}] {rest}".rstrip()
    if head == "out":
        return "--out"
    if head == "method":
        return "[method] use"
    return next((f"[{name}] {key}" for name, keys in sections().items() if head in keys), key)

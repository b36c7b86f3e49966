"""What `splitkit run` makes of its flags, and of a model's own file in the place of a config."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splitkit.cli.main import KEYS
from splitkit.errors import InputError
from splitkit.parts.kinds import KINDS
from splitkit.parts.model import Model
from splitkit.parts.parameters import parameters
from splitkit.registry import installed
from splitkit.study.spec import choices
from splitkit.study.spec.config import Config, read_config

_KEYS = ("property", *KEYS)


def study_of(path: Path, flags: argparse.Namespace) -> Config:
    """A flag takes the place of the config's key."""
    given = {key: getattr(flags, key) for key in _KEYS if getattr(flags, key) is not None}
    if use := _reader_of(path):
        config = Config({"model": {"use": use, "file": path.absolute()}}, {})
        cls = installed().find(KINDS["model"], use)
        if "hit" not in given and cls.with_property is not Model.with_property:
            given.setdefault("property", "")  # the model's usual one, or an error that lists all
    else:
        config = read_config(path)
    config.options.update(given)
    if flags.constants:
        model = config.options.get("model", {})
        cls = choices.find(KINDS["model"], model.get("use"), path.parent)
        key = next((key for key in ("constants", "parameters") if key in parameters(cls)), None)
        if key is None or not isinstance(model.get(key, {}), dict):
            raise InputError("this model has no table of constants.", "--constants")
        model[key] = model.get(key, {}) | dict(_constants(flags.constants))
    return config


def in_terms_of_flags(error: Exception, path: Path, flags: argparse.Namespace) -> Exception:
    """With the flag at fault in the place of a config's key."""
    if isinstance(error, InputError):
        has_config = not _reader_of(path)
        if error.key in _KEYS and not (has_config and getattr(flags, error.key) is None):
            error.key = f"--{error.key.replace('_', '-')}"
        elif error.key.startswith(("model.constants", "model.parameters")) and not has_config:
            error.key = "--constants"
        elif error.key == "model.file" and not has_config:
            error.key, error.message = "", error.message.removeprefix(f"{path.name}, ")
    return error


def _reader_of(path: Path) -> str | None:
    if path.suffix == ".toml":
        return None
    readers = {
        name: entry.value
        for name, entry in installed().entries["model"].items()
        if path.name.lower().endswith(tuple(entry.value.file_suffixes or ()))
    }
    claimed = (name for name, cls in readers.items() if cls.reads(path))
    return next(claimed, next(reversed(readers), None))


def _constants(texts: list[str]) -> Iterator[tuple[str, Any]]:
    for pair in ",".join(texts).split(","):
        name, _, text = (part.strip() for part in pair.partition("="))
        yield name, _value(text, pair)


def _value(text: str, pair: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    if text not in ("true", "false"):
        raise InputError(f'expected a name and a number, as in N=16, not "{pair}".', "--constants")
    return text == "true"

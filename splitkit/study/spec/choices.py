"""Turns what a user wrote for a part into the part, and back."""

import inspect
import os
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from splitkit.errors import InputError, under_key
from splitkit.parts.formulas import Formula
from splitkit.parts.kinds import KINDS, Kind
from splitkit.parts.parameters import build, coerced, converted_twice, parameters, values_of
from splitkit.registry import installed
from splitkit.study.spec.loading import load_class, path_in


def find(kind: Kind, use: object, folder: Path) -> Any:
    """The class or the method that `use` names."""
    if isinstance(use, str):
        found = load_class(use, folder) if ":" in use else _registered(kind, use)
    else:
        found = use
    if not kind.accepts(found):
        raise InputError(
            f"{use!r} is no {kind.noun}. Give a registered name, FILE:CLASS, or a "
            f"splitkit.{kind.base.__name__}."
        )
    return found


def _registered(kind: Kind, name: str) -> Any:
    if name.endswith(".py"):
        raise InputError(f'name the class too, as in "{name}:MyClass".')
    return installed().find(kind, name)


def make(kind: Kind, choice: object, folder: Path) -> Any:
    """A part from itself, its class, its name, or a table with `use` and parameters."""
    with under_key(kind.key):
        if isinstance(choice, kind.base):
            return coerced(choice)
        table = as_table(kind, choice)
        if "use" not in table:
            raise InputError(f'this is missing. Name the {kind.noun}, as in use = "...".', "use")
        if kind is KINDS["model"] and (function := _function_in(table["use"], folder)):
            keywords = {key: value for key, value in table.items() if key != "use"}
            keywords |= keywords.pop("parameters", {})
            table = installed().wrapping(kind, function) | {"parameters": keywords}
        cls = find(kind, table.pop("use"), folder)
        for key, field in parameters(cls).items():
            if key in table:
                with under_key(key):
                    table[key] = _from_text(table[key], field.type, folder)
        return build(cls, table)


def _function_in(use: object, folder: Path) -> Any:
    found = load_class(use, folder) if isinstance(use, str) and ":" in use else use
    return found if callable(found) and not isinstance(found, type) else None


def _from_text(text: Any, annotation: Any, folder: Path) -> Any:
    """A `Path` is relative to the config, and a `Callable` is named as FILE:FUNCTION.

    Under `Path | str`, a bare name that is no file there stays text.
    """
    kinds = [typing.get_origin(a) or a for a in (annotation, *typing.get_args(annotation))]
    if isinstance(text, list | tuple) and kinds[:2] == [tuple, Path]:
        return [_from_text(member, Path, folder) for member in text]
    if not isinstance(text, str) or kinds[0] is tuple:
        return text
    if Callable in kinds[:2]:
        if ":" not in text:
            raise InputError(f'name a file and a function in it, as in "model.py:{text}".')
        return load_class(text, folder)
    if Path not in kinds[:2]:
        return text
    path = path_in(folder, text).absolute()
    return text if str in kinds and path.name == text and not path.is_file() else path


def as_table(kind: Kind, choice: object) -> dict[str, Any]:
    if choice is None:
        return {}
    if isinstance(choice, Mapping):
        return dict(choice)
    if isinstance(choice, kind.base):
        for key in converted_twice(choice):
            raise InputError(
                f"to change a parameter it must be built anew, and that would convert `{key}` "
                f'twice. Give it as {{"use": {type(choice).__name__}, "{key}": ...}}.',
                kind.key,
            )
        return {"use": type(choice), **values_of(choice)}
    is_function = callable(choice) and not isinstance(choice, type)
    if kind is KINDS["importance"] and is_function:
        return installed().wrapping(kind, choice)
    return {"use": choice}


def name_of(kind: Kind, part: object, folder: Path) -> str:
    """The registered name of a part's class, or else FILE:CLASS."""
    cls = part if isinstance(part, type) else type(part)
    if name := installed().name_of(kind, cls):
        return name
    try:
        return f"{Path(os.path.relpath(inspect.getfile(cls), folder)).as_posix()}:{cls.__name__}"
    except (TypeError, OSError, ValueError):  # typed at a prompt, or on another drive
        return cls.__name__


def describe(kind: Kind, part: object, folder: Path) -> dict[str, Any]:
    """A part as a config would give it."""
    values = {
        key: described_value(value) for key, value in values_of(part).items() if value is not None
    }
    return {"use": name_of(kind, part, folder), **values}


def described_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Formula) and isinstance(value.source, tuple):
        return list(value.source)
    if isinstance(value, tuple | list):
        return [described_value(member) for member in value]
    if isinstance(value, Mapping):
        return {str(key): described_value(member) for key, member in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Formula | Path):
        return str(value)
    if parameters(type(value)):
        return described_value({key: v for key, v in values_of(value).items() if v is not None})
    return repr(value)

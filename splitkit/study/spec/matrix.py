"""Expands a matrix into its cells."""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splitkit.errors import InputError, suggest
from splitkit.parts.kinds import KINDS
from splitkit.parts.method import Method
from splitkit.questions.keys import registered
from splitkit.results.plain import toml
from splitkit.study.spec import choices
from splitkit.study.spec.options import option_keys, sections

MAX_CELLS = 10_000
"""More are likelier a slip than a plan, and each is checked before any runs."""

Axis = tuple[str, ...]


class Cell(NamedTuple):
    label: str
    options: dict[str, Any]
    question: tuple[int, ...]
    """Equal for cells with the same model and event."""
    axes: dict[str, Any]
    """Its value on each axis: a number, or else its word in the label."""


def _options_that_ask() -> set[str]:
    """Those that change the true answer."""
    own = {key for kind in registered() if not kind.wraps for key in (kind.key, *kind.other_keys)}
    return own - {"observe", "observe_at", "by", "curve", "paths"} | {"model", "property"}


def axis_names(matrix: Mapping[str, Any]) -> set[str]:
    return {".".join(_option_path(name)) for name, _ in _flat(matrix) if name != "exclude"}


def expand(options: Mapping[str, Any], matrix: Mapping[str, Any], folder: Path) -> list[Cell]:
    """The product of the axes, less what `exclude` matches."""
    axes: dict[Axis, list[Any]] = {}
    for name, values in _flat(matrix):
        if name != "exclude":
            if _option_path(name) in axes:
                raise InputError("this axis is given twice.", f"matrix.{name}")
            axes[_option_path(name)] = _values(name, values)
    if (size := math.prod(map(len, axes.values()))) > MAX_CELLS:
        raise InputError(f"{size:,} cells are more than the limit of {MAX_CELLS:,}.", "matrix")
    exclusions = [_exclusion(entry, axes, folder) for entry in _entries(matrix.get("exclude", []))]
    names = {path: _words(path, values, folder) for path, values in axes.items()}
    cells, asking = [], _options_that_ask()
    for indices in itertools.product(*(range(len(values)) for values in axes.values())):
        picks = dict(zip(axes, indices, strict=True))
        if any(all(picks[path] in found for path, found in rule.items()) for rule in exclusions):
            continue
        chosen = dict(options)
        for path in sorted(picks, key=len):  # a part first, and then its parameters
            _assign(chosen, path, axes[path][picks[path]])
        words = (f"{'.'.join(path)}={names[path][i]}" for path, i in picks.items())
        asked = (i for path, i in picks.items() if path[0] in asking)
        shown = {
            ".".join(path): axes[path][i] if type(axes[path][i]) in (int, float) else names[path][i]
            for path, i in picks.items()
        }
        cells.append(Cell(", ".join(words), chosen, tuple(asked), shown))
    if not cells:
        raise InputError("it drops every cell.", "matrix.exclude")
    return cells


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value and key != "exclude":
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _option_path(name: str) -> Axis:
    """Both "method.levels.kill" and "levels.kill" give ("levels", "kill")."""
    path = tuple(name.split("."))
    if path == ("method", "use"):
        return ("method",)
    if len(path) > 1 and path[1] in sections().get(path[0], ()):
        path = path[1:]
    is_part = path[0] in KINDS and path[0] != "method"
    if path[0] not in option_keys() or (len(path) > 1 and not is_part):
        word = path[1] if path[0] in sections() and len(path) > 1 else name
        cure = suggest(word, option_keys()) + f' A parameter of the model is "model.{name}".' * (
            len(path) == 1
        )
        raise InputError(f"there is no such option. {cure}", f"matrix.{name}")
    return path


def _values(name: str, values: object) -> list[Any]:
    if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
        raise InputError(
            f"an axis is a list of one value or more, not {values!r}.", f"matrix.{name}"
        )
    return list(values.tolist() if isinstance(values, np.ndarray) else values)


def _entries(exclude: object) -> Sequence[Mapping[str, Any]]:
    if isinstance(exclude, list | tuple) and all(isinstance(e, Mapping) and e for e in exclude):
        return exclude
    example = '[{ truncation = "none", model.up = 0.4 }]'
    raise InputError(f"expected a list of tables, as in {example}.", "matrix.exclude")


def _exclusion(
    entry: Mapping[str, Any], axes: dict[Axis, list[Any]], folder: Path, prefix: str = ""
) -> dict[Axis, set[int]]:
    """For each axis that the entry names, the positions that it matches."""
    rule: dict[Axis, set[int]] = {}
    for key, value in entry.items():
        name = f"{prefix}{key}"
        path = next((p for p in axes if name in _spellings(p)), None)
        if isinstance(value, Mapping) and value and (path is None or "use" not in value):
            rule |= _exclusion(value, axes, folder, f"{name}.")
            continue
        if path is None:
            cure = suggest(name, map(".".join, axes))
            raise InputError(f'"{name}" is not an axis. {cure}', "matrix.exclude")
        rule[path] = {i for i, member in enumerate(axes[path]) if _matches(member, value)}
        if not rule[path]:
            words = (_word(path, member, folder) for member in axes[path])
            cure = suggest(str(value), words)
            raise InputError(f"{value!r} is not on the axis {name}. {cure}", "matrix.exclude")
    return rule


def _spellings(path: Axis) -> set[str]:
    name = ".".join(path)
    homes = (section for section, keys in sections().items() if path[0] in keys)
    return {name, *(f"{s}.{'use' if name == 'method' else name}" for s in homes)}


def _matches(member: Any, value: Any) -> bool:
    """A bare name matches a part with any parameters."""
    if isinstance(member, Mapping) and isinstance(value, str):
        return bool(member.get("use") == value)
    if isinstance(member, list | tuple) and isinstance(value, list | tuple):
        return list(member) == list(value)
    return bool(member == value)


def _assign(options: dict[str, Any], path: Axis, value: Any) -> None:
    if len(path) == 1:
        options[path[0]] = value
        return
    table = options[path[0]] = choices.as_table(KINDS[path[0]], options.get(path[0]))
    for key in path[1:-1]:
        if not isinstance(table.get(key, {}), Mapping):
            raise InputError(f'"{key}" is not a table.', f"matrix.{'.'.join(path)}")
        table[key] = table = dict(table.get(key, {}))
    table[path[-1]] = value


def _words(path: Axis, values: list[Any], folder: Path) -> list[str]:
    """Values that read alike, as two lambdas do, are told apart by their place on the axis."""
    words = [_word(path, value, folder) for value in values]
    counts = collections.Counter(words)
    return [word + f" #{place}" * (counts[word] > 1) for place, word in enumerate(words, 1)]


def _word(path: Axis, value: Any, folder: Path) -> str:
    """A value as a label shows it."""
    if isinstance(value, Method):
        return value.summary
    kind = KINDS.get(path[0]) if len(path) == 1 else None
    if kind and isinstance(value, kind.base):
        value = choices.describe(kind, value, folder)
    if kind and isinstance(value, Mapping):
        use = value.get("use", "")
        listed = ", ".join(f"{key}={toml(v)}" for key, v in value.items() if key != "use")
        return f"{getattr(use, '__name__', use)}" + f"({listed})" * bool(listed)
    return value if isinstance(value, str) else getattr(value, "__name__", None) or toml(value)

"""Loads a class that is named as FILE:CLASS. This runs the file."""

import ast
import contextlib
import hashlib
import importlib.machinery
import importlib.util
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splitkit.errors import InputError, suggest
from splitkit.introspection.code import is_installed_file, located

MODULE_PREFIX = "splitkit_file_"


def load_class(reference: str, folder: Path) -> Any:
    file, _, name = reference.rpartition(":")
    module = load_file(path_in(folder, file))
    if not hasattr(module, name):
        own = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise InputError(f'{file} defines no "{name}". {suggest(name, own)}')
    return getattr(module, name)


def path_in(folder: Path, name: str) -> Path:
    """A path as a config gives it: relative to its folder, and perhaps written on Windows."""
    if any(character < " " for character in name):
        raise InputError(f"{name!r} is no path. In double quotes a backslash escapes, so write /.")
    path = folder / Path(name).expanduser()
    return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()


def load_file(path: Path) -> types.ModuleType:
    """The file as a module. It runs once, and again only if it has changed."""
    path = path.resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    name = f"{MODULE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    _refuse_namesakes(path, set())
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__ = str(path)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    try:
        # Not through the import system, whose bytecode cache can miss a quick edit.
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(_failure(error, path)) from error
    return module


def imports_in(source: str | bytes) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


def _refuse_namesakes(path: Path, seen: set[str]) -> None:
    """Python has one module for each name, so another folder's could stand in for a neighbour."""
    for name in imports_in(path.read_bytes()):
        neighbour = path.with_name(f"{name}.py")
        if name in seen or name in sys.stdlib_module_names or not neighbour.is_file():
            continue
        seen.add(name)
        found = _file_of(name) or neighbour
        if is_installed_file(str(found)) and found != neighbour:
            continue
        if found.read_bytes() != neighbour.read_bytes():
            raise InputError(
                f"{path.name} imports {name}, and Python would take {found} in place of "
                f"{neighbour}. Rename one of the two."
            )
        _refuse_namesakes(neighbour, seen)


def _file_of(module: str) -> Path | None:
    with contextlib.suppress(ValueError):  # it was not made by an import
        if (spec := importlib.util.find_spec(module)) and Path(spec.origin or "").is_file():
            return Path(spec.origin or "")
    return None


def _failure(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return located(
            f"{path.name} is not valid Python: {error.msg}.", error.filename, error.lineno
        )
    message = f"{path.name} failed to load: {type(error).__name__}: {error}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    return located(message, str(path), frames[-1].lineno or 0) if frames else message

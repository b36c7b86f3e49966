"""Writes a study back as configs, with the files that they name."""

import contextlib
import importlib.metadata
import importlib.util
import inspect
import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import members_of
from splitkit.parts.formulas import Formula
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import alike, coerce_field, converted_twice, parameters
from splitkit.registry import installed
from splitkit.results.plain import method_table, section, toml
from splitkit.results.recipe import Recipe
from splitkit.results.result import Result
from splitkit.storage.edits import differs
from splitkit.study.identity import hooks_to_read
from splitkit.study.spec import choices
from splitkit.study.spec.loading import imports_in
from splitkit.study.spec.options import Study

MAX_FILE_BYTES = 2**18
"""The largest file that is stored with a study. More would swell its report."""
_GIVE_AGAIN = "Give it again from Python."


def event_table(study: Study) -> dict[str, Any]:
    return {key: choices.described_value(value) for key, value in study.question.keys().items()}


class Draft:
    """It reads the files before the run, since they may be edited while it lasts."""

    def __init__(self, studies: Sequence[Study]) -> None:
        self._studies = studies
        self.files: dict[str, str] = {}
        self._names: dict[Path, str] = {}
        self._renamed: dict[str, str] = {}
        """From how a result describes a class, a function or a file, to its name in a config."""
        self._gaps: dict[str, None] = {}
        self._versions: dict[str, str] = {}
        self._dependencies: list[Dependencies] = []
        for study in studies:
            for key in ("model", *METHOD_PARTS):
                self._add_part(key, getattr(study.setup, key), study.folder)
            for key, value in study.question.keys().items():
                self._add_value(key, value)
        for path, name in self._names.items():
            text = self.files.get(name) if path.suffix == ".py" else None
            if text and differs(path, text, self._dependencies):
                self._gaps[
                    f"{name} is not what ran: it was edited after its import, or one of its "
                    "constants was set from outside."
                ] = None

    def recipe(
        self, results: Sequence[Result], cells: Sequence[int], versions: dict[str, str]
    ) -> Recipe:
        studies = (self._studies[cell] for cell in cells)
        return Recipe(
            configs=tuple(map(self._config, studies, results)),
            files=self.files,
            gaps=tuple(self._gaps),
            versions=versions | self._versions,
        )

    def names_all_files_of(self, recipe: Recipe) -> bool:
        """Whether files of the same names hold all of the user's code, then and now."""
        is_whole = not (self._gaps or recipe.gaps)
        return is_whole and bool(self.files) and self.files.keys() == recipe.files.keys()

    def _config(self, study: Study, result: Result) -> str:
        model = choices.describe(KINDS["model"], study.setup.model, study.folder)
        run = {"replicates": max(result.replicates, 2), "seed": result.seed}
        run["second_opinion"] = False
        if study.settings.max_steps:
            run["max_steps"] = study.settings.max_steps
        sections = [
            section("model", self._rewritten(model), typed=True),
            section("event", result._diagnostics.event),
            method_table(self._rewritten(result.parts), result._idle, result.particles),
            section("run", run),
        ]
        if not result.replicates:  # it was solved, which a method's table would forbid
            goal = {"rel_error": study.settings.rel_error} if study.settings.rel_error else {}
            sections[2:] = [section("run", goal | {"seed": result.seed})]
        return "\n\n".join(sections) + "\n"

    def _rewritten(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._rewritten(member) for key, member in value.items()}
        if isinstance(value, list):
            return [self._rewritten(member) for member in value]
        return self._renamed.get(value, value) if isinstance(value, str) else value

    def _add_part(self, key: str, part: object, folder: Path) -> None:
        if name := installed().name_of(KINDS[key], type(part)):
            origin = installed().entries[key][name].origin
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                self._versions[origin] = importlib.metadata.version(origin)
        else:
            self._add_code(key, type(part), choices.name_of(KINDS[key], part, folder))
        if not attrs.has(type(part)) and getattr(part, "__dict__", None):
            self._gaps[f"`{key}` has attributes that are no parameters. Set them again."] = None
        self._add_parameters(key, part)
        for name in (f"`{key}.{name}" for name in _lost_in_a_config(part)):
            if not any(gap.startswith((f"{name}`", f"{name}.")) for gap in self._gaps):
                gap = f"{name}` would not come back the same from a config. {_GIVE_AGAIN}"
                self._gaps[gap] = None
        _, dependencies = members_of(part, hooks_to_read(part))
        members = (inspect.getattr_static(part, name, None) for name in dependencies.names)
        self._dependencies += (
            dependencies,
            Dependencies(*(m.fget for m in members if isinstance(m, property))),
        )

    def _add_parameters(self, key: str, owner: object) -> None:
        for name, field in parameters(type(owner)).items():
            value = getattr(owner, field.name)
            if value is None and field.default is not None:
                self._gaps[_from_python(f"{key}.{name}", "None")] = None
            self._add_value(f"{key}.{name}", value)

    def _add_value(self, key: str, value: Any) -> None:
        if isinstance(value, Formula):
            if callable(value.source):
                self._gaps[_from_python(key, "a Python function")] = None
        elif isinstance(value, Path):
            self._renamed[str(value)] = self._add_file(value)
        elif isinstance(value, Mapping):
            for name, member in value.items():
                self._add_value(f"{key}.{name}", member)
        elif isinstance(value, tuple | list):
            for member in value:
                self._add_value(key, member)
        elif parameters(type(value)):
            self._add_parameters(key, value)
        elif inspect.isfunction(value):
            self._add_code(key, value, repr(value))
        elif not isinstance(value, int | float | str | np.ndarray | np.generic | None):
            self._gaps[_from_python(key, "a Python object")] = None

    def _add_code(self, key: str, code: Any, described: str) -> None:
        module = sys.modules.get(code.__module__)
        file = Path(getattr(module, "__file__", None) or "")
        if not file.is_file():
            self._gaps[_from_python(key, "defined in a notebook or at a prompt")] = None
            return
        self._dependencies.append(Dependencies(code))
        self._renamed[described] = f"{self._add_file(file)}:{code.__name__}"
        if package := getattr(module, "__package__", None):
            self._gaps[f"`{key}` is from the package {package}, whose rest is not stored."] = None
        if getattr(module, code.__name__, None) is not code:
            self._gaps[_from_python(key, f"not defined at the top level of {file.name}")] = None

    def _add_file(self, path: Path) -> str:
        """Its name in a config. A Python file brings those beside it that it imports."""
        path = path.absolute()
        if path in self._names:
            return self._names[path]
        is_taken = path.name in self._names.values()
        name = self._names[path] = f"{len(self._names)}/" * is_taken + path.name
        if (text := _text_of(path)) is None:
            self._gaps[f"{name} is not stored, as it is no small text file. Supply it."] = None
            return name
        self.files[name] = text
        for module in imports_in(text) if path.suffix == ".py" else ():
            if (neighbour := path.with_name(f"{module}.py")).is_file():
                self._add_file(neighbour)
            elif any((path.parent / module).glob("*.py")) and module != "splitkit":
                self._gaps[f"The package {module}, which {name} imports, is not stored."] = None
        return name


def _lost_in_a_config(part: object) -> Iterator[str]:
    """The parameters that would not come back the same, such as an enum or a named tuple."""
    yield from converted_twice(part)
    for key, field in parameters(type(part)).items():
        value = getattr(part, field.name)
        members = value if isinstance(value, tuple | list) else [value]
        if field.converter or any(callable(m) or isinstance(m, Path | None) for m in members):
            continue  # files and code go by their names
        try:
            written = tomllib.loads(f"value = {toml(choices.described_value(value), typed=True)}")
            if not alike(value, coerce_field(type(part), field, written["value"])):
                yield key
        except ValueError:
            yield key


def _from_python(key: str, cause: str) -> str:
    return f"`{key}` is {cause}, which a config cannot name. {_GIVE_AGAIN}"


def _text_of(path: Path) -> str | None:
    with contextlib.suppress(OSError, UnicodeDecodeError, SyntaxError):
        if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            data = path.read_bytes()
            text = importlib.util.decode_source(data) if path.suffix == ".py" else data.decode()
            return None if "\0" in text else text
    return None

"""Finds the parts and presets that a target names."""

import contextlib
import importlib
import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import importlib_metadata

from splitkit.errors import InputError, suggest
from splitkit.parts.kinds import KINDS, Kind
from splitkit.registry import DISTRIBUTION, Entry, Registry, installed
from splitkit.study.spec.loading import load_class, load_file


@attrs.frozen
class Subject:
    kind: Kind
    name: str
    value: Any
    home: Registry | None = None
    """Its plugin's parts, if that need not be installed."""

    @contextlib.contextmanager
    def at_home(self) -> Iterator[None]:
        """Lets a case or a preset name the other parts of its plugin."""
        registry = installed()
        before = registry.entries
        if self.home:
            registry.entries = {key: before[key] | self.home.entries[key] for key in before}
        if self.kind.key == "question":  # which only its key can ask
            key, entries = getattr(self.value, "key", self.name), registry.entries
            if key not in entries["question"] or entries["question"][key].value is not self.value:
                own = {key: Entry(key, self.value, self.name)}
                registry.entries = entries | {"question": entries["question"] | own}
        try:
            yield
        finally:
            registry.entries = before


def find(target: object) -> tuple[list[Subject], list[str]]:
    """The subjects, and the faults in how their plugin registers them."""
    if isinstance(target, Path):
        return _in_path(target)
    if not isinstance(target, str):
        return [_of_value(target, getattr(target, "__name__", "preset"))], []
    if target.rpartition(":")[0].endswith(".py"):
        name = target.rpartition(":")[2]
        return [_of_value(load_class(target, Path.cwd()), name)], []
    registry = installed()
    # A folder goes first, as after `splitkit new`, unless it only happens to have the name.
    if target.endswith(".py") or _is_package(Path(target)):
        return _in_path(Path(target))
    everything = _registered(registry, None)
    named = [s for s in everything if target in (s.name, f"{s.kind.key}/{s.name}")]
    if named:
        return named, []
    origins = {p.dist.name for p in importlib_metadata.entry_points(group="splitkit") if p.dist}
    for origin in origins:
        if _normal(origin) == _normal(target):
            own = [s for s in everything if registry.entries[s.kind.key][s.name].origin == origin]
            return own, [p for p in registry.problems if p.startswith(f"plugin {origin}: ")]
    if Path(target).exists():
        return _in_path(Path(target))
    known = sorted({*(subject.name for subject in everything), *origins})
    raise InputError(
        f'"{target}" is no file, folder, registered name or installed plugin. '
        f"{suggest(target, known)}"
    )


def _normal(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()


def _of_value(value: object, name: str) -> Subject:
    for kind in KINDS.values():
        if kind.accepts(value):
            return Subject(kind, name, value)
    raise InputError(
        f"{value!r} is neither the class of a part nor a splitkit.Method. To check a part with "
        "certain parameters, give its class and name them in its `conformance_cases`."
    )


def _registered(registry: Registry, home: Registry | None) -> list[Subject]:
    return [
        Subject(KINDS[key], name, entry.value, home)
        for key, entries in registry.entries.items()
        for name, entry in entries.items()
    ]


def _is_package(path: Path) -> bool:
    return any((path / name).is_file() for name in ("pyproject.toml", "__init__.py"))


def _in_path(path: Path) -> tuple[list[Subject], list[str]]:
    home = Registry()
    modules = [load_file(path)] if not path.is_dir() else list(_modules_in(path.resolve(), home))
    for module in modules:
        home.add(module, path.resolve().name)
    subjects = _registered(home, home)
    for subject in subjects:
        taken = installed().entries[subject.kind.key].get(subject.name)
        if taken and _clashes(taken, subject.value):
            home.problems.append(
                f'the {subject.kind.noun} "{subject.name}" is already registered by '
                f"{taken.origin}, which keeps the name. Choose another."
            )
            del home.entries[subject.kind.key][subject.name]
    if not subjects and not home.problems:
        subjects = [subject for module in modules for subject in _defined_in(module)]
    if not subjects and not home.problems:
        raise InputError(
            f"{path} holds nothing to check. Define a subclass of a part, such as "
            "splitkit.TruncationRule, whose name does not start with an underscore."
        )
    return subjects, home.problems


def _clashes(taken: Entry, value: object) -> bool:
    if taken.origin == DISTRIBUTION:
        return bool(taken.value != value)
    # By name, since a plugin may be both installed and loaded from its source.
    return getattr(taken.value, "__name__", None) != getattr(value, "__name__", None)


def _defined_in(module: Any) -> Iterator[Subject]:
    for name, value in vars(module).items():
        home = f"{getattr(value, '__module__', '')}."
        is_own = not isinstance(value, type) or home.startswith(f"{module.__name__}.")
        if is_own and not name.startswith("_"):
            yield from (Subject(k, name, value) for k in KINDS.values() if k.accepts(value))


def _modules_in(folder: Path, home: Registry) -> Iterator[Any]:
    """The modules that a project's entry points name, or else the package that the folder is."""
    if (folder / "pyproject.toml").is_file():
        names, roots = _entry_points(folder / "pyproject.toml"), [folder, folder / "src"]
    elif (folder / "__init__.py").is_file():
        names, roots = [folder.name], [folder.parent]
    else:
        raise InputError(f"{folder} has no pyproject.toml or __init__.py. Name a file in it.")
    before = list(sys.path)
    sys.path[:0] = map(str, roots)
    importlib.invalidate_caches()
    try:
        for name in names:
            _forget_other_copy(re.split("[.:]", name)[0], roots)
            try:
                yield importlib_metadata.EntryPoint("plugin", name, "splitkit").load()
            except (Exception, SystemExit) as error:
                home.problems.append(f"plugin {folder.name}: {name} failed to load: {error!r}")
    finally:
        sys.path[:] = [entry for entry in sys.path if entry in before or Path(entry) not in roots]


def _forget_other_copy(package: str, roots: list[Path]) -> None:
    """An installed copy may be older than the source that is to be checked."""
    file = Path(getattr(sys.modules.get(package), "__file__", None) or "").resolve()
    sources = [root / name for root in roots for name in (package, f"{package}.py")]
    if any(s.exists() for s in sources) and not any(file.is_relative_to(s) for s in sources):
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            del sys.modules[name]


def _entry_points(file: Path) -> list[str]:
    try:
        project = tomllib.loads(file.read_text("utf-8"))["project"]
        return [str(value) for value in project["entry-points"]["splitkit"].values()]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {file}: {error}.") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            f"{file} registers no plugin. Add the table [project.entry-points.splitkit], with a "
            'line like plugin = "my_module".'
        ) from None

"""Finds plugins through entry points, and their parts by name."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import importlib_metadata
import pluggy

from splitkit.errors import InputError, suggest
from splitkit.hookspecs import API_VERSION, Hooks
from splitkit.parts.kinds import KINDS, Kind
from splitkit.parts.parameters import parameters

DISTRIBUTION = "splitkit-mc"


@attrs.frozen
class Entry:
    """A registered part class or method, and the distribution that it came from."""

    name: str
    value: Any
    origin: str


class Registry:
    """What the plugins offer. A faulty plugin adds a line to `problems`, and harms no other."""

    def __init__(self) -> None:
        self.entries: dict[str, dict[str, Entry]] = {key: {} for key in KINDS}
        self.problems: list[str] = []

    def load(self, entry_points: Iterable[importlib_metadata.EntryPoint]) -> None:
        def origin(point: importlib_metadata.EntryPoint) -> str:
            return point.dist.name if point.dist else point.value

        # Built-ins go first, so that no plugin can take their names.
        for point in sorted(entry_points, key=lambda p: (origin(p) != DISTRIBUTION, origin(p))):
            try:
                plugin = point.load()
            except (Exception, SystemExit) as error:
                self._report(origin(point), f"{point.value} failed to load: {error!r}")
            else:
                self.add(plugin, origin(point))

    def add(self, plugin: object, origin: str) -> None:
        """Run the hooks of one plugin module."""
        version = getattr(plugin, "SPLITKIT_API", API_VERSION)
        if version != API_VERSION:
            self._report(
                origin,
                f"it is written for plugin API {version!r}, and this splitkit has API "
                f"{API_VERSION}. Upgrade whichever of the two is older.",
            )
            return
        # A manager for each plugin, so that every result and fault has a known origin.
        manager = pluggy.PluginManager("splitkit")
        manager.add_hookspecs(Hooks)
        try:
            manager.register(plugin)
        except Exception as error:
            self._report(origin, f"its hooks cannot be registered: {error}")
            return
        self._check_hook_names(manager, plugin, origin)
        for kind in KINDS.values():
            try:
                offers = getattr(manager.hook, kind.hook)()
            except (Exception, SystemExit) as error:
                self._report(origin, f"{kind.hook} failed: {error!r}")
                continue
            for offer in offers:
                self._accept(kind, offer, origin)

    def find(self, kind: Kind, name: str) -> Any:
        entries = self.entries[kind.key]
        if name in entries:
            return entries[name].value
        raise InputError(
            f'no {kind.noun} named "{name}". {suggest(name, entries)} `splitkit list` shows all.'
        )

    @property
    def default_method(self) -> str:
        """The name of the first preset that claims the place, so a built-in one."""
        return next(e.name for e in self.entries["method"].values() if e.value.is_default)

    def wrapping(self, kind: Kind, value: object) -> dict[str, Any]:
        """The table of the part that stands for a bare value, such as a function.

        The parameter that takes the value has the attrs metadata `wrapped`.
        """
        return next(
            {"use": entry.name, key: value}
            for entry in self.entries[kind.key].values()
            for key, field in parameters(entry.value).items()
            if field.metadata.get("wrapped")
        )

    def name_of(self, kind: Kind, cls: type) -> str | None:
        return next((e.name for e in self.entries[kind.key].values() if e.value is cls), None)

    def _check_hook_names(self, manager: pluggy.PluginManager, plugin: object, origin: str) -> None:
        hooks = [kind.hook for kind in KINDS.values()]
        marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
        for name in sorted(marked.difference(hooks)):
            self._report(origin, f'there is no hook "{name}". {suggest(name, hooks)}')
        for name in hooks:
            if name not in marked and callable(getattr(plugin, name, None)):
                self._report(origin, f"{name} lacks the decorator @splitkit.hookimpl.")

    def _accept(self, kind: Kind, offer: object, origin: str) -> None:
        if not isinstance(offer, Mapping):
            self._report(origin, f"{kind.hook} must return a dict by name, not {offer!r}.")
            return
        entries = self.entries[kind.key]
        for name, value in offer.items():
            if not isinstance(name, str) or not name or ":" in name:
                self._report(
                    origin, f"{name!r} is no name for a {kind.noun}: use text without ':'."
                )
            elif not kind.accepts(value):
                self._report(origin, f'"{name}" is not a splitkit.{kind.base.__name__}.')
            elif kind.key == "question" and getattr(value, "key", None) != name:
                self._report(origin, f'the question "{name}" must have key = "{name}".')
            elif name in entries:
                self._report(
                    origin,
                    f'the {kind.noun} "{name}" is already registered by {entries[name].origin}, '
                    "which keeps the name. Choose another.",
                )
            else:
                entries[name] = Entry(name, value, origin)

    def _report(self, origin: str, problem: str) -> None:
        self.problems.append(f"plugin {origin}: {problem}")


@functools.cache
def installed() -> Registry:
    """The registry of the installed plugins, loaded on first use."""
    registry = Registry()
    registry.load(importlib_metadata.entry_points(group="splitkit"))
    return registry


@functools.cache
def built_in_packages() -> set[str]:
    """The core's, and those of the plugins that come with it."""
    entries = (entry for kind in installed().entries.values() for entry in kind.values())
    classes = (e.value for e in entries if e.origin == DISTRIBUTION and isinstance(e.value, type))
    return {"splitkit", *(cls.__module__.partition(".")[0] for cls in classes)}

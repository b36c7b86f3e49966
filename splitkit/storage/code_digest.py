"""The digest by which a store knows a user's code. Stores hold it, so it must never change.

A release may change splitkit's own code, so that counts only by its name.
"""

import inspect
import types
from collections.abc import Callable
from typing import Any

from splitkit.introspection.code import (
    attributes_of,
    imported_by,
    is_helper,
    is_installed,
    is_namespace,
    names_in,
    overridden,
)
from splitkit.introspection.dependencies import Dependencies, identifiers_of
from splitkit.introspection.members import Members
from splitkit.parts.parameters import parameters, values_of
from splitkit.storage.contents import data_in, is_ours


def code_digest(value: Any, read: tuple[str, ...] = ()) -> str:
    """`read` names the attributes that count, in any object that has them."""
    reach = ReachableCode()
    reach.add(value, read)
    return f"code with the digest {reach.digest[:16]}"


def users_members(members: Members) -> list[Any]:
    """A part's members, without those that it inherits from splitkit."""
    kinds = members.values, members.methods, members.functions
    values, methods, functions = (
        {name: value for name, value in kind.items() if _is_users(members.owner, name)}
        for kind in kinds
    )
    for name, value in values.items():
        if isinstance(value, Members):
            values[name] = value.owner if _is_built_in(value.owner) else users_members(value)
    return [values, methods, functions, *(m for m in members.inherited if not is_ours(m))]


class ReachableCode(Dependencies):
    """All that Python may run, which is more than the compiler reads: whole classes and imports."""

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        if isinstance(value, type | types.FunctionType):
            value = f"splitkit's {value.__name__}" if is_ours(value) else value
        elif _is_built_in(value):
            value = [type(value), values_of(value)]
        super().add(value, names)

    def _note_machine_code(self, value: object) -> None:
        """Its address would differ in the next run."""

    def _members_of_function(self, function: Callable[..., Any]) -> list[Any]:
        imports = () if is_installed(function) else imported_by(function)
        return [*super()._members_of_function(function), *imports]

    def _members_of_object(
        self, value: Any, names: tuple[str, ...]
    ) -> tuple[list[Any], tuple[str, ...]]:
        if (data := data_in(value)) is not None:
            return data, names
        if not is_namespace(value):
            return identifiers_of(value), names
        self._namespaces += 1
        calls = list(filter(is_helper, [type(value).__call__] if callable(value) else []))
        names += tuple(n for call in calls for n in names_in(call.__code__) if n not in names)
        hidden: list[Any] = []
        if not isinstance(value, types.ModuleType):
            cls = value if isinstance(value, type) else type(value)
            names = tuple(sorted({*names, *_users_methods(cls)}))
            hidden += (method for method in overridden(cls, names) if not is_installed(method))
        if is_helper(maker := getattr(value, "__init__", None)):
            hidden.append(getattr(maker, "without_conversion", maker))
        return [*([attributes_of(value, names)] if self.complete else []), *hidden, *calls], names


def _users_methods(cls: type) -> list[str]:
    members = attributes_of(cls, tuple(dir(cls))).items()
    return [name for name, member in members if is_helper(member) and not is_installed(member)]


def _is_built_in(value: object) -> bool:
    return is_ours(type(value)) and bool(parameters(type(value)))


def _is_users(owner: object, name: str) -> bool:
    homes = (base for base in inspect.getmro(type(owner)) if name in vars(base))
    return name in getattr(owner, "__dict__", ()) or not is_ours(next(homes, object))

"""The members of a part that its hooks use: values, its own methods, and plain functions."""

import copy
import types
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import attrs

from splitkit.errors import under_key
from splitkit.introspection.code import is_helper, is_namespace, overridden
from splitkit.introspection.dependencies import Dependencies
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.formulas.literals import Lifted
from splitkit.parts.model import Model

T = TypeVar("T")

MAX_NESTING = 4
"""Of objects within a part whose members are compiled. More would follow long chains of them."""


@attrs.define
class Members:
    owner: object
    values: dict[str, Any] = attrs.Factory(dict)
    methods: dict[str, Callable[..., Any]] = attrs.Factory(dict)
    functions: dict[str, Callable[..., Any]] = attrs.Factory(dict)
    inherited: list[Callable[..., Any]] = attrs.Factory(list)
    """What it may call through `super()`, which is never compiled."""
    dependencies: Dependencies = attrs.Factory(Dependencies)
    """Of all that code, the nested members' too."""


def with_bound_formulas(part: T, model: Model) -> T:
    """A copy of `part` with a plain function in place of each formula."""
    bound = part
    cls: Any = type(part)
    for field in attrs.fields(cls) if attrs.has(cls) else ():
        if isinstance(value := getattr(part, field.name, None), Formula):
            bound = copy.copy(bound)
            with under_key(field.alias):
                object.__setattr__(bound, field.name, bind(value, model, several=True))
    return bound


def members_of(owner: object, names: Iterable[str]) -> tuple[Members, Dependencies]:
    """The members in `names` and all that those lead to, and the reach of their code.

    A property is read here, once, so it may use anything that Python has.
    """
    wanted = set(names)
    while True:
        dependencies = Dependencies()
        members = _collect(owner, sorted(wanted), dependencies, MAX_NESTING)
        if dependencies.names <= wanted:
            return members, dependencies
        wanted |= dependencies.names


def _collect(owner: object, names: list[str], dependencies: Dependencies, nesting: int) -> Members:
    members = Members(owner, dependencies=dependencies)
    if "super" in names:
        members.inherited = overridden(type(owner), (n for n in names if not n.startswith("__")))
        dependencies.add(members.inherited)
    for name in names:
        if name.startswith("__"):
            continue
        try:
            value = getattr(owner, name)
        except Exception:  # absent, or a faulty property, which the interpreter will show
            continue
        if _is_method_of(value, owner):
            members.methods[name] = value.__func__
            dependencies.add(value.__func__)
        elif isinstance(lifted := getattr(value, "lifted", None), Lifted):
            members.values[name] = Members(lifted, lifted.numbers, {"__call__": lifted.function})
            dependencies.add(lifted.function)
        elif callable(value):
            members.functions[name] = value
            dependencies.add(value)
        elif is_namespace(value) and nesting:
            members.values[name] = _collect(value, names, dependencies, nesting - 1)
        else:
            members.values[name] = value
    return members


def _is_method_of(value: object, owner: object) -> bool:
    if not isinstance(value, types.MethodType) or not is_helper(value.__func__):
        return False
    return value.__self__ is owner or value.__self__ is type(owner)


def around(cls: type, *values: float, **parts: Members) -> Members:
    """All the members of a new `cls`, whose fields hold parts of which only some members count."""
    owner = cls(*values, **{name: part.owner for name, part in parts.items()})
    members = Members(
        owner, dict(parts), dependencies=next(iter(parts.values()), Members(None)).dependencies
    )
    for name in (name for name in dir(cls) if not name.startswith("_") and name not in parts):
        value = getattr(owner, name)
        table = members.methods if callable(value) else members.values
        table[name] = getattr(value, "__func__", value)
    return members

"""Follows values through a function whose types are not known yet."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from numba.core import ir

IN_PLACE = {
    operator.iadd: operator.add,
    operator.isub: operator.sub,
    operator.imul: operator.mul,
    operator.itruediv: operator.truediv,
}


def statements(function: Any) -> list[Any]:
    return [statement for block in function.blocks.values() for statement in block.body]


def assignments(function: Any) -> list[Any]:
    return [statement for statement in statements(function) if isinstance(statement, ir.Assign)]


def op_of(value: Any) -> str | None:
    return value.op if isinstance(value, ir.Expr) else None


def operator_of(value: Any) -> Any:
    """The function of a binary operator, whether it works in place or not. Otherwise None."""
    return IN_PLACE.get(value.fn, value.fn) if op_of(value) in ("binop", "inplace_binop") else None


def copied(value: Any) -> list[Any]:
    """The variable that this is a copy of, if any. A value that is returned is first cast."""
    return [value] if isinstance(value, ir.Var) else [value.value] if op_of(value) == "cast" else []


def read_by(value: Any) -> list[Any]:
    return value.list_vars() if isinstance(value, ir.Expr) else copied(value)


def arguments(function: Any, kinds: Any, wanted: type) -> set[str]:
    """The variables that hold an argument of such a type."""
    given = (s for s in assignments(function) if isinstance(s.value, ir.Arg))
    return downstream(
        function, {s.target.name for s in given if isinstance(kinds[s.value.index], wanted)}
    )


def downstream(
    function: Any, names: set[str], sources: Callable[[Any], Iterable[Any]] = copied
) -> set[str]:
    """These variables, and those assigned a value among whose `sources` is one of them."""
    links = [(v.name, s.target.name) for s in assignments(function) for v in sources(s.value)]
    return _closure(names, links)


def upstream(function: Any, names: set[str], sources: Callable[[Any], Iterable[Any]]) -> set[str]:
    links = [(s.target.name, v.name) for s in assignments(function) for v in sources(s.value)]
    return _closure(names, links)


def _closure(names: set[str], links: list[tuple[str, str]]) -> set[str]:
    while new := {to for origin, to in links if origin in names} - names:
        names = names | new
    return names

"""JANI's expressions as terms."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

import splitkit as sk
from splitkit.expressions import Term, apply, number
from splitkit_formats.jani.document import Element
from splitkit_formats.source import MAX_NESTING, shortened
from splitkit_formats.symbols import checked, literal, of_kind

MAX_WORK = 1_000_000
"""Operations read, with every call of a function written out."""
_SAME = ("+", "-", "*", "%", "<", ">", "min", "max")
_BINARY = {
    **{op: op for op in _SAME},
    **{"∧": "and", "∨": "or", "=": "==", "≠": "!=", "≤": "<=", "≥": ">="},
    **{"/": "divide", "pow": "power"},
}
_UNARY = {"¬": "not", **{op: op for op in ("floor", "ceil", "abs", "sin", "cos", "tan", "tanh")}}
_CONSTANTS = {"e": math.e, "π": math.pi}
_TYPES = {"bool": bool, "int": int, "real": float}


@attrs.define
class Work:
    done: int = 0

    def charge(self, operations: int) -> None:
        self.done += operations
        if self.done > MAX_WORK:
            raise sk.InputError(f"written out, it has more than {MAX_WORK:,} operations.")


@attrs.frozen
class Namespace:
    lookup: Callable[[str], Term]
    functions: Mapping[str, Element]
    work: Work
    outer: "Namespace | None" = None
    """A function's body sees the names of the place where it is defined."""

    def term(self, node: Any, depth: int = 0, bound: Mapping[str, Term] = {}) -> Term:
        self.work.charge(1)
        if depth > MAX_NESTING:
            raise sk.InputError(
                f"with its functions written out, an expression may be nested {MAX_NESTING} deep, "
                "and no more. Recursion is not supported."
            )
        if isinstance(node, str):
            return bound.get(node) or self.lookup(node)
        if isinstance(node, bool | int | float):
            return literal(node)
        if not isinstance(node, Element):
            raise sk.InputError(f"{shortened(node)} is no expression.")
        if "constant" in node and node.read("constant", str) in _CONSTANTS:
            return number(_CONSTANTS[node["constant"]])
        if "distribution" in node:
            raise node.place.error("a draw from a distribution is not supported.")
        try:
            return self._operation(node, depth + 1, bound)
        except sk.InputError:
            with node.place.locate_errors():
                raise

    def _operation(self, node: Element, depth: int, bound: Mapping[str, Term]) -> Term:
        def read(*keys: str) -> list[Term]:
            return [self.term(node.read(key), depth, bound) for key in keys]

        op = node.read("op", str)
        if op in ("∧", "∨", "+", "*"):  # tools write long chains as deep trees
            parts = _operands(node, op)
            return checked(_BINARY[op], *[self.term(part, depth, bound) for part in parts])
        if op in _BINARY:
            return checked(_BINARY[op], *read("left", "right"))
        if op in _UNARY:
            return checked(_UNARY[op], *read("exp"))
        match op:
            case "ite":
                return checked("if", *read("if", "then", "else"))
            case "⇒":
                return checked("or", checked("not", *read("left")), *read("right"))
            case "log":
                return apply("divide", *(checked("log", x) for x in read("left", "right")))
            case "sgn" | "trc":
                (x,) = read("exp")
                is_negative = checked("<", x, number(0))
                if op == "trc":
                    return apply("if", is_negative, apply("ceil", x), apply("floor", x))
                return apply("if", is_negative, -1, apply("if", apply(">", x, 0), 1, 0))
            case "call":
                given = [self.term(arg, depth, bound) for arg in node.read("args", list)]
                return self._call(node.read("function", str), given, depth)
        raise sk.InputError(f'the operator "{shortened(op)}" is not supported here.')

    def _call(self, name: str, arguments: list[Term], depth: int) -> Term:
        if name not in self.functions and self.outer:
            return self.outer._call(name, arguments, depth)
        if name not in self.functions or len(self.functions[name].each("parameters")) != len(
            arguments
        ):
            raise sk.InputError(f'no function "{shortened(name)}" has {len(arguments)} arguments.')
        function = self.functions[name]
        bound = dict(zip(function.named("parameters"), arguments, strict=True))
        body = self.term(function.read("body"), depth + 1, bound)
        return of_kind(body, type_of(function)[0], f'the value of "{shortened(name)}"')


def _operands(node: Any, op: str) -> list[Any]:
    """From the left, so that a sum rounds as it is written."""
    parts = []
    while isinstance(node, Element) and node.get("op") == op:
        parts.append(node.read("right"))
        node = node.read("left")
    return [node, *reversed(parts)]


def type_of(declaration: Element) -> tuple[type, Any, Any]:
    """And the expressions for its bounds, or None."""
    form = declaration.read("type")
    is_bounded = isinstance(form, Element) and form.get("kind") == "bounded"
    base = form.read("base") if is_bounded else form
    if not isinstance(base, str) or base not in _TYPES:
        name = base.get("kind") if isinstance(base, Element) else base
        raise declaration.place.error(f'the type "{shortened(name)}" is not supported.')
    low, high = (form.get(f"{end}-bound") if is_bounded else None for end in ("lower", "upper"))
    return _TYPES[base], low, high

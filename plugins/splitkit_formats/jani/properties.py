"""The properties that stand in a JANI file."""

import contextlib
from collections.abc import Iterator
from typing import Any

import splitkit as sk
from splitkit.expressions import Term
from splitkit_formats.jani.document import Element
from splitkit_formats.jani.expressions import Namespace
from splitkit_formats.queries import NO_LOWER, NO_UPPER, Query, TimeBound, path_query
from splitkit_formats.source import shortened
from splitkit_formats.symbols import SymbolTable, UndefinedConstant, of_kind

_QUANTITIES = ("Pmin", "Pmax", "Smin", "Smax", "Emin", "Emax")
_OF_ONE_STATE = ("values", "min", "max", "avg", "sum", "∀", "∃")
"""The filters that change nothing, since there is one initial state."""


def read_query(declaration: Element, names: Namespace, symbols: SymbolTable) -> Query:
    """Of a comparison with a threshold, it is the quantity that is asked for."""

    def condition(node: Any) -> Term:
        return of_kind(names.term(node), bool, "a state formula")

    node = _quantity(declaration.read("expression", Element), names)
    with node.place.locate_errors():
        match node.read("op", str):
            case "Smin" | "Smax":
                node.only("op", "exp")
                return Query("long_run", condition(node.read("exp")))
            case "Emin" | "Emax":
                clock = "steps" if symbols.table.is_discrete else "time"
                if (node.get("exp"), node.get("accumulate")) != (1, [clock]) or "reach" not in node:
                    raise sk.InputError("rewards are not supported, but for the time to a goal.")
                node.only("op", "exp", "accumulate", "reach")
                return Query("mean_time_to", condition(node["reach"]))
            case "Pmin" | "Pmax":
                node.only("op", "exp")
                path = node.read("exp", Element)
            case op:
                raise sk.InputError(
                    f'the operator "{shortened(op)}" is not supported. A property must be one '
                    "quantity, with no arithmetic or logic on it."
                )
        if (op := path.read("op", str)) not in ("F", "U", "G"):
            raise path.place.error("only F, U, and G with an upper bound, are supported.")
        lower, upper = _bounds(path, names, symbols)
        conditions = [
            condition(path.read(k)) for k in (("left", "right") if op == "U" else ["exp"])
        ]
        return path_query(op, conditions, lower, upper, symbols.table.is_discrete)


def _quantity(node: Element, names: Namespace) -> Element:
    if node.get("op") == "filter":
        is_initial = node.read("states", Element).get("op") == "initial"
        if not is_initial or node.read("fun", str) not in _OF_ONE_STATE:
            raise node.place.error("only a filter for the value in the initial state is supported.")
        node = node.read("values", Element)
    if node.get("op") in ("<", "≤", ">", "≥"):
        for key, other in (("left", "right"), ("right", "left")):
            side = node.get(key)
            if isinstance(side, Element) and side.get("op") in _QUANTITIES:
                with node.place.locate_errors(), contextlib.suppress(UndefinedConstant):
                    names.term(node.read(other))  # which refuses a second quantity
                return side
    return node


def _bounds(path: Element, names: Namespace, symbols: SymbolTable) -> Iterator[TimeBound]:
    key = "step-bounds" if symbols.table.is_discrete and "step-bounds" in path else "time-bounds"
    path.only("op", "exp", "left", "right", key)
    bounds = path.read(key, Element, Element())
    bounds.only("lower", "lower-exclusive", "upper", "upper-exclusive")
    for end, bound in (("lower", NO_LOWER), ("upper", NO_UPPER)):
        if end in bounds:
            time = symbols.time(names.term(bounds[end]))
            bound = TimeBound(time, bounds.read(f"{end}-exclusive", bool, False))
        yield bound

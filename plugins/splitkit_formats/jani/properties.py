"""The properties that stand in a JANI file."""

import contextlib
import math
from typing import Any

import splitkit as sk
from splitkit.expressions import Term
from splitkit_formats.jani.document import Element
from splitkit_formats.jani.expressions import Namespace
from splitkit_formats.queries import JUST_AFTER_0, Query, over_no_time, step_bound
from splitkit_formats.source import shortened
from splitkit_formats.symbols import SymbolTable, UndefinedConstant, of_kind
from splitkit_models.jumps.terms import TRUE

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
        span = _span(path, names, symbols)
        earliest, latest = span or (0.0, 0.0)
        match path.read("op", str):
            case "F" | "U" | "G" as op if span is None:
                for key in ("left", "right") if op == "U" else ("exp",):
                    condition(path.read(key))  # which refuses a faulty one
                return over_no_time(op == "G")
            case "F":
                return Query("hit", condition(path.read("exp")), TRUE, earliest, latest)
            case "U":
                goal, holds = condition(path.read("right")), condition(path.read("left"))
                return Query("hit", goal, holds, earliest, latest)
            case "G" if earliest == 0 < latest < math.inf:
                return Query("hit", always := condition(path.read("exp")), always, latest, latest)
        raise path.place.error("only F, U, and G with an upper bound, are supported.")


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


def _span(path: Element, names: Namespace, symbols: SymbolTable) -> tuple[float, float] | None:
    """None if a strict bound leaves it empty."""
    is_discrete = symbols.table.is_discrete
    key = "step-bounds" if is_discrete and "step-bounds" in path else "time-bounds"
    path.only("op", "exp", "left", "right", key)
    times, are_strict = [0.0, math.inf], [False, False]
    if key in path:
        bounds = path.read(key, Element)
        bounds.only("lower", "lower-exclusive", "upper", "upper-exclusive")
        for index, end in enumerate(("lower", "upper")):
            if end in bounds:
                times[index] = symbols.value(names.term(bounds[end]), float, "a bound on the time")
                are_strict[index] = bounds.read(f"{end}-exclusive", bool, False)
    if times[0] == times[1] and any(are_strict):
        return None
    if is_discrete:
        times = [*map(step_bound, times, are_strict, (-1, 1))]
    if are_strict[0] and path.get("op") == "U":
        times[0] = times[0] or JUST_AFTER_0
    return times[0], times[1]

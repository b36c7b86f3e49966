"""A property of a model checker, as the keys of an event."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import splitkit as sk
from splitkit_models.jumps.table import ABSORBED, JumpTable
from splitkit_models.jumps.terms import (
    TRUE,
    Term,
    all_of,
    any_of,
    apply,
    as_formula,
    is_number,
    named,
    negated,
    substituted,
    value_of,
)

MAX_OPERATIONS = 2_000
"""No formula is long enough for more."""


class Query(NamedTuple):
    key: str
    """"hit" for the chance of `holds` until `goal`, or else "long_run" or "mean_time_to"."""
    goal: Term
    holds: Term = TRUE
    earliest: float = 0.0
    latest: float = math.inf


def whole_steps(bound: float, is_strict: bool, side: int) -> float:
    """The step nearest to a bound on the time that satisfies it. `side` is 1 for an upper one."""
    if math.isinf(bound):
        return bound
    return side * (math.ceil(side * bound) - 1 if is_strict else math.floor(side * bound))


def event_keys(
    query: Query, table: JumpTable, horizon: float | None, labels: Mapping[str, Term] = {}
) -> dict[str, Any]:
    """`labels` are fields. They are written out if there is room, so that a score sees inside."""
    if horizon is not None:
        if query.key != "hit" or query.latest < math.inf:
            raise sk.InputError("it says how long it looks by itself. Leave `horizon` out.")
        query = query._replace(latest=horizon)
    if query.key != "hit":
        return {query.key: _text(query.goal, labels, table)}
    if not 0 <= query.earliest <= query.latest or query.earliest == math.inf:
        raise sk.InputError(f"no time lies from {query.earliest:g} to {query.latest:g}.")
    keys: dict[str, Any] = {"horizon": query.latest} if query.latest < math.inf else {}
    goal, stop = query.goal, negated(query.holds)
    if 0 < query.earliest == query.latest:
        keys["when"] = "end"
        goal = goal if table.is_discrete else all_of([goal, query.holds])
    else:
        if query.latest == math.inf:
            is_over = all_of([named(ABSORBED, bool), *[negated(goal)] * (query.earliest > 0)])
            stop = any_of([stop, is_over])
        if query.earliest > 0:
            goal = all_of([goal, apply(">=", named("t", float), query.earliest)])
    if not is_number(stop, False):
        keys["stop"] = _text(stop, labels, table)
    return {"hit": _text(goal, labels, table), **keys}


def _text(condition: Term, labels: Mapping[str, Term], table: JumpTable) -> str:
    for values in (labels, {}):
        try:
            term = substituted(condition, values)
            if term.size <= MAX_OPERATIONS and (term := _total(term, table)).size <= MAX_OPERATIONS:
                return str(sk.Formula(as_formula(term)))
        except (sk.InputError, RecursionError, SyntaxError, MemoryError):
            continue
    raise sk.InputError(
        "a condition in it is too long for a formula. Make it a label of the model."
    )


def _total(term: Term, table: JumpTable) -> Term:
    """With each division by 0 spelled out: a file means an infinity or NaN, and a formula fails."""
    term = Term(term.op, tuple(_total(arg, table) for arg in term.args), term.kind, term.value)
    if term.op != "divide" or lower_bound(term.args[1], table) > 0:
        return term
    top, bottom = term.args
    if bottom.names <= table.parameters.keys() and value_of(bottom, table.parameters):
        return term
    return apply("if", apply("!=", bottom, 0), term, apply("*", top, math.inf))


def lower_bound(term: Term, table: JumpTable) -> float:
    if term.names <= table.parameters.keys():
        return float(value_of(term, table.parameters))
    if term.op == "name":
        return table.ranges.get(term.value, (-math.inf,))[0]
    bounds = [lower_bound(arg, table) for arg in term.args]
    if term.op == "*" and min(bounds) >= 0:
        return math.prod(bounds)
    return sum(bounds) if term.op == "+" else max(bounds) if term.op == "max" else -math.inf

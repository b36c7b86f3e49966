"""A property of a model checker, as the keys of an event."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import splitkit as sk
from splitkit.expressions import (
    Term,
    all_of,
    any_of,
    apply,
    named,
    negated,
    substitute,
    to_formula,
)
from splitkit_models.jumps.table import ABSORBED, JumpTable
from splitkit_models.jumps.terms import FALSE, TRUE

MAX_OPERATIONS = 2_000
"""No formula is long enough for more."""
JUST_AFTER_0 = 1e-300
"""Where the span of `a U>0 b` begins. Unlike `a U b`, it needs `a` at the start."""


class Query(NamedTuple):
    key: str
    """"hit" for the chance of `holds` until `goal`, or else "long_run" or "mean_time_to"."""
    goal: Term
    holds: Term = TRUE
    earliest: float = 0.0
    latest: float = math.inf


class TimeBound(NamedTuple):
    time: float
    is_strict: bool = False


NO_LOWER, NO_UPPER = TimeBound(0.0), TimeBound(math.inf)


def path_query(
    op: str, conditions: Sequence[Term], lower: TimeBound, upper: TimeBound, is_discrete: bool
) -> Query:
    """The chance of a path formula: "F" or "G" of one condition, or "U" of two."""
    earliest, latest, goal = lower.time, upper.time, conditions[-1]
    if earliest == latest and (lower.is_strict or upper.is_strict):  # no time, as in F<0
        return Query("hit", TRUE if op == "G" else FALSE, latest=0.0)
    if is_discrete:
        earliest, latest = _nearest_step(*lower, side=-1), _nearest_step(*upper, side=1)
    if op == "G":
        if earliest or latest == math.inf:
            raise sk.InputError("G is supported only with an upper bound, as in G<=10.")
        return Query("hit", goal, goal, latest, latest)
    if op == "U" and lower.is_strict:
        earliest = earliest or JUST_AFTER_0
    return Query("hit", goal, conditions[0] if op == "U" else TRUE, earliest, latest)


def _nearest_step(bound: float, is_strict: bool, side: int) -> float:
    """That satisfies a bound on the time. `side` is 1 for an upper one."""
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
        return {query.key: _text(query.goal, labels)}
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
    if not stop.is_number(False):
        keys["stop"] = _text(stop, labels)
    return {"hit": _text(goal, labels), **keys}


def _text(condition: Term, labels: Mapping[str, Term]) -> str:
    for values in (labels, {}):
        try:
            if (term := substitute(condition, values)).size <= MAX_OPERATIONS:
                return str(sk.Formula(to_formula(_as_stored(term))))
        except (sk.InputError, RecursionError, SyntaxError, MemoryError):
            continue
    raise sk.InputError(
        "a condition in it is too long for a formula. Make it a label of the model."
    )


def _as_stored(term: Term) -> Term:
    """A study is known by the text of its event, in which a power has always had this form."""
    args = tuple(map(_as_stored, term.args))
    if term.op == "power":
        args = (apply("*", 1.0, args[0]), args[1])
    return Term(term.op, args, term.kind, term.value)

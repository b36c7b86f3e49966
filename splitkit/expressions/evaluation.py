"""The value of a term, in whole or as far as it is known."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from splitkit.expressions.arithmetic import FUNCTIONS, OPERATORS
from splitkit.expressions.tree import Term, all_of, any_of, number


def evaluate(term: Term, values: Mapping[str, Any]) -> Any:
    """The value of a term. An operation that would fail in code, such as `1 % 0`, gives NaN.

    Parameters
    ----------
    term
        Any term.
    values
        The value of each name in it.

    Returns
    -------
    bool, int or float

    Examples
    --------
    >>> from splitkit.expressions import apply, named
    >>> evaluate(apply("divide", 1, named("x", int)), {"x": 0})
    inf
    """
    match term.op:
        case "number":
            return term.value
        case "name":
            return values[term.value]
        case "if":
            return evaluate(term.args[1 if evaluate(term.args[0], values) else 2], values)
        case "and" | "or":
            for arg in term.args:
                if bool(value := evaluate(arg, values)) == (term.op == "or"):
                    break
            return value
    return _computed(term, [evaluate(arg, values) for arg in term.args])


def substitute(term: Term, values: Mapping[str, Any]) -> Term:
    """Replaces names, and folds the constants that result.

    Parameters
    ----------
    term
        Any term.
    values
        A term or a number, for some of the names that are no arrays.

    Returns
    -------
    Term

    Examples
    --------
    >>> from splitkit.expressions import apply, named
    >>> substitute(apply(">", named("x", int), apply("*", 2, named("n", int))), {"n": 20})
    >[x, 40]
    """
    if term.op == "name" and term.value in values:
        value = values[term.value]
        return value if isinstance(value, Term) else number(value)
    if not term.args:
        return term
    first = substitute(term.args[0], values)
    if term.op == "if" and first.op == "number":
        return substitute(term.args[1 if first.value else 2], values)
    is_logic = term.op in ("and", "or") and term.kind is bool
    if is_logic and first.is_number(term.op == "or"):
        return first
    args = (first, *[substitute(arg, values) for arg in term.args[1:]])
    if is_logic:
        return all_of(args) if term.op == "and" else any_of(args)
    term = Term(term.op, args, term.kind, term.value)
    return number(evaluate(term, {})) if all(arg.op == "number" for arg in args) else term


def _computed(term: Term, args: list[Any]) -> Any:
    match term.op:
        case "not":
            return not args[0]
        case "negative":
            return -args[0]
        case "lookup":
            return term.value[args[0]]
        case "entry":
            return term.kind(functools.reduce(lambda array, index: array[index], args))
    function = OPERATORS.get(term.op) or FUNCTIONS[term.op]
    try:
        value = function(*args) if len(args) == 1 else functools.reduce(function, args)
    except (ZeroDivisionError, OverflowError):
        return math.nan
    if term.kind is int and abs(value) < 2**63:
        return int(value)
    try:
        return value if term.kind is bool else float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf

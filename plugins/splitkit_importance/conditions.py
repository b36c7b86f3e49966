"""Puts a condition in a normal form: `and` and `or` over simple tests, with no `not`."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from splitkit.expressions import Term, apply
from splitkit_importance.starts import Starts

_MAX_ELEMENTS = 100
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@attrs.frozen
class AtLeast:
    """`value` is at least `bound`, or above it if `strict`."""

    value: Term
    bound: float
    strict: bool = False


@attrs.frozen
class Flag:
    """A test that has no degrees."""

    test: Term


@attrs.frozen
class AllOf:
    terms: tuple["Condition", ...]


@attrs.frozen
class AnyOf:
    terms: tuple["Condition", ...]


Condition: TypeAlias = AtLeast | Flag | AllOf | AnyOf | bool


def join(kind: type[AllOf] | type[AnyOf], terms: Iterable[Condition]) -> Condition:
    """`terms` under one `and` or `or`, flattened, and without those that are constant."""
    neutral = kind is AllOf
    kept: list[Condition] = []
    for term in terms:
        if isinstance(term, AllOf | AnyOf) and isinstance(term, kind):
            kept.extend(term.terms)
        elif not isinstance(term, bool):
            kept.append(term)
        elif term != neutral:
            return term
    if len(kept) > 1:
        return kind(tuple(kept))
    return kept[0] if kept else neutral


def read_condition(term: Term, starts: Starts, negated: bool = False) -> Condition:
    """The normal form of `term`, or of `not term`."""
    if not starts.varies(term):
        return bool(starts.constant(term)) != negated
    match term.op, term.args:
        case "not", [operand]:
            return read_condition(operand, starts, not negated)
        case "and" | "or", args:
            kind = AllOf if (term.op == "and") != negated else AnyOf
            return join(kind, (read_condition(arg, starts, negated) for arg in args))
        case "if", [test, yes, no]:
            cases = (
                [read_condition(test, starts, otherwise), read_condition(branch, starts, negated)]
                for otherwise, branch in ((False, yes), (True, no))
            )
            return join(AnyOf, (join(AllOf, case) for case in cases))
        case op, [left, right] if op in _OPPOSITES:
            return _comparison(left, _OPPOSITES[op] if negated else op, right, starts)
    return Flag(apply("not", term) if negated else term)


def _comparison(left: Term, op: str, right: Term, starts: Starts) -> Condition:
    if op == "!=" or not all(_is_graded(side, starts) for side in (left, right)):
        return Flag(apply(op, left, right))
    if op == "==":
        if not starts.varies(left):
            left, right = right, left
        is_zero = not starts.varies(right) and starts.constant(right) == 0
        return AtLeast(_minus(apply("abs", left if is_zero else apply("-", left, right))), 0)

    high, low = (left, right) if ">" in op else (right, left)
    strict = "=" not in op
    highs, lows = _arguments(high, "min"), _arguments(low, "max")
    if 1 < len(highs) * len(lows) <= _MAX_ELEMENTS:
        pairs = (apply(">" if strict else ">=", a, b) for a in highs for b in lows)
        return join(AllOf, (read_condition(pair, starts) for pair in pairs))
    if not starts.varies(low):
        return AtLeast(high, starts.constant(low), strict)
    if not starts.varies(high):
        return AtLeast(_minus(low), -starts.constant(high), strict)
    return AtLeast(apply("-", high, low), 0, strict)


def _is_graded(side: Term, starts: Starts) -> bool:
    """False for a side that is a truth value, or a constant at no finite distance."""
    return side.kind is not bool if starts.varies(side) else math.isfinite(starts.constant(side))


def _arguments(term: Term, extreme: str) -> Sequence[Term]:
    """What `term` takes the min or the max of, or else `term` alone."""
    if term.op == f"array_{extreme}" and math.prod(term.args[0].shape) <= _MAX_ELEMENTS:
        return [apply("entry", *term.args, *index) for index in np.ndindex(term.args[0].shape)]
    return term.args if term.op == extreme else [term]


def _minus(term: Term) -> Term:
    return term.args[0] if term.op == "negative" else apply("negative", term)

"""Puts a condition in a normal form: `and` and `or` over simple tests, with no `not`."""

import ast
import math
from collections.abc import Iterable
from typing import TypeAlias

import attrs
import numpy as np

from splitkit_importance.starts import Starts

_MOST_ELEMENTS = 100
_OPPOSITES: dict[type[ast.cmpop], type[ast.cmpop]] = {
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}


@attrs.frozen
class AtLeast:
    """`value` is at least `bound`, or above it if `strict`."""

    value: ast.expr
    bound: float
    strict: bool = False


@attrs.frozen
class Flag:
    """A test that has no degrees."""

    test: ast.expr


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


def read_condition(node: ast.expr, starts: Starts, negated: bool = False) -> Condition:
    """The normal form of `node`, or of `not node`."""
    if not starts.varies(node):
        return bool(starts.constant(node)) != negated
    match node:
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return read_condition(operand, starts, not negated)
        case ast.BoolOp(op=op, values=values):
            kind = AllOf if isinstance(op, ast.And) != negated else AnyOf
            return join(kind, (read_condition(value, starts, negated) for value in values))
        case ast.IfExp(test=test, body=body, orelse=orelse):
            cases = (
                [read_condition(test, starts, otherwise), read_condition(branch, starts, negated)]
                for otherwise, branch in ((False, body), (True, orelse))
            )
            return join(AnyOf, (join(AllOf, case) for case in cases))
        case ast.Compare(left=left, ops=[op], comparators=[right]):
            return _comparison(left, _OPPOSITES[type(op)]() if negated else op, right, starts)
        case ast.Compare(left=left, ops=ops, comparators=rights):
            links = zip([left, *rights], ops, rights, strict=False)
            chain = ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in links])
            return read_condition(chain, starts, negated)
    return Flag(ast.UnaryOp(ast.Not(), node) if negated else node)


def _comparison(left: ast.expr, op: ast.cmpop, right: ast.expr, starts: Starts) -> Condition:
    test = ast.Compare(left, [op], [right])
    if isinstance(op, ast.NotEq) or not all(_has_degrees(side, starts) for side in (left, right)):
        return Flag(test)
    if isinstance(op, ast.Eq):
        if not starts.varies(left):
            left, right = right, left
        is_zero = not starts.varies(right) and starts.constant(right) == 0
        gap = left if is_zero else ast.BinOp(left, ast.Sub(), right)
        return AtLeast(_minus(ast.Call(ast.Name("abs"), [gap], [])), 0)

    high, low = (left, right) if isinstance(op, ast.Gt | ast.GtE) else (right, left)
    strict = isinstance(op, ast.Gt | ast.Lt)
    highs, lows = _arguments(high, "min", starts), _arguments(low, "max", starts)
    if 1 < len(highs) * len(lows) <= _MOST_ELEMENTS:
        above = ast.Gt() if strict else ast.GtE()
        pairs = (ast.Compare(a, [above], [b]) for a in highs for b in lows)
        return join(AllOf, (read_condition(pair, starts) for pair in pairs))
    if not starts.varies(low):
        return AtLeast(high, starts.constant(low), strict)
    if not starts.varies(high):
        return AtLeast(_minus(low), -starts.constant(high), strict)
    return AtLeast(ast.BinOp(high, ast.Sub(), low), 0, strict)


def _has_degrees(side: ast.expr, starts: Starts) -> bool:
    """False for a side that is a truth value, or a constant at no finite distance."""
    if starts.varies(side):
        return not isinstance(starts.values(ast.unparse(side))[0], bool)
    return math.isfinite(starts.constant(side))


def _arguments(node: ast.expr, function: str, starts: Starts) -> list[ast.expr]:
    """What `node` takes the min or the max of, or else `node` alone."""
    match node:
        case ast.Call(func=ast.Name(id=called), args=[ast.Name(id=name)]) if called == function:
            shape = starts.shape(name)
            if math.prod(shape) <= _MOST_ELEMENTS:
                elements = (f"{name}[{', '.join(map(str, i))}]" for i in np.ndindex(shape))
                return [ast.parse(element, mode="eval").body for element in elements]
        case ast.Call(func=ast.Name(id=called), args=args) if called == function:
            return args
    return [node]


def _minus(node: ast.expr) -> ast.expr:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    return ast.UnaryOp(ast.USub(), node)

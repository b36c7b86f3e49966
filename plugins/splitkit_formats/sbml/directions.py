"""Splits the law of a reversible reaction into a forward and a backward one."""

import ast
import functools
import itertools
from collections.abc import Iterator, Mapping, Set

import splitkit as sk

Pair = tuple[ast.expr, ast.expr]


def directions(
    text: str, reactants: Mapping[str, int], products: Mapping[str, int]
) -> tuple[str, str] | None:
    """The two laws, if the form of this one shows them.

    It must be a difference, perhaps times or over other terms. The first side must name all that
    the reaction uses up, and the second all that it makes. Outside denominators, neither may name
    a species that stands only on the other side of the reaction.
    """
    species = {*reactants, *products}
    used = {name for name in species if reactants.get(name, 0) > products.get(name, 0)}
    made = {name for name in species if reactants.get(name, 0) < products.get(name, 0)}

    def drives(law: ast.expr, spent: Set[str], side: Mapping[str, int]) -> bool:
        return spent <= _names(law) and _numerators(law) & (used | made) <= {*side}

    tree = sk.Formula(text).tree()
    assert tree is not None
    for forward, backward in _differences(tree, used | made):
        if drives(forward, used, reactants) and drives(backward, made, products):
            return ast.unparse(forward), ast.unparse(backward)
    return None


def _differences(node: ast.expr, changing: Set[str]) -> Iterator[Pair]:
    """The ways to read the law as one term less another."""
    match node:
        case ast.BinOp(left, ast.Div() as op, right):
            for a, b in _differences(left, changing):
                yield ast.BinOp(a, op, right), ast.BinOp(b, op, right)
        case ast.BinOp(left, ast.Mult() as op, right):
            for factor, other in itertools.permutations([left, right]):
                for a, b in _differences(other, changing):
                    # In k * A * (A - 1), the difference counts pairs.
                    if not (_numerators(factor) & _names(a) & changing and not _names(b)):
                        yield ast.BinOp(factor, op, a), ast.BinOp(factor, op, b)
        case ast.BinOp(left, ast.Sub() | ast.Add() as op, right):
            if isinstance(op, ast.Sub):
                yield left, right
            terms = list(_terms(node, True))
            sides = [[term for term, sign in terms if sign is wanted] for wanted in (True, False)]
            if all(sides):
                yield _sum(sides[0]), _sum(sides[1])


def _terms(node: ast.expr, is_added: bool) -> Iterator[tuple[ast.expr, bool]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _terms(node.left, is_added)
        yield from _terms(node.right, is_added == isinstance(node.op, ast.Add))
    else:
        size, is_positive = _unsigned(node)
        yield size, is_positive == is_added


def _unsigned(node: ast.expr) -> tuple[ast.expr, bool]:
    """A product without the minus signs of its factors, and whether they cancel."""
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            size, is_positive = _unsigned(operand)
            return size, not is_positive
        case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
            (a, a_is_positive), (b, b_is_positive) = _unsigned(left), _unsigned(right)
            return ast.BinOp(a, op, b), a_is_positive == b_is_positive
    return node, True


def _sum(terms: list[ast.expr]) -> ast.expr:
    return functools.reduce(lambda total, term: ast.BinOp(total, ast.Add(), term), terms)


def _names(node: ast.AST) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}


def _numerators(node: ast.AST) -> set[str]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return _numerators(node.left)
    if isinstance(node, ast.Name):
        return {node.id}
    return {name for child in ast.iter_child_nodes(node) for name in _numerators(child)}

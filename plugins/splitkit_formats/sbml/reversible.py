"""Splits the law of a reversible reaction into a forward and a backward one."""

import itertools
from collections.abc import Iterator, Mapping, Set

from splitkit.expressions import Term, apply, number

Pair = tuple[Term, Term]


def split_reversible(
    law: Term, reactants: Mapping[str, int], products: Mapping[str, int]
) -> Pair | None:
    """The two laws, if the form of this one shows them.

    It must be a difference, perhaps times or over other terms. The first side must name all that
    the reaction uses up, and the second all that it makes. Outside denominators, neither may name
    a species that stands only on the other side of the reaction.
    """
    species = {*reactants, *products}
    used = {name for name in species if reactants.get(name, 0) > products.get(name, 0)}
    made = {name for name in species if reactants.get(name, 0) < products.get(name, 0)}

    def drives(way: Term, spent: Set[str], side: Mapping[str, int]) -> bool:
        return spent <= way.names and _numerators(way) & (used | made) <= {*side}

    for forward, backward in _differences(law, used | made):
        if drives(forward, used, reactants) and drives(backward, made, products):
            return forward, backward
    return None


def _differences(law: Term, changing: Set[str]) -> Iterator[Pair]:
    """The ways to read the law as one term less another."""
    if law.op not in ("divide", "*", "+", "-"):
        return
    left, right = _halves(law)
    if law.op == "divide":
        for a, b in _differences(left, changing):
            yield apply("divide", a, right), apply("divide", b, right)
    elif law.op == "*":
        for factor, other in itertools.permutations([left, right]):
            for a, b in _differences(other, changing):
                # In k * A * (A - 1), the difference counts pairs.
                if not (_numerators(factor) & a.names & changing and not b.names):
                    yield apply("*", factor, a), apply("*", factor, b)
    else:
        if law.op == "-":
            yield left, right
        summands = list(_summands(law, True))
        sides = [[term for term, sign in summands if sign is wanted] for wanted in (True, False)]
        if all(sides):
            yield apply("+", *sides[0]), apply("+", *sides[1])


def _halves(term: Term) -> Pair:
    """All of its operands but the last, and the last."""
    *others, last = term.args
    return (apply(term.op, *others) if others[1:] else others[0]), last


def _summands(term: Term, is_added: bool) -> Iterator[tuple[Term, bool]]:
    if term.op in ("+", "-"):
        for place, arg in enumerate(term.args):
            yield from _summands(arg, is_added == (term.op == "+" or place == 0))
    else:
        size, is_positive = _unsigned(term)
        yield size, is_positive == is_added


def _unsigned(term: Term) -> tuple[Term, bool]:
    """A product without the minus signs of its factors, and whether they cancel."""
    if term.op == "number" and term.value < 0:
        return number(-term.value), False
    if term.op == "negative":
        size, is_positive = _unsigned(term.args[0])
        return size, not is_positive
    if term.op in ("*", "divide"):
        sizes, signs = zip(*map(_unsigned, term.args), strict=True)
        return apply(term.op, *sizes), signs.count(False) % 2 == 0
    return term, True


def _numerators(term: Term) -> Set[str]:
    args = term.args[:1] if term.op == "divide" else term.args
    return {name for arg in args for name in _numerators(arg)} if args else term.names

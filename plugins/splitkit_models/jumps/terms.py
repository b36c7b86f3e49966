"""The terms that tables of jumps have in common."""

import math
from collections.abc import Iterable

from splitkit.expressions import Term, apply, named, number

TRUE, FALSE, ONE, NEVER = number(True), number(False), number(1), number(math.inf)
TIME = named("t", float)
DRAW = Term("draw", (), float)
"""The number that is drawn for a jump. Only a machine can evaluate it."""


def lookup(table: Iterable[int], index: Term) -> Term:
    return Term("lookup", (index,), int, tuple(table))


def product(factors: Iterable[Term]) -> Term:
    return apply("*", *([term for term in factors if not term.is_number(1)] or [ONE]))

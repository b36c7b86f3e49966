"""Finds where an expression has a value.

`hit` may never meet a state on which one of its pieces is undefined, as in `y > 0 and x / y > 3`,
or may just be false there. A score reads every piece on every state, and must give a number.
"""

import math
from collections.abc import Iterator

from splitkit.expressions import COMPARISONS, Term, to_formula
from splitkit_importance.starts import Starts


def where_defined(term: Term, starts: Starts, otherwise: str, text: str) -> str:
    """A formula that is `text` where `term` has a value, and `otherwise` elsewhere."""
    tests = list(dict.fromkeys(_tests(term, starts)))
    if term.op not in COMPARISONS and _may_be_infinite(term, starts):
        tests.append(f"({to_formula(term)}) >= -inf")  # false only for NaN
    return f"(({text}) if {' and '.join(tests)} else {otherwise})" if tests else text


def _tests(term: Term, starts: Starts) -> Iterator[str]:
    """What must hold for `term` to have a value, in an order that is safe to evaluate."""
    if term.op == "if":
        yield from _tests(term.args[0], starts)
        yes, no = (" and ".join(_tests(branch, starts)) for branch in term.args[1:])
        if yes or no:
            yield f"({yes or True} if ({to_formula(term.args[0])}) else {no or True})"
        return
    for arg in term.args:
        yield from _tests(arg, starts)
    for operand, test in _requirements(term, starts):
        if starts.varies(operand):
            yield test.format(f"({to_formula(operand)})")


def _requirements(term: Term, starts: Starts) -> Iterator[tuple[Term, str]]:
    match term.op, term.args:
        case "/" | "divide" | "//" | "%", [_, divisor]:
            yield divisor, "{} != 0"
        case "power", [base, exponent]:
            power = -0.5 if starts.varies(exponent) else starts.constant(exponent)
            if power % 1 != 0:
                yield base, "{} >= 0" if power > 0 else "{} > 0"
            elif power < 0:
                yield base, "{} != 0"
        case "sqrt", [argument] if not _never_negative(argument):
            yield argument, "{} >= 0"
        case "log" | "log10", [argument]:
            yield argument, "{} > 0"
        case "entry", [array, *indices]:
            for index, size in zip(indices, array.shape, strict=True):
                yield index, f"{-size} <= {{}} < {size}"


def _never_negative(term: Term) -> bool:
    """Knows a sum of squares, so that the usual radius needs no test."""
    match term.op, term.args:
        case "+", args:
            return all(map(_never_negative, args))
        case "*", [left, right]:
            return repr(left) == repr(right)
        case "power", [_, exponent]:
            return exponent.is_number(2)
    return False


def _may_be_infinite(term: Term, starts: Starts) -> bool:
    """Whether infinities may meet inside `term`, as in inf − inf."""
    return not term.names.isdisjoint(starts.unbounded) or any(
        part.is_number(math.inf)
        or (part.op == "exp" and part is not term)
        or (part.op == "power" and starts.varies(part.args[1]))
        for part in term.walk()
    )

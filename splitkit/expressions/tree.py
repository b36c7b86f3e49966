"""Expressions as trees of typed operations. No text of a user's is part of one, but for names."""

from collections.abc import Iterable, Iterator
from typing import Any

from splitkit.errors import InputError
from splitkit.expressions.arithmetic import COMPARISONS, REDUCTIONS

MAX_DEPTH = 160
"""Deeper terms would come near Python's limits on recursion and on nested brackets."""
MAX_SIZE = 1_000_000
"""With all shared terms written out. It stops a small file from filling the memory."""

VARIADIC = ("+", "-", "*", "min", "max", "and", "or")
"""These take any number of arguments, from the left."""
_KEEP_INTEGERS = (*VARIADIC, *REDUCTIONS, "//", "%", "abs", "negative", "if")


class Term:
    """An operation on other terms. It never changes.

    Parameters
    ----------
    op
        "number" or "name"; one of `+ - * / // % < <= > >= == !=`; "negative", "not", "and" or "or";
        "if", of a test and two values; "entry", of an array and its indices; "lookup", of an index;
        or a key of `FUNCTIONS`, such as "power". At 0, "/" fails and "divide" follows IEEE 754.
    args
        The terms that it acts on.
    kind
        The type of its value, or of an array's entries: bool, int or float.
    value
        The number, the name, or the integers among which a "lookup" picks.
    shape
        That of the array for which a name stands.

    Examples
    --------
    >>> from splitkit_models import Walk
    >>> term = sk.Formula("x >= 40").term(Walk())
    >>> term.op, term.args, term.kind, term.names
    ('>=', (x, 40), <class 'bool'>, frozenset({'x'}))
    """

    __slots__ = ("args", "depth", "kind", "names", "op", "shape", "size", "value")

    size: int
    """The number of its operations, with shared terms counted each time."""
    names: frozenset[str]
    """All that it mentions."""

    def __init__(
        self,
        op: str,
        args: tuple["Term", ...],
        kind: type,
        value: Any = None,
        shape: tuple[int, ...] = (),
    ) -> None:
        self.op, self.args, self.kind, self.value, self.shape = op, args, kind, value, shape
        self.size = (len(value) if op == "lookup" else 1) + sum(arg.size for arg in args)
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)
        self.names = frozenset([value] if op == "name" else ()).union(*(arg.names for arg in args))
        if self.depth > MAX_DEPTH or self.size > MAX_SIZE:
            raise InputError(
                f"written out, an expression may have {MAX_SIZE:,} operations, nested "
                f"{MAX_DEPTH} deep, and no more."
            )

    def __repr__(self) -> str:
        return f"{self.op}{list(self.args)}" if self.args else str(self.value)

    def is_number(self, value: float) -> bool:
        """Whether it is just this number."""
        return self.op == "number" and self.value == value

    def walk(self) -> Iterator["Term"]:
        """This term, and all that are within it."""
        pending = [self]
        while pending:
            yield (term := pending.pop())
            pending += term.args


def number(value: float) -> Term:
    """A constant, whose kind is its type.

    Parameters
    ----------
    value
        A bool, an int or a float.

    Returns
    -------
    Term

    Examples
    --------
    >>> number(2).kind
    <class 'int'>
    """
    return Term("number", (), type(value), value)


def named(name: str, kind: type) -> Term:
    """A state field or a parameter.

    Parameters
    ----------
    name
        An identifier.
    kind
        bool, int or float.

    Returns
    -------
    Term

    Examples
    --------
    >>> named("x", int).names
    frozenset({'x'})
    """
    return Term("name", (), kind, name)


def apply(op: str, *operands: Term | float) -> Term:
    """An operation, with the kind that follows from those of its operands.

    Parameters
    ----------
    op
        As for `Term`.
    *operands
        Terms or numbers. `+ - *`, "min", "max", "and" and "or" take any number, from the left.

    Returns
    -------
    Term

    Examples
    --------
    >>> apply("+", 1, True).kind, apply("/", 4, 2).kind
    (<class 'int'>, <class 'float'>)
    """
    args = tuple(arg if isinstance(arg, Term) else number(arg) for arg in operands)
    kinds = {arg.kind for arg in args[op == "if" :]}
    if op in COMPARISONS or op == "not" or (op in ("and", "or", "if") and kinds == {bool}):
        kind: type = bool
    elif op == "entry":
        kind = args[0].kind
    elif op in _KEEP_INTEGERS:
        kind = float if float in kinds else int
    else:
        kind = int if op in ("floor", "ceil") else float
    if op in VARIADIC and args[0].op == op and len(args[0].args) < 64:
        args = (*args[0].args, *args[1:])
    return args[0] if op in VARIADIC and len(args) == 1 else Term(op, args, kind)


def all_of(conditions: Iterable[Term]) -> Term:
    """Their conjunction, without those that are constant.

    Parameters
    ----------
    conditions
        Any number of them.

    Returns
    -------
    Term

    Examples
    --------
    >>> all_of([sk.expressions.named("up", bool), sk.expressions.number(True)])
    up
    """
    return _connected("and", conditions, True)


def any_of(conditions: Iterable[Term]) -> Term:
    """Their disjunction, without those that are constant.

    Parameters
    ----------
    conditions
        Any number of them.

    Returns
    -------
    Term

    Examples
    --------
    >>> any_of([sk.expressions.named("up", bool), sk.expressions.number(True)])
    True
    """
    return _connected("or", conditions, False)


def _connected(op: str, conditions: Iterable[Term], neutral: bool) -> Term:
    kept = [term for term in conditions if not term.is_number(neutral)]
    if any(term.is_number(not neutral) for term in kept):
        return number(not neutral)
    return apply(op, *kept) if kept else number(neutral)


def negated(condition: Term) -> Term:
    """The opposite of a condition, without a double negation.

    Parameters
    ----------
    condition
        A term.

    Returns
    -------
    Term

    Examples
    --------
    >>> negated(negated(sk.expressions.named("up", bool)))
    up
    """
    if condition.op == "not" and condition.args[0].kind is bool:
        return condition.args[0]
    return number(not condition.value) if condition.op == "number" else apply("not", condition)

"""A term as text: a formula for people to read, or Python code to run."""

import ast
from collections.abc import Callable

from splitkit.expressions.arithmetic import FUNCTIONS, REDUCTIONS
from splitkit.expressions.syntax import CONSTANTS
from splitkit.expressions.tree import Term, number

_CONSTANT_NAMES = {term: name for name, term in CONSTANTS.items()}
"""By identity, so a constant has its name only where a formula gave it."""


def to_formula(term: Term) -> str:
    """The text of a formula, with no more brackets than it needs.

    Parameters
    ----------
    term
        One with only the operations that a formula has.

    Returns
    -------
    str

    Examples
    --------
    >>> from splitkit.expressions import apply, named
    >>> to_formula(apply("power", apply("+", named("x", int), 1), 2))
    '(x + 1) ** 2'
    """
    return ast.unparse(ast.parse(_formula(term)))


def _formula(term: Term) -> str:
    args = [_formula(arg) for arg in term.args]
    if term.op == "name":
        return str(term.value)
    if term in _CONSTANT_NAMES:
        return _CONSTANT_NAMES[term]
    if term.op == "entry":
        return f"{args[0]}[{', '.join(args[1:])}]"
    if term.op in ("divide", "power"):
        return f"({args[0]} {'/' if term.op == 'divide' else '**'} {args[1]})"
    if term.op in FUNCTIONS:
        return f"{term.op.rpartition('_')[2]}({', '.join(args)})"
    return _operation(term, args)


def to_python(term: Term, spell: Callable[[Term], str]) -> str:
    """A Python expression that compiles. Its globals must include `FUNCTIONS`.

    Parameters
    ----------
    term
        Any term.
    spell
        Gives the code that reads a name, from that name's term.

    Returns
    -------
    str

    Examples
    --------
    >>> from splitkit.expressions import apply, named
    >>> to_python(apply("sqrt", named("x", int)), lambda name: f"s.{name.value}")
    'sqrt(float(s.x))'
    """

    def code(term: Term) -> str:
        if term.op == "name":
            return spell(term)
        if term.op == "entry":
            # NumPy's own numbers wrap round, divide by 0, and add True and True to True.
            indices = ", ".join(map(of_its_kind, term.args[1:]))
            return f"{term.kind.__name__}({code(term.args[0])}[{indices}])"
        if term.op in REDUCTIONS:
            return f"{term.kind.__name__}({term.op}({code(term.args[0])}))"
        if term.op in ("min", "max", "abs"):
            args = [f"int({code(arg)})" if arg.kind is bool else code(arg) for arg in term.args]
            return f"{term.op}({', '.join(args)})"
        if term.op in FUNCTIONS:
            return f"{term.op}({', '.join(map(as_float, term.args))})"
        if term.op in ("<", "<=", ">", ">=") and _are_exact_as_floats(term.args):
            return _operation(term, [*map(as_float, term.args)])  # which compare faster
        return _operation(term, [*map(of_its_kind if term.op == "lookup" else code, term.args)])

    def as_float(term: Term) -> str:
        """So that each function is compiled once."""
        if term.op == "number":
            return code(number(float(term.value)))
        return code(term) if term.kind is float else f"float({code(term)})"

    def of_its_kind(term: Term) -> str:
        """Within a term, floor and ceil give floats."""
        is_rounded = term.kind is int and any(t.op in ("floor", "ceil") for t in term.walk())
        return f"int({code(term)})" if is_rounded else code(term)

    return of_its_kind(term)


def _are_exact_as_floats(terms: tuple[Term, ...]) -> bool:
    """Whether one is a float, and the other is too or is a number that a float holds."""
    others = [term for term in terms if term.kind is not float]
    return len(others) < 2 and all(t.op == "number" and abs(t.value) < 2**53 for t in others)


def _operation(term: Term, args: list[str]) -> str:
    match term.op:
        case "number":
            return f"({term.value!r})".replace("inf", "1e999").replace("nan", "1e999 - 1e999")
        case "lookup":
            return f"{term.value!r}[{args[0]}]"
        case "if":
            return f"({args[1]} if {args[0]} else {args[2]})"
        case "not" | "negative":
            return f"({'not ' if term.op == 'not' else '-'}{args[0]})"
    return f"({f' {term.op} '.join(args)})"

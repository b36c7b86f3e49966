"""Recovers the formula of a Python condition, by calling it on a symbolic state.

Each time the function branches on a comparison, both ways are followed, in separate calls. The
tree of outcomes is then folded back into `and` and `or`.
"""

import ast
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from splitkit.expressions.syntax import parse
from splitkit.parts.formulas.tracing.substitutes import substitute
from splitkit.parts.formulas.tracing.symbols import Untraceable, symbolic_state

_MAX_CALLS = 1000
_MAX_BRANCHES = 100

# A constant, the text of a test, or "and" or "or" with its terms.
_Logic: TypeAlias = "bool | str | tuple[str, tuple[_Logic, ...]]"


def trace(function: Callable[[Any], Any], dtype: np.dtype[Any]) -> ast.expr | None:
    """The syntax tree of `function`, or None if it does what a formula cannot."""
    try:
        logic = _BranchTracer(substitute(function), dtype).explore({})
        return parse(_text(logic))
    except Exception:  # if the function itself is at fault, the run reports that on a real state
        return None


class _BranchTracer:
    def __init__(self, function: Callable[[Any], Any], dtype: np.dtype[Any]) -> None:
        self.function = function
        self.state = symbolic_state(dtype, self._decide)
        self.answers: dict[str, bool] = {}
        self.calls = self.branches = 0

    def explore(self, given: dict[str, bool]) -> _Logic:
        """What the function returns, among the states on which the tests come out as `given`."""
        self.calls += 1
        if self.calls > _MAX_CALLS:
            raise Untraceable
        self.answers, self.branches = dict(given), 0
        logic: _Logic = bool(self.function(self.state))
        path = list(self.answers.items())
        for depth in reversed(range(len(given), len(path))):
            test = path[depth][0]
            logic = _choice(test, logic, self.explore(dict(path[:depth]) | {test: False}))
        return logic

    def _decide(self, test: str) -> bool:
        self.branches += 1
        if self.branches > _MAX_BRANCHES:
            raise Untraceable
        return self.answers.setdefault(test, True)


def _choice(test: str, yes: _Logic, no: _Logic) -> _Logic:
    """`yes if test else no`, with what the two have in common taken out."""
    if yes == no:
        return yes
    if isinstance(yes, bool):
        return _join("or", test, no) if yes else _join("and", f"(not {test})", no)
    if isinstance(no, bool):
        return _join("or", f"(not {test})", yes) if no else _join("and", test, yes)
    for word in ("and", "or"):
        (*yes_rest, yes_last), (*no_rest, no_last) = _terms(word, yes), _terms(word, no)
        if yes_last == no_last:
            rest = _choice(test, _join(word, *yes_rest), _join(word, *no_rest))
            return _join(word, rest, yes_last)
    return _join("or", _join("and", test, yes), _join("and", f"(not {test})", no))


def _terms(word: str, logic: _Logic) -> tuple[_Logic, ...]:
    return logic[1] if isinstance(logic, tuple) and logic[0] == word else (logic,)


def _join(word: str, *parts: _Logic) -> _Logic:
    neutral = word == "and"
    terms = tuple(term for part in parts for term in _terms(word, part) if term is not neutral)
    if len(terms) > 1:
        return word, terms
    return terms[0] if terms else neutral


def _text(logic: _Logic) -> str:
    if isinstance(logic, tuple):
        word, terms = logic
        return f"({f' {word} '.join(map(_text, terms))})"
    return str(logic)

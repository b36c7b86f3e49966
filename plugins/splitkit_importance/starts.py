"""Evaluates pieces of a formula on a sample of start states."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

import splitkit as sk
from splitkit.expressions import Term, to_formula

_SAMPLE = 64


class Starts:
    def __init__(self, model: sk.Model, states: np.ndarray) -> None:
        self.model = model
        self.fields = states.dtype.names or ()
        sample = states[:: math.ceil(len(states) / _SAMPLE)]
        rows = list(zip(*(_plain(sample[name]) for name in self.fields), strict=True))
        if all(row.tobytes() == sample[0].tobytes() for row in sample):
            rows = rows[:1]
        self.states = [SimpleNamespace(**dict(zip(self.fields, row, strict=True))) for row in rows]
        self.unbounded = {name for name in self.fields if not np.isfinite(sample[name]).all()}
        """The fields that start as infinity or NaN."""

    def varies(self, term: Term) -> bool:
        """Whether `term` reads the state, and not only numbers and parameters."""
        return not term.names.isdisjoint(self.fields)

    def values(self, text: str) -> list[Any]:
        """The value at each start, or NaN where there is none."""
        formula = sk.Formula(text)
        return [self._value(formula, state) for state in self.states]

    def constant(self, term: Term) -> Any:
        return self._value(sk.Formula(to_formula(term)), self.states[0])

    def _value(self, formula: sk.Formula, state: SimpleNamespace) -> Any:
        try:
            with np.errstate(all="ignore"):
                value = formula(state, self.model)
        except sk.InputError:
            raise
        except (ArithmeticError, IndexError, ValueError):
            return math.nan
        return value.item() if isinstance(value, np.generic) else value


def entries_of(dtype: np.dtype[Any], name: str) -> list[str]:
    """A formula for each number in a field of the state: "x", or "v[0]", "v[1]" and so on."""
    return [name + (str(list(at)) if at else "") for at in np.ndindex(dtype[name].shape)]


def _plain(column: np.ndarray) -> list[Any]:
    return list(column) if column.ndim > 1 else list(column.tolist())

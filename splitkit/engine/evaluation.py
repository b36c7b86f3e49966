"""Evaluates formulas on arrays of states."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.backends.python.interpreter import sweep_if_possible
from splitkit.engine.backends.python.primitives import view
from splitkit.engine.process import Process
from splitkit.engine.rows import States
from splitkit.engine.shared import Floats, Routine, Shared, shared
from splitkit.introspection.members import members_of
from splitkit.parts.formulas import Formula, bind


@shared
class _Evaluation(Shared):
    states: States
    values: Floats
    columns: int
    cursor: int
    count: int
    steps: int
    next_watch: int

    def watch(self) -> None:
        pass


@attrs.frozen
class _OneValue:
    formula: Callable[..., Any]

    def values(self, s: Any, model: Any) -> tuple[float]:
        return (float(self.formula(s, model)),)


@attrs.frozen
class _SeveralValues:
    values: Callable[..., Any]


def _evaluate(parts: Any, work: _Evaluation) -> None:
    values = parts.formula.values(view(work.states[work.cursor]), parts.model)
    for column in range(work.columns):
        work.values[work.cursor * work.columns + column] = values[column]
    work.cursor += 1


class Evaluator:
    def __init__(self, process: Process, backend: Backend) -> None:
        self._process, self._backend = process, backend
        self._kernels: dict[Formula, Routine] = {}

    def __call__(self, formula: Formula, states: np.ndarray) -> np.ndarray:
        """A float for each state, or for a list of formulas a row of them."""
        source, fields = formula.source, states.dtype.names or ()
        if isinstance(source, str) and source in fields and not states[source].shape[1:]:
            return states[source].astype(float)
        values = np.empty((len(states), len(source)) if isinstance(source, tuple) else len(states))
        if formula not in self._kernels:
            self._kernels[formula] = self._kernel(formula)
        if len(states):
            work = _Evaluation(states=states, values=values.reshape(-1), next_watch=1)
            work.count, work.columns = len(states), values[0].size
            self._kernels[formula](work)
        return values

    def _kernel(self, formula: Formula) -> Routine:
        model, function = self._process.model, bind(formula, self._process.model, several=True)
        holder = _SeveralValues if isinstance(formula.source, tuple) else _OneValue
        members, dependencies = members_of(holder(function), ["values"])
        parts = {"formula": members, "model": members_of(model, dependencies.names - {"values"})[0]}
        source = KernelSource(_evaluate, _Evaluation, parts, {"state": self._process.state})
        return sweep_if_possible(self._backend, source)

"""Rewrites a user's function that is handed a `Watched` state, so that its time is watched."""

import math
import operator
from typing import Any

from numba.core import ir

from splitkit.engine.backends.numba import dataflow
from splitkit.engine.backends.numba.by_types import ByTypes, compilers, function_for
from splitkit.engine.backends.numba.numbered import get_field, set_field
from splitkit.engine.backends.numba.rewrites import Statements, known_value
from splitkit.engine.backends.numba.steered import Lazy
from splitkit.engine.draws import watched

_KNOWN_PART = ByTypes(
    "known_part",
    lambda _, time: function_for("s, t", "known_part(s, t)" if isinstance(time, Lazy) else "t"),
)
_BY_NUMBER = {get_field: watched.get_watched_field, set_field: watched.set_watched_field}


def _summands(value: Any) -> list[Any]:
    is_sum = dataflow.operator_of(value) in (operator.add, operator.sub)
    return [value.lhs, value.rhs] if is_sum else dataflow.copied(value)


class TimeWatch:
    """`states` are the variables that hold the state. Any other way to it fails to compile."""

    def __init__(self, function: Any, states: set[str]) -> None:
        self._function, self._states = function, states
        self._times = self._later_times()
        """The variables that only ever hold the time before the step, plus something."""
        self._used = dataflow.upstream(function, self._used_at_once(), self._earlier_time)

    def rewrite(self, statement: Any, new: Statements) -> None:
        value: Any = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(statement, ir.SetAttr) and statement.target.name in self._states:
            if statement.attr == "t":
                is_later = statement.value.name in self._times or self._is_never(statement.value)
                self._note(new, watched.before_setting_time, statement.target, not is_later)
                statement.value = new.value(
                    new.call(_KNOWN_PART, statement.target, statement.value)
                )
            statement.target = new.value(ir.Expr.getattr(statement.target, "state", statement.loc))
        elif dataflow.op_of(value) == "getattr" and value.value.name in self._states:
            if value.attr == "t":
                is_use = statement.target.name not in self._times - self._used
                self._note(new, watched.before_reading_time, value.value, is_use)
            value.value = new.value(ir.Expr.getattr(value.value, "state", statement.loc))
        elif dataflow.op_of(value) == "call" and value.args and value.args[0].name in self._states:
            called = known_value(self._function, value.func)
            if called is get_field or called is set_field:
                value.func = new.constant(compilers["engine"](_BY_NUMBER[called]))

    def _note(self, new: Statements, function: Any, state: Any, is_use: bool) -> None:
        flag = new.value(ir.Const(is_use, state.loc))
        new.value(new.call(compilers["engine"](function), state, flag))

    def _is_time(self, value: Any) -> bool:
        is_field = dataflow.op_of(value) == "getattr" and value.value.name in self._states
        return is_field and value.attr == "t"

    def _is_never(self, variable: Any) -> bool:
        value = known_value(self._function, variable)
        return isinstance(value, float) and value == math.inf

    def _earlier_time(self, value: Any) -> list[Any]:
        """The one time to which this expression adds, if that is all that it does with a time."""
        operation = dataflow.operator_of(value)
        if operation is not operator.add and operation is not operator.sub:
            return [value] if isinstance(value, ir.Var) and value.name in self._times else []
        left, right = value.lhs.name in self._times, value.rhs.name in self._times
        if left and not right:
            return [value.lhs]
        return [value.rhs] if right and not left and operation is operator.add else []

    def _later_times(self) -> set[str]:
        assignments = dataflow.assignments(self._function)
        reads = {s.target.name for s in assignments if self._is_time(s.value)}
        self._times = dataflow.downstream(self._function, reads, _summands)
        while others := self._times & {
            s.target.name
            for s in assignments
            if not (self._is_time(s.value) or self._earlier_time(s.value))
        }:
            self._times -= others
        return self._times

    def _adds(self, statement: Any) -> bool:
        return isinstance(statement, ir.Assign) and statement.target.name in self._times

    def _used_at_once(self) -> set[str]:
        """The variables that a statement neither adds to, stores as the time, nor tests for inf."""
        used: set[str] = set()
        for statement in dataflow.statements(self._function):
            value: Any = statement.value if isinstance(statement, ir.Assign) else None
            is_stored = isinstance(statement, ir.SetAttr) and statement.attr == "t"
            if statement.target.name in self._states if is_stored else self._adds(statement):
                continue
            if dataflow.operator_of(value) is operator.eq and self._is_never(value.rhs):
                continue
            read = statement.list_vars() if value is None else dataflow.read_by(value)
            used |= {variable.name for variable in read}
        return used

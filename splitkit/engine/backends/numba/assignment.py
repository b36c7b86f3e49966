"""Assigns one vector to another. numba's own code takes seconds to compile its error message."""

from typing import Any

from numba.core import ir, types
from numba.core.lowering import Lower

from splitkit.engine.backends.numba.numbered import require_within


def _to_all(target: Any, where: Any, values: Any) -> None:
    if len(values) != len(target):
        raise ValueError
    kept = values.copy()
    for index in range(len(values)):
        target[index] = kept[index]


def _to_slice(target: Any, where: Any, values: Any) -> None:
    picked, kept = target[where], values.copy()  # since the two may overlap
    if len(values) != len(picked):
        raise ValueError
    for index in range(len(values)):
        picked[index] = kept[index]


def _to_indices(target: Any, where: Any, values: Any) -> None:
    if len(values) != len(where):
        raise ValueError
    kept = values.copy()
    for index in range(len(values)):
        if not -len(target) <= where[index] < len(target):
            raise IndexError
        target[where[index]] = kept[index]


class QuickAssignment(Lower):
    def lower_inst(self, statement: Any) -> Any:
        if isinstance(statement, ir.SetAttr):
            self._require_room(statement)
        if not isinstance(statement, ir.SetItem | ir.StaticSetItem):
            return super().lower_inst(statement)
        index = statement.index_var if isinstance(statement, ir.StaticSetItem) else statement.index
        variables = [statement.target, index, statement.value]
        target, where, values = kinds = [v and self.typeof(v.name) for v in variables]
        if not all(isinstance(kind, types.Array) and kind.ndim == 1 for kind in (target, values)):
            return super().lower_inst(statement)
        if where == types.ellipsis:
            function = _to_all
        elif isinstance(where, types.SliceType):
            function = _to_slice
        elif isinstance(where, types.Array) and where.ndim == 1 and where.dtype == types.int64:
            function = _to_indices
        else:
            return super().lower_inst(statement)
        args = [self.loadvar(variable.name) for variable in variables]
        return self.context.compile_internal(self.builder, function, types.none(*kinds), args)

    def _require_room(self, store: Any) -> None:
        """numba would keep only the last bits of a value that is too large for a small field."""
        record, given = self.typeof(store.target.name), self.typeof(store.value.name)
        if isinstance(record, types.Record) and record.typeof(store.attr) == types.int8:
            value = self.loadvar(store.value.name)
            value = self.context.cast(self.builder, value, given, types.float64)
            require_within(self.context, self.builder, value, types.int8)

"""Assigns one array to another as NumPy does, also where the two overlap."""

import functools
import itertools
from typing import Any

import numpy as np
from numba.core import cgutils, ir, types
from numba.core.lowering import Lower
from numba.np import arrayobj

from splitkit.engine.backends.numba.numbered import require_within
from splitkit.engine.backends.numba.scalars import fail_if

_PLACE_OF_OUT = ((np.dot, 2), (np.outer, 2), (np.round, 2), (np.around, 2), (np.clip, 3))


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


def _check_mask(array: Any, mask: Any) -> None:
    if len(mask) != len(array):
        raise IndexError


class QuickAssignment(Lower):
    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op == "getitem":
            self._require_whole_mask(expression.value, expression.index)
        if expression.op == "call":
            self._require_output_apart(expression)
        if expression.op == "inplace_binop":
            return self._update(kind, expression)
        return super().lower_expr(kind, expression)

    def _require_whole_mask(self, *variables: Any) -> None:
        """numba takes a mask of any length."""
        array, mask = kinds = [self.typeof(variable.name) for variable in variables]
        are_arrays = isinstance(array, types.Array) and isinstance(mask, types.Array)
        if are_arrays and mask.dtype == types.boolean and array.ndim and mask.ndim:
            args = [self.loadvar(variable.name) for variable in variables]
            self.context.compile_internal(self.builder, _check_mask, types.none(*kinds), args)

    def _require_output_apart(self, call: Any) -> None:
        """NumPy reads its inputs before it writes to `out`, and numba does not. Python decides."""
        function = getattr(self.typeof(call.func.name), "typing_key", None)
        is_ufunc, keywords = isinstance(function, np.ufunc), dict(call.kws)
        place = next((at for taker, at in _PLACE_OF_OUT if taker is function), len(call.args))
        given = [*call.args, *keywords.values()]
        place = function.nin if is_ufunc else place  # type: ignore[union-attr]
        if "out" in keywords:
            place = len(call.args) + list(keywords).index("out")
        elif place >= len(call.args):
            return
        output, builder = given.pop(place), self.builder
        for other in given:
            if all(isinstance(self.typeof(v.name), types.Array) for v in (output, other)):
                overlap = self._overlap(output, other)
                if is_ufunc and self.typeof(output.name).ndim == self.typeof(other.name).ndim:
                    overlap = builder.and_(overlap, self._are_shifted(output, other))
                fail_if(self.context, builder, overlap)

    def _overlap(self, *variables: Any) -> Any:
        context, builder, extents = self.context, self.builder, []
        for variable in variables:
            kind, array = self.typeof(variable.name), self._array(variable)
            sizes = (cgutils.unpack_tuple(builder, v) for v in (array.shape, array.strides))
            extents += arrayobj.get_array_memory_extents(
                context, builder, kind, array, *sizes, array.data
            )
        return arrayobj.extents_may_overlap(context, builder, *extents)

    def _are_shifted(self, *variables: Any) -> Any:
        """Whether they are not the very same entries."""
        builder, places = self.builder, []
        for array in map(self._array, variables):
            sizes = (cgutils.unpack_tuple(builder, v) for v in (array.shape, array.strides))
            places.append([builder.ptrtoint(array.data, cgutils.intp_t), *itertools.chain(*sizes)])
        differences = (builder.icmp_signed("!=", a, b) for a, b in zip(*places, strict=True))
        return functools.reduce(builder.or_, differences)

    def _array(self, variable: Any) -> Any:
        kind = self.typeof(variable.name)
        return self.context.make_array(kind)(
            self.context, self.builder, self.loadvar(variable.name)
        )

    def _update(self, kind: Any, expression: Any) -> Any:
        """In `v[1:] += v[:-1]` numba would read entries that it has just written."""
        variables, update = (expression.lhs, expression.rhs), expression.fn
        kinds = [self.typeof(variable.name) for variable in variables]
        if not all(isinstance(given, types.Array) and given.mutable for given in kinds):
            return super().lower_expr(kind, expression)

        def from_copy(target: Any, values: Any) -> None:
            update(target, values.copy())

        context, builder = self.context, self.builder
        args = [self.loadvar(variable.name) for variable in variables]
        with builder.if_else(self._overlap(*variables), likely=False) as (overlapping, apart):
            with overlapping:
                context.compile_internal(builder, from_copy, types.none(*kinds), args)
            with apart:
                self.decref(kind, super().lower_expr(kind, expression))
        self.incref(kinds[0], args[0])
        return context.cast(builder, args[0], kinds[0], kind)

    def lower_inst(self, statement: Any) -> Any:
        """numba's own code for vectors takes seconds to compile its error message."""
        if isinstance(statement, ir.SetAttr):
            self._require_room(statement)
        if isinstance(statement, ir.SetItem):
            self._require_whole_mask(statement.target, statement.index)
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

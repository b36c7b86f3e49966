"""Scores as kernels of their own, which other kernels call by address.

With `score` apart, a model's loop is the same for every score. With `of_inputs` apart, a score's
arithmetic is the same for every model.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import attrs
import numpy as np
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.backends.numba.arrays import Borrowed
from splitkit.engine.backends.numba.packing import borrowed_array
from splitkit.engine.backends.numba.primitives import MAX_BYTES_IN_REGISTERS
from splitkit.engine.backends.numba.shared_records import ENTRY, field_at
from splitkit.engine.shared import Shared, shared
from splitkit.introspection.members import Members

_FLOATS = Borrowed(types.float64, 1, "C", readonly=False)


@shared
class Scoring(Shared):
    """Only compiled code makes one, on its stack."""

    state: Annotated[np.void, "state"]
    score: float


@shared
class InputScoring(Shared):
    """The same. Each array is an address and a length."""

    inputs: int
    input_count: int
    means: int
    mean_count: int
    score: float


def score_state(parts: Any, scoring: Scoring) -> None:
    scoring.score = float(parts.importance.score(scoring.state, parts.model))


def score_inputs(parts: Any, scoring: InputScoring) -> None:
    inputs = _floats_at(scoring.inputs, scoring.input_count)
    means = _floats_at(scoring.means, scoring.mean_count)
    scoring.score = float(parts.importance.of_inputs(inputs, means))


class _CalledScore(NamedTuple):
    """As Python sees it. It keeps the kernel alive."""

    score: Callable[..., Any]
    kernel: Any


def called(kernel: Any, importance: Any) -> Members:
    """Stands in for an importance function, whose `score_state` is this kernel."""
    return Members(_CalledScore(importance.score, kernel), _addresses(kernel), {"score": _score})


def calling(kernel: Any, importance: Members) -> Members:
    """The same members, but `of_inputs` calls this kernel, which must outlive them."""
    methods = importance.methods | {"of_inputs": _of_inputs}
    return attrs.evolve(importance, values=importance.values | _addresses(kernel), methods=methods)


def _addresses(kernel: Any) -> dict[str, int]:
    return {"kernel_entry": kernel.link.entry, "kernel_cells": kernel.link.parts}


def _score(self: Any, s: Any, model: Any) -> Any:
    return _call_on_state(self.kernel_entry, self.kernel_cells, s)


def _of_inputs(self: Any, inputs: Any, means: Any) -> Any:
    return _call_on_inputs(self.kernel_entry, self.kernel_cells, inputs, means)


@intrinsic
def _call_on_state(typing: Any, entry: Any, cells: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shown = builder.bitcast(args[2], cgutils.voidptr_t)
        if state.size <= MAX_BYTES_IN_REGISTERS:  # a copy lets the state stay there
            shown = _on_stack(builder, state.size)
            cgutils.raw_memcpy(builder, shown, args[2], cgutils.intp_t(1), state.size)
        return _call(context, builder, args[0], args[1], Scoring, shown)

    return types.float64(entry, cells, state), generate


@intrinsic
def _call_on_inputs(typing: Any, entry: Any, cells: Any, inputs: Any, means: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, args[2]), inputs, strict=True)
        floats = [context.cast(builder, value, kind, types.float64) for value, kind in given]
        first = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, floats))
        array = context.make_array(means)(context, builder, args[3])
        fields = first, cgutils.intp_t(len(floats)), array.data, array.nitems
        return _call(context, builder, args[0], args[1], InputScoring, *fields)

    is_floats = (means.dtype, means.ndim, means.layout) == (types.float64, 1, "C")
    return (types.float64(entry, cells, inputs, means), generate) if is_floats else None


@intrinsic
def _floats_at(typing: Any, address: Any, length: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], cgutils.voidptr_t)
        return borrowed_array(context, builder, _FLOATS, data, [args[1]], [cgutils.intp_t(8)])

    return _FLOATS(address, length), generate


def _call(
    context: Any, builder: Any, entry: Any, cells: Any, work: type[Shared], *fields: Any
) -> Any:
    """If the score fails, so does its caller, and Python makes the whole segment again."""
    *offsets, score_at = (offset for offset, _ in work.layout.values())
    record = _on_stack(builder, score_at + 8)
    for offset, value in zip(offsets, fields, strict=True):
        builder.store(value, field_at(builder, record, offset, value.type))
    function = builder.inttoptr(entry, ENTRY.as_pointer())
    status = builder.call(function, [builder.inttoptr(cells, cgutils.voidptr_t), record])
    with builder.if_then(cgutils.is_not_null(builder, status), likely=False):
        context.call_conv.return_user_exc(builder, ArithmeticError, ())
    return builder.load(field_at(builder, record, score_at, context.get_value_type(types.float64)))


def _on_stack(builder: Any, size: int) -> Any:
    words = cgutils.alloca_once(builder, cgutils.intp_t, -(-size // 8))
    return builder.bitcast(words, cgutils.voidptr_t)

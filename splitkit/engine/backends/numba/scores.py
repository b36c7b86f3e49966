"""A score as a kernel of its own, so that a loop that calls it is the same for every score."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.backends.numba.primitives import MAX_BYTES_IN_REGISTERS
from splitkit.engine.backends.numba.shared_records import ENTRY, field_at
from splitkit.engine.shared import Shared, shared
from splitkit.introspection.members import Members


@shared
class Scoring(Shared):
    """Only compiled code makes one, on its stack."""

    state: Annotated[np.void, "state"]
    score: float


def score_state(parts: Any, scoring: Scoring) -> None:
    scoring.score = float(parts.importance.score(scoring.state, parts.model))


class _CalledScore(NamedTuple):
    """As Python sees it. It keeps the kernel alive."""

    score: Callable[..., Any]
    kernel: Any


def called(kernel: Any, importance: Any) -> Members:
    """Stands in for an importance function, whose `score_state` is this kernel."""
    addresses = {"entry": kernel.link.entry, "cells": kernel.link.parts}
    return Members(_CalledScore(importance.score, kernel), addresses, {"score": _score})


def _score(self: Any, s: Any, model: Any) -> Any:
    return _call(self.entry, self.cells, s)


@intrinsic
def _call(typing: Any, entry: Any, cells: Any, state: Any) -> Any:
    """If the score fails, so does its caller, and Python makes the whole segment again."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def on_stack(size: int) -> Any:
            words = cgutils.alloca_once(builder, cgutils.intp_t, -(-size // 8))
            return builder.bitcast(words, cgutils.voidptr_t)

        state_at, score_at = (Scoring.layout[name][0] for name in ("state", "score"))
        scoring, shown = on_stack(score_at + 8), builder.bitcast(args[2], cgutils.voidptr_t)
        if state.size <= MAX_BYTES_IN_REGISTERS:  # a copy lets the state stay there
            shown = on_stack(state.size)
            cgutils.raw_memcpy(builder, shown, args[2], cgutils.intp_t(1), state.size)
        builder.store(shown, field_at(builder, scoring, state_at))
        function = builder.inttoptr(args[0], ENTRY.as_pointer())
        status = builder.call(function, [builder.inttoptr(args[1], cgutils.voidptr_t), scoring])
        with builder.if_then(cgutils.is_not_null(builder, status), likely=False):
            context.call_conv.return_user_exc(builder, ArithmeticError, ())
        real = context.get_value_type(types.float64)
        return builder.load(field_at(builder, scoring, score_at, real))

    return types.float64(entry, cells, state), generate

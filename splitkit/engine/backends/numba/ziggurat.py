"""The common case of NumPy's normal and exponential samplers, laid out for a hot loop.

99 draws in 100 need one look-up in a table. The others go to numba's full sampler, out of line.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.extending import overload
from numba.core.registry import cpu_target
from numba.np.random import _constants, distributions

from splitkit.engine.backends.numba.hints import rarely
from splitkit.engine.backends.numba.stream import (
    INLINE,
    Bits,
    advance,
    copy_back,
    is_tentative,
    peek,
    spare_copy,
)


def _speed_up(
    sampler: Callable[..., float], limits: Any, widths: Any, layer_at: int, size_at: int
) -> None:
    """A draw holds a layer from bit `layer_at`, then perhaps a sign, then a size."""
    in_full = numba.njit(forceinline=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(sampler)
    limits, layers = limits.astype(np.int64), len(widths) - 1
    sizes = 2 ** int(limits.max()).bit_length() - 1

    def common_case_first(bitgen: Any) -> Any:
        draw = peek(bitgen)
        layer, size = draw >> layer_at, (draw >> size_at) & sizes
        is_hard = size >= limits[layer & 0xFF]
        if is_tentative(bitgen):
            if is_hard:
                raise ArithmeticError
        elif rarely(is_hard):
            spare = spare_copy(bitgen)  # so that the stream itself can stay in registers
            value = in_full(spare)
            copy_back(bitgen, spare)
            return value
        advance(bitgen)
        return size * widths[layer & layers]

    @overload(sampler, jit_options=INLINE)
    def for_bits(bitgen: Any) -> Any:
        return common_case_first if isinstance(bitgen, Bits) else None

    # numba tries overloads in the order of their registration, and its own takes any generator.
    typing = cpu_target.typing_context
    typing.refresh()
    templates = typing._lookup_global(sampler).templates
    typing._remove_global(sampler)
    typing.insert_global(sampler, types.Function(templates[::-1]))


_signed = np.concatenate([_constants.wi_double, -_constants.wi_double])
_speed_up(distributions.random_standard_normal, _constants.ki_double, _signed, 0, 9)
_speed_up(
    distributions.random_standard_exponential, _constants.ke_double, _constants.we_double, 3, 11
)

"""The types of the arrays that compiled code is given."""

from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.datamodel.models import ArrayModel
from numba.core.extending import register_model, typeof_impl


class Borrowed(types.Array):
    """An array that Python keeps alive. Counting its references would cost calls in every step.

    Whatever is computed from one is a plain array.
    """

    def __init__(self, dtype: Any, ndim: int, layout: str = "C", readonly: bool = True) -> None:
        name = f"{'readonly ' * readonly}{type(self).__name__.lower()}({dtype}, {ndim}d, {layout})"
        super().__init__(dtype, ndim, layout, readonly, name=name)


class Listed(Borrowed):
    """A list or a tuple of numbers, held as an array. Its slices and rows are listed too."""

    def copy(
        self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None
    ) -> Any:
        array = super().copy(dtype, ndim, layout, readonly)
        return array if array.mutable else Listed(array.dtype, array.ndim, array.layout)

    def unify(self, context: Any, other: Any) -> Any:
        array = super().unify(context, other)
        return array and Listed(array.dtype, array.ndim, array.layout)


@register_model(Borrowed)
@register_model(Listed)
class _Uncounted(ArrayModel):
    def traverse(self, builder: Any) -> list[Any]:
        return []

    def contains_nrt_meminfo(self) -> bool:
        return False


class ListedValues(np.ndarray):
    """The value of a global list."""


@typeof_impl.register(ListedValues)
def _type_of_listed(values: ListedValues, context: Any) -> Listed:
    return Listed(numba.from_dtype(values.dtype), values.ndim)


def as_array(value: object) -> np.ndarray | None:
    """A sequence of numbers as an array, or None for anything else."""
    if not isinstance(value, tuple | list | np.ndarray) or hasattr(value, "_fields"):
        return None
    if isinstance(value, np.ma.MaskedArray | np.matrix):  # whose arithmetic is their own
        return None
    try:
        array = np.asarray(value, order="C")
    except ValueError:  # ragged
        return None
    if isinstance(value, np.ndarray):
        return array if array.dtype.kind in "biufc" else None
    is_exact = array.dtype.kind in "bifc" and array.tolist() == np.array(value, object).tolist()
    return array if is_exact or (array.dtype.kind == "f" and np.isnan(array).any()) else None

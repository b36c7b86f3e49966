"""Arrays that Python keeps alive. Counting their references would cost calls in every step."""

from typing import Any

from numba.core import types
from numba.core.datamodel.models import ArrayModel
from numba.core.extending import register_model


class Borrowed(types.Array):
    """Whatever is computed from one is a plain array."""

    def __init__(self, dtype: Any, ndim: int, readonly: bool = True) -> None:
        name = f"{'readonly ' * readonly}array({dtype}, {ndim}d)"
        super().__init__(dtype, ndim, "C", readonly, name=name)


@register_model(Borrowed)
class _Uncounted(ArrayModel):
    def traverse(self, builder: Any) -> list[Any]:
        return []

    def contains_nrt_meminfo(self) -> bool:
        return False

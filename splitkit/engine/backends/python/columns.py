"""The states of a batch, as its model sees them."""

from typing import Any

import numpy as np

from splitkit.engine.backends.python.proxies import check_store
from splitkit.errors import suggest


class Columns:
    """The `s` of a batch model. Assigning to a field writes into the states."""

    __slots__ = ("_arrays", "_count")
    _arrays: dict[str, np.ndarray]
    _count: int

    def __init__(self, states: np.ndarray) -> None:
        object.__setattr__(
            self, "_arrays", {name: states[name] for name in states.dtype.names or ()}
        )
        object.__setattr__(self, "_count", len(states))

    def __len__(self) -> int:
        return self._count

    def __getattribute__(self, name: str) -> Any:
        arrays = object.__getattribute__(self, "_arrays")
        if name in arrays:
            return arrays[name]
        if name.startswith("_"):
            return object.__getattribute__(self, name)
        raise AttributeError(f'there is no field "{name}". {suggest(name, arrays)}')

    def __setattr__(self, name: str, value: Any) -> None:
        array = getattr(self, name)
        if value is not array:  # as it is after +=
            value = np.asarray(value)
            check_store(value, array.dtype, name)
            array[...] = value

"""Notices when a model's code writes to a global, or to a variable of an enclosing function."""

from collections.abc import Iterable

import numpy as np

from splitkit.introspection.code import is_installed, outer_values
from splitkit.introspection.members import members_of

MAX_ENTRIES = 64
"""Of a larger collection, only the length is watched."""


class OuterVariables:
    """Those that these hooks of `owner` can reach."""

    def __init__(self, owner: object, hooks: Iterable[str]) -> None:
        functions = members_of(owner, hooks)[1].functions
        self._functions = [function for function in functions if not is_installed(function)]
        self._unchanged = self._outlines()

    def has_new_change(self) -> bool:
        """True only for the first change of each."""
        if not self._unchanged:
            return False
        now, before = self._outlines(), self._unchanged
        self._unchanged = {key: was for key, was in before.items() if now.get(key) == was}
        return len(self._unchanged) < len(before)

    def _outlines(self) -> dict[tuple[int, str], object]:
        return {
            (place, name): outline
            for place, function in enumerate(self._functions)
            for name, value in outer_values(function).items()
            if (outline := _outline(value)) is not None
        }


def _outline(value: object) -> object:
    """It is quick to make, since it is made after every batch of particles."""
    if isinstance(value, int | float | np.number | np.bool):
        return repr(value)
    if isinstance(value, np.ndarray):
        return value.tobytes() if value.size <= MAX_ENTRIES else None
    if not isinstance(value, list | set | dict):
        return None
    entries = value.values() if isinstance(value, dict) else value
    small = entries if len(value) <= MAX_ENTRIES else ()
    return len(value), [repr(entry) for entry in small if isinstance(entry, int | float)]

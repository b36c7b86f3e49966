"""The numbers among a model's parameters, and the model with another value of one."""

import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from splitkit.errors import InputError, suggest
from splitkit.parts.model import Model
from splitkit.parts.parameters import build, converted_twice, parameters, values_of

Place = tuple[str | int, ...]
MAX_PARAMETERS = 200


class Parameter:
    """One number among a model's parameters."""

    value: float
    """As the model has it."""
    is_whole: bool
    """Whether the model has it as an integer."""

    def __init__(self, model: Model, place: Place) -> None:
        value: Any = model
        for key in place:
            value = _members(value)[key]
        self.value, self._model, self._place = float(value), model, place
        self.is_whole, self._shifted = isinstance(value, numbers.Integral), {0.0: model}

    def at(self, value: float) -> Model:
        """A new model with this value."""
        return _replaced(self._model, self._place, value)  # type: ignore[no-any-return]

    def shifted(self, by: float) -> Model:
        """The model with so much added to it. The same shift gives the same instance."""
        if by not in self._shifted:
            self._shifted[by] = _replaced(self._model, self._place, self.value + by)
        return self._shifted[by]

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameter, (self._model, self._place)


def parameters_of(model: Model, names: Sequence[str]) -> dict[str, Parameter]:
    """Those that the names stand for, or an `InputError`.

    A list or a table stands for all its numbers. An entry of a table may go by its own key.
    """
    known = dict(_numbers_in(values_of(model), "", ()))
    places: dict[str, Place] = {}
    for name in names:
        found = {
            key: at for key, at in known.items() if re.match(rf"{re.escape(name)}($|[.[])", key)
        }
        entries = [at for key, at in known.items() if key.partition(".")[2] == name]
        if not found and len(entries) != 1:
            raise InputError(
                f'the model has no parameter "{name}" that is a number. {suggest(name, known)}'
            )
        places |= found or {name: entries[0]}
    if not 0 < len(places) <= MAX_PARAMETERS:
        raise InputError(f"name from 1 to {MAX_PARAMETERS} parameters of the model.")
    for key in converted_twice(model):
        raise InputError(f"the model must be built anew, and that would convert `{key}` twice.")
    return {name: Parameter(model, place) for name, place in places.items()}


def _members(value: Any) -> Any:
    return values_of(value) if parameters(type(value)) else value


def _numbers_in(value: Any, name: str, place: Place) -> Iterator[tuple[str, Place]]:
    value = _members(value)
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from _numbers_in(member, f"{name}.{key}" if name else key, (*place, key))
    elif isinstance(value, tuple | list) or np.ndim(value) > 0:
        for index, member in enumerate(value):
            yield from _numbers_in(member, f"{name}[{index}]", (*place, index))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        yield name, place


def _replaced(value: Any, place: Place, number: float) -> Any:
    if not place:
        return number
    members = _members(value)
    copy: Any = dict(members) if isinstance(members, Mapping) else list(members)
    copy[place[0]] = _replaced(members[place[0]], place[1:], number)
    if members is not value:
        return build(type(value), copy)
    if isinstance(value, np.ndarray):
        return np.array(copy, float)
    return tuple(copy) if isinstance(value, tuple) else copy

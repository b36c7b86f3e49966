"""Validators for the models' parameters, and fields that are derived from them."""

import math
from collections.abc import Callable
from typing import Any

import attrs

import splitkit as sk

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]


def _requires(wanted: str, holds: Callable[[float], bool]) -> Validator:
    def validate(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        try:
            valid = holds(value)
        except TypeError:
            valid = False
        if not valid:
            raise sk.InputError(f"expected {wanted}, not {value!r}.", field.name)

    return validate


def pair_of(validator: Validator) -> Validator:
    def validate(model: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if not hasattr(value, "__len__") or len(value) != 2:
            raise sk.InputError(f"expected a list of 2, not {value!r}.", field.name)
        for item in value:
            validator(model, field, item)

    return validate


finite = _requires("a finite number", math.isfinite)
positive = _requires("a finite number above 0", lambda x: 0 < x < math.inf)
probability = _requires("a probability from 0 to 1", lambda x: 0 <= x <= 1)
open_probability = _requires("a probability above 0 and below 1", lambda x: 0 < x < 1)

# Half the range of a state's int, so that steps from such a value cannot wrap round.
_LARGEST = 2**62
whole = _requires("a whole number within ±2**62", lambda x: abs(x) <= _LARGEST and x % 1 == 0)
count = _requires("a whole number from 0 to 2**62", lambda x: 0 <= x <= _LARGEST and x % 1 == 0)
positive_count = _requires(
    "a whole number from 1 to 2**62", lambda x: 1 <= x <= _LARGEST and x % 1 == 0
)


def derive(model: sk.Model, **values: float) -> None:
    """Set a frozen model's `init=False` fields, which spare each step some arithmetic."""
    for name, value in values.items():
        object.__setattr__(model, name, float(value))

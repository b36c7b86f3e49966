"""Checks on the parameters that several rules share."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

import splitkit as sk

Factors: TypeAlias = float | tuple[float, ...] | None
"""One for each threshold, one for all, or None to ask the pilot."""


def at_least(least: float) -> Callable[[Any, "attrs.Attribute[Any]", Any], None]:
    """A validator for a number, a list of numbers, or None."""

    def check(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        for number in listed(value):
            if not least <= number < math.inf:
                raise sk.InputError(
                    f"expected a finite number of at least {least:g}, not {number:g}.", field.name
                )

    return check


def listed(value: Factors) -> tuple[float, ...]:
    return () if value is None else tuple(map(float, np.ravel(value)))


def derived(compute: Callable[[Any], Any]) -> Any:
    """A field that is worked out from the parameters, so that the compiled hooks need not."""
    default = attrs.Factory(compute, takes_self=True)
    return attrs.field(default=default, init=False, repr=False, eq=False)

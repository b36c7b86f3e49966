"""Checks on what the formulas are given."""

import math

import numpy as np
from numpy.typing import ArrayLike

from splitkit.errors import InputError


def numbers(
    given: ArrayLike, key: str, count: int | None = None, zero: bool = False, most: float = math.inf
) -> np.ndarray:
    """A list of finite numbers above 0. Where `count` is known, one number stands for all."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"expected numbers, not {given!r}.", key) from None
    if count is None and (values.ndim != 1 or not len(values)):
        raise InputError(f"expected a list with a number for each stage, not {given!r}.", key)
    if count is not None and values.shape not in ((), (count,)):
        wanted = "one number" if count == 1 else f"one number, or a list of {count}"
        raise InputError(f"expected {wanted}, not {given!r}.", key)
    if not ((values >= 0 if zero else values > 0) & (values <= most) & (values < math.inf)).all():
        bounds = ("0 or more" if zero else "above 0") + f" and at most {most:g}" * (most < math.inf)
        raise InputError(f"it must be finite and {bounds}, not {given!r}.", key)
    return values if count is None else np.broadcast_to(values, count)


def number(given: float, key: str, most: float = math.inf) -> float:
    return float(numbers(given, key, 1, most=most)[0])

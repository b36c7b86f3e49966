"""Marks a function that makes many samples at once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from splitkit.errors import InputError


def vectorized(simulate: Callable[..., Any]) -> Callable[..., Any]:
    """Declare that a function of `rng` makes many samples in one call. It may be a decorator.

    Parameters
    ----------
    simulate
        `simulate(rng, size)` returns `size` values, or a dict of arrays with `size` rows. Each of
        its draws has `size` rows too, and no sample may depend on another's row.

    Returns
    -------
    function
        It serves as the model.

    Examples
    --------
    >>> @sk.vectorized
    ... def simulate(rng, size):
    ...     return rng.normal(size=(size, 4)).sum(axis=1)
    >>> result = sk.estimate(simulate, hit="value > 8", rel_error=0.1, seed=1)
    >>> abs(result.estimate - 3.167e-5) < 4 * result.std_error
    True
    """
    if not callable(simulate) or isinstance(simulate, type):
        raise InputError(f"`vectorized` takes a function of `rng` and `size`, not {simulate!r}.")
    marked: Any = simulate if inspect.isfunction(simulate) else functools.partial(simulate)
    marked.is_vectorized = True
    return marked  # type: ignore[no-any-return]

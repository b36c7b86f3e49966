"""SciPy's special functions, for plain floats. A compiler calls the C functions behind them."""

import functools
from collections.abc import Callable
from typing import Any


@functools.cache
def _scipy() -> Any:
    from scipy.special import cython_special  # ten times as quick as a ufunc, for one number

    return cython_special


def _named(name: str) -> Callable[..., float]:
    def function(*numbers: float) -> float:
        return getattr(_scipy(), name)(*map(float, numbers))  # type: ignore[no-any-return]

    function.__name__ = function.__qualname__ = name
    return function


FUNCTIONS = (
    betainc := _named("betainc"),
    betaincinv := _named("betaincinv"),
    gammainc := _named("gammainc"),
    gammaincc := _named("gammaincc"),
    gammaincinv := _named("gammaincinv"),
    gammainccinv := _named("gammainccinv"),
    log_ndtr := _named("log_ndtr"),
    ndtr := _named("ndtr"),
    ndtri := _named("ndtri"),
)

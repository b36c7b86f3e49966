"""How far out a drawn value lies in its own law."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from splitkit.engine.draws.continuous import (
    CONTINUOUS,
    NORMAL_LAW,
    function_of,
    latent_at,
    number_of,
)

FARTHEST = 37.0
"""A normal's tail beyond this is too small for a float."""
_STANDARDISED = """
def standardised(x, {law.parameters}{comma} *_, **__):
    return (x - {law.loc}) / ({law.scale}), {law.shapes}
"""


def _hypergeometric(k: Any, ngood: Any, nbad: Any, nsample: Any, *_: Any, **__: Any) -> Any:
    from scipy.stats import hypergeom  # which is slow to load

    law = np.add(ngood, nbad), ngood, nsample
    return hypergeom.cdf(k, *law), hypergeom.sf(k, *law)


_COUNTS: dict[str, Callable[..., tuple[Any, Any]]] = {
    "binomial": lambda k, n, p, *_, **__: (special.bdtr(k, n, p), special.bdtrc(k, n, p)),
    "poisson": lambda k, lam=1.0, *_, **__: (special.pdtr(k, lam), special.pdtrc(k, lam)),
    "geometric": lambda k, p, *_, **__: (1 - (tail := np.subtract(1, p) ** k), tail),
    "negative_binomial": lambda k, n, p, *_, **__: (
        special.betainc(n, k + 1, p),
        special.betaincc(n, k + 1, p),
    ),
    "hypergeometric": _hypergeometric,
}
"""The chances of a count up to k, and of one above k."""
_NORMALS: dict[str, Callable[..., Any]] = {
    "random": lambda x, *_, **__: special.ndtri(x),
    "uniform": lambda x, low=0.0, high=1.0, *_, **__: special.ndtri(
        (x - low) / np.subtract(high, low)
    ),
    "multivariate_normal": lambda x, mean, cov, *_, **__: (x - mean) / np.sqrt(np.diag(cov)),
}


def rarity(method: str, values: np.ndarray, args: Any, keys: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each value, the normal of the same rank and the chance of its tail. A value with no
    order, such as an index, has the normal 0."""
    with np.errstate(all="ignore"):
        if method in _COUNTS:
            normals, chances = _of_counts(_COUNTS[method], values, args, keys)
        elif method in CONTINUOUS or method in _NORMALS:
            normals = (_NORMALS.get(method) or _normals_of(method))(values, *args, **keys)
            chances = special.ndtr(-np.abs(normals))
        else:
            weights = args[3] if method == "choice" else None
            normals = np.zeros(values.shape)
            chances = normals + 1 if weights is None else np.asarray(weights)[values]
    normals, chances = np.ravel(normals), np.ravel(chances)
    is_known = np.abs(normals) < np.inf  # a law with no spread has no tails
    return np.where(is_known, normals, 0.0), np.where(is_known, chances, 1.0)


def _of_counts(law: Callable[..., Any], values: np.ndarray, args: Any, keys: Any) -> Any:
    (up_to, above), (below, from_on) = (law(k, *args, **keys) for k in (values, values - 1))
    below, from_on = np.where(values > 0, below, 0.0), np.where(values > 0, from_on, 1.0)
    lower, upper = (below + up_to) / 2, (from_on + above) / 2
    normals = np.where(lower < upper, special.ndtri(lower), -special.ndtri(upper))
    return normals, np.minimum(up_to, from_on)


@functools.cache
def _normals_of(method: str) -> Callable[..., Any]:
    law = CONTINUOUS[method]
    source = _STANDARDISED.format(law=law, comma="," * bool(law.parameters))
    standardised, number = function_of(source, where=np.where), number_of(law)
    each = np.frompyfunc(functools.partial(latent_at, number), 3, 1)

    def normals(values: np.ndarray, *args: Any, **keys: Any) -> Any:
        args = tuple(np.asarray(arg) if isinstance(arg, list | tuple) else arg for arg in args)
        keys = {k: np.asarray(v) if isinstance(v, list | tuple) else v for k, v in keys.items()}
        x, a, b = standardised(values, *args, **keys)
        return x if number == NORMAL_LAW else np.asarray(each(a, b, x), float)

    return normals

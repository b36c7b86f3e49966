"""The functions of `quantiles`, for whole arrays of normals. Compiled code never uses them."""

from typing import Any

import numpy as np
from numpy import copysign as copysign
from numpy import log as log
from numpy import sqrt as sqrt
from numpy import tan as tan
from numpy import where as where
from scipy import special

from splitkit.engine.draws import quantiles
from splitkit.engine.draws.quantiles import NEARLY_ONE, SMALLEST, UPPER_GAMMA_TAIL

exp = np.errstate(over="ignore")(np.exp)
expm1 = np.errstate(over="ignore")(np.expm1)
von_mises_at = np.vectorize(quantiles.von_mises_at, [float])


def below(z: Any) -> Any:
    return np.maximum(special.ndtr(z), SMALLEST)


def uniform_at(z: Any) -> Any:
    return special.ndtr(np.minimum(z, _HIGHEST))


def exponential_at(z: Any) -> Any:
    return -special.log_ndtr(-z)


def gamma_at(shape: Any, z: Any) -> Any:
    shape, z = np.broadcast_arrays(shape, z)
    values, is_lower = np.zeros(z.shape), z < UPPER_GAMMA_TAIL
    lower, upper = is_lower & (shape > 0), ~is_lower & (shape > 0)
    values[lower] = special.gammaincinv(shape[lower], below(z[lower]))
    values[upper] = special.gammainccinv(shape[upper], below(-z[upper]))
    return values


def beta_at(a: Any, b: Any, z: Any) -> Any:
    is_upper = (z >= 0) & (below(-z) <= special.betainc(b, a, 0.5))
    first, second = np.where(is_upper, b, a), np.where(is_upper, a, b)
    values = special.betaincinv(first, second, below(np.where(is_upper, -z, z)))
    return np.where(is_upper, 1 - values, values)


def folded(z: Any) -> Any:
    return special.ndtri(2 * below(-abs(z)))


_HIGHEST = float(special.ndtri(NEARLY_ONE))
"""Beyond this normal, a uniform number would be rounded to 1."""

"""A SciPy distribution as a function of a standard normal `z`, which compiles.

Working from `z` keeps both tails accurate, where a uniform number would round to 1.
"""

import difflib
import functools
import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk

PER_UNIT, REACH, LEAST_REACH = 256, 16, 6
"""A table has so many nodes for each unit of z, and ends where SciPy fails, or at ±REACH."""
TOLERANCE = 1e-5
"""Of a table, in z."""
MAX_VALUES = 2**18
"""Of a discrete distribution."""

Quantile = Callable[[float, Any], float]


class Law(NamedTuple):
    """The value is loc + scale × quantile(z, data)."""

    quantile: Quantile
    data: float | np.ndarray
    loc: float
    scale: float


def _hazard(z: float) -> float:
    """−log(1 − Φ(z)), which is a standard exponential."""
    tail = math.erfc(abs(z) * math.sqrt(0.5)) / 2
    return -math.log(tail) if z > 0 else -math.log1p(-tail)


_CLOSED_FORMS: dict[str, Quantile] = {
    "norm": lambda z, _: z,
    "lognorm": lambda z, s: math.exp(s * z),
    "uniform": lambda z, _: math.erfc(-z * math.sqrt(0.5)) / 2,
    "expon": lambda z, _: _hazard(z),
    "gumbel_r": lambda z, _: -math.log(_hazard(-z)),
    "gumbel_l": lambda z, _: math.log(_hazard(z)),
    "weibull_min": lambda z, c: math.pow(_hazard(z), 1 / c),
    "weibull_max": lambda z, c: -math.pow(_hazard(-z), 1 / c),
    "invweibull": lambda z, c: math.pow(_hazard(-z), -1 / c),
    "rayleigh": lambda z, _: math.sqrt(2 * _hazard(z)),
    "pareto": lambda z, b: math.exp(_hazard(z) / b),
}


def _interpolated(z: float, table: np.ndarray) -> float:
    """The cubic through the four nearest nodes. The table begins with the z of its first."""
    position = (z - table[0]) * PER_UNIT + 1
    if not 2 <= position < len(table) - 2:
        raise ValueError("an input is further in its tail than SciPy's quantiles are accurate")
    i = int(position)
    u = position - i
    before, low, high, after = table[i - 1], table[i], table[i + 1], table[i + 2]
    bend = (2 - u) * (before - 2 * low + high) + (1 + u) * (low - 2 * high + after)
    return float(min(max(low + u * (high - low) - u * (1 - u) * bend / 6, low), high))


def _counted(z: float, table: np.ndarray) -> float:
    """The table holds the least value, and then the z at which each value begins and ends."""
    if not table[1] <= z < table[-1]:
        raise ValueError("an input is further in its tail than its table of values goes")
    return float(table[0] + np.searchsorted(table[2:], z))


def law_of(name: object, values: Mapping[str, Any]) -> Law:
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    discrete = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_discrete)}
    family: Any = (known | discrete).get(name) if isinstance(name, str) else None
    if family is None:
        near = difflib.get_close_matches(str(name).lower(), known | discrete, n=1) or ["norm"]
        raise sk.InputError(
            f'expected the name of a distribution in scipy.stats, such as "{near[0]}", not '
            f"{name!r}.",
            "dist",
        )
    assert isinstance(name, str)
    shapes = _shape_names(family)
    keys = [*shapes, "loc", *["scale"] * (name in known)]
    for key in (*values, *shapes):
        value = values.get(key)
        if key not in keys or key not in values:
            problem = "there is no such parameter" if key in values else "this is missing"
            raise sk.InputError(f"{problem}. {name} has {', '.join(keys)}.", key)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise sk.InputError(f"expected a number, not {value!r}.", key)
    shape = tuple(float(values[key]) for key in shapes)
    loc, scale = float(values.get("loc", 0)), float(values.get("scale", 1))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if not (math.isfinite(loc) and 0 < scale < math.inf and np.isfinite(family.median(*shape))):
            raise sk.InputError(f"{name} is not defined for {dict(values)}.")
        if name in _CLOSED_FORMS:
            return Law(_CLOSED_FORMS[name], shape[0] if shape else 0.0, loc, scale)
        if name in discrete:
            return Law(_counted, _steps(family, shape), loc, scale)
        return Law(_interpolated, _nodes(family, shape), loc, scale)


def table_of(frozen: Any) -> dict[str, Any]:
    """The name and the parameters of a frozen distribution."""
    from scipy import stats

    family, name = frozen.dist, frozen.dist.name
    if type(family) is not type(getattr(stats, name, None)):
        raise sk.InputError(
            "only the distributions in scipy.stats are known. Make this input from one of them, "
            "in `function` or in the event."
        )
    keys = [*_shape_names(family), "loc", "scale"]
    return {"dist": name, **dict(zip(keys, frozen.args, strict=False)), **frozen.kwds}


def _shape_names(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def _z_of(law: Any, x: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    below = law.cdf(x)
    return np.asarray(np.where(below < 0.5, ndtri(below), -ndtri(law.sf(x))))


@functools.lru_cache(maxsize=64)
def _nodes(family: Any, shape: tuple[float, ...]) -> np.ndarray:
    lower, upper = (_side(family(*shape), sign) for sign in (-1, 1))
    if min(len(lower), len(upper)) < LEAST_REACH * PER_UNIT:
        z = (1 - len(lower) if len(lower) < len(upper) else len(upper) - 1) / PER_UNIT
        raise sk.InputError(
            f"the quantiles of {family.name} cannot be tabulated accurately near the normal score "
            f"{z:.1f}. Make this input from a simpler one, in `function` or in the event."
        )
    return np.concatenate([[(1 - len(lower)) / PER_UNIT], lower[:0:-1], upper])


def _side(law: Any, sign: int) -> np.ndarray:
    """Quantiles from the median outward, for as long as the cubic between them is right."""
    from scipy.special import ndtr

    kept = []
    for unit in range(REACH):
        z = sign * (unit + np.arange(-1, PER_UNIT + 2) / PER_UNIT)
        try:
            x = np.empty(len(z))
            x[z <= 0], x[z > 0] = law.ppf(ndtr(z[z <= 0])), law.isf(ndtr(-z[z > 0]))
            cubic = (9 * (x[1:-2] + x[2:-1]) - x[:-3] - x[3:]) / 16
            middles = np.clip(cubic, *np.sort([x[1:-2], x[2:-1]], axis=0))
            rounding = 8 * np.spacing(np.abs(middles)) + 1e-300
            least, most = _z_of(law, middles - rounding), _z_of(law, middles + rounding)
        except (ArithmeticError, RuntimeError, ValueError):  # SciPy's solver gave up
            break
        wanted = (z[1:-2] + z[2:-1]) / 2
        right = np.isfinite(cubic) & (least - TOLERANCE <= wanted) & (wanted <= most + TOLERANCE)
        kept.append(x[1:-2][: PER_UNIT if right.all() else right.argmin()])
        if not right.all():
            break
    return np.concatenate(kept) if kept else np.zeros(0)


@functools.lru_cache(maxsize=64)
def _steps(family: Any, shape: tuple[float, ...]) -> np.ndarray:
    law = family(*shape)
    middle, span = law.median(), 64
    while True:
        values = np.arange(middle - span, middle + span)
        ends = _z_of(law, values)
        reach = min(-ends[0], ends[-1])
        if reach >= REACH or 2 * span >= MAX_VALUES:
            break
        span *= 4
    ends = _with_summed_tail(law, values[0], ends)
    if not reach >= LEAST_REACH or np.isnan(ends).any():
        raise sk.InputError(
            f"{family.name} spreads over too many values. Use a continuous distribution."
        )
    return np.concatenate([[values[1]], np.maximum.accumulate(ends)])


def _with_summed_tail(law: Any, least: float, ends: np.ndarray) -> np.ndarray:
    """Where SciPy takes `sf` as 1 − `cdf`, it is round-off from 1e-11 or so, and soon 0."""
    from scipy.special import ndtr, ndtri

    masses = law.pmf(least + np.arange(max(len(ends), min(16 * len(ends), MAX_VALUES)) + 1))
    if not masses[-1] < TOLERANCE**2 * ndtr(-REACH):  # too much lies beyond
        return ends
    summed = -ndtri(np.cumsum(masses[:0:-1])[::-1])
    summed = summed[: max(len(ends), np.argmax(summed >= REACH) + 1)]
    given = np.pad(ends, (0, len(summed) - len(ends)), constant_values=math.nan)
    return np.where((summed > 0) & ~(np.abs(summed - given) < TOLERANCE), summed, given)

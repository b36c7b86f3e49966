"""A SciPy distribution as a function of a standard normal `z`, which compiles.

Working from `z` keeps both tails accurate, where a uniform number would round to 1.
"""

import contextlib
import functools
import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk
from splitkit_models.density_tails import Side, nodes
from splitkit_models.scipy_laws import (
    Distribution,
    arguments_of,
    is_variable,
    of_family,
    of_variable,
)

NODES_PER_UNIT = 256
"""In each unit of z. More would make a table more exact, and slower to build."""
MAX_Z = 16
"""A table ends at this normal score, or sooner where SciPy fails."""
MIN_Z = 6
"""A law whose table ends before this score is refused, since its tail is unknown."""
TOLERANCE = 1e-5
"""Of a table, in z."""
MAX_VALUES = 2**18
"""Of a discrete distribution, on each side of its median."""
_PROBES = [z - np.arange(5) / NODES_PER_UNIT for z in (MAX_Z, 8)]
"""Where to try SciPy's quantiles first, since those that fail are often slow too."""
_SOLVER_ERRORS = ArithmeticError, RuntimeError, TypeError, ValueError
"""What SciPy's solvers raise."""
_INEXACT_DENSITIES = re.compile("levy_?stable|studentized_?range", re.IGNORECASE)
"""SciPy finds these by a quadrature that is smooth in the tails, but wrong."""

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


def _cubic_quantile(z: float, table: np.ndarray) -> float:
    """The cubic through the four nearest nodes. The table begins with the z of its first."""
    position = (z - table[0]) * NODES_PER_UNIT + 1
    if not 2 <= position < len(table) - 2:
        raise ValueError("an input is further in its tail than SciPy's quantiles are accurate")
    i = int(position)
    u = position - i
    before, low, high, after = table[i - 1], table[i], table[i + 1], table[i + 2]
    bend = (2 - u) * (before - 2 * low + high) + (1 + u) * (low - 2 * high + after)
    return float(min(max(low + u * (high - low) - u * (1 - u) * bend / 6, low), high))


def _linear_quantile(z: float, table: np.ndarray) -> float:
    """The line through the two nearest nodes. The table holds their z, and then their values."""
    count = len(table) // 2
    if not table[0] <= z < table[count - 1]:
        raise ValueError("an input is further in its tail than SciPy's density is accurate")
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] <= z else (low, middle)
    share = (z - table[low]) / (table[high] - table[low])
    return float(table[count + low] + share * (table[count + high] - table[count + low]))


def _discrete_quantile(z: float, table: np.ndarray) -> float:
    """The table holds the least value, and then the z at which each value begins and ends."""
    if not table[1] <= z < table[-1]:
        raise ValueError("an input is further in its tail than its table of values goes")
    return float(table[0] + np.searchsorted(table[2:], z))


def law_of(dist: object, values: Mapping[str, Any]) -> Law:
    """`dist` is the name of a family in scipy.stats, or one of its random variables."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if is_variable(dist):
            return Law(*_tabulated(of_variable(dist)), 0.0, 1.0)
        shape, loc, scale = arguments_of(dist, values)
        assert isinstance(dist, str)
        if dist in _CLOSED_FORMS:
            _median(of_family(dist, shape))
            return Law(_CLOSED_FORMS[dist], shape[0] if shape else 0.0, loc, scale)
        return Law(*_of_family(dist, shape), loc, scale)


def law_in(table: Mapping[str, Any]) -> Law:
    """Of a table with a `dist` and its parameters."""
    return law_of(table.get("dist"), {key: table[key] for key in table if key != "dist"})


@functools.lru_cache(maxsize=64)
def _of_family(name: str, shape: tuple[float, ...]) -> tuple[Quantile, np.ndarray]:
    return _tabulated(of_family(name, shape))


def _tabulated(law: Distribution) -> tuple[Quantile, np.ndarray]:
    """From SciPy's quantiles if they hold throughout, since an even table is the fastest."""
    median = _median(law)
    if law.is_discrete:
        return _discrete_quantile, _discrete_table(law, median)
    makers = [_from_density, _from_quantiles]
    if all(len({*_checked(law, sign * z)}) == len(z) - 3 for z in _PROBES for sign in (-1, 1)):
        makers.reverse()
    best = makers[0](law)
    if best.reach < MAX_Z:
        best = max(best, makers[1](law), key=lambda table: table.reach)
    if best.reach < MIN_Z:
        raise sk.InputError(
            f"the quantiles of {law.name} cannot be tabulated accurately beyond the normal score "
            f"±{best.reach:.1f}. Make this input from a simpler one, in `function` or in the event."
        )
    return best.quantile, best.data


class _Table(NamedTuple):
    quantile: Quantile
    data: np.ndarray
    reach: float
    """In z, on the shorter side."""


def _median(law: Distribution) -> float:
    if not math.isfinite(median := float(law.ppf(np.array([0.5]))[0])):
        raise sk.InputError(f"{law.name} is not defined for these parameters.")
    return median


def _from_density(law: Distribution) -> _Table:
    from scipy.special import ndtr

    if _INEXACT_DENSITIES.search(law.name):
        return _Table(_linear_quantile, np.zeros(0), 0.0)
    median, marks = _median(law), []
    for part in (law, *law.components):
        # Those of a component reach further, since it may lie deep in the tail of the others.
        chances = ndtr(-np.arange(0, 5 if part is law else MAX_Z, 0.5))
        with contextlib.suppress(*_SOLVER_ERRORS):
            marks += [*part.support, *part.ppf(np.append(chances, 1 - chances))]
            marks += [*part.isf(chances[chances < 1e-15])] if part is not law else []
    points = np.array(marks)[np.isfinite(marks)]
    low, high = law.support
    below = Side(lambda y: law.log_density(-y), lambda y: law.cdf(-y), -median, -low, -points)
    above = Side(law.log_density, law.sf, median, high, points)
    try:
        (low_z, low_x), (high_z, high_x) = nodes(below, MAX_Z), nodes(above, MAX_Z)
    except _SOLVER_ERRORS:
        return _Table(_linear_quantile, np.zeros(0), 0.0)
    z = np.maximum.accumulate(np.concatenate([-low_z[:0:-1], high_z]))
    reach = min(low_z.max(initial=0), high_z.max(initial=0))
    return _Table(_linear_quantile, np.concatenate([z, -low_x[:0:-1], high_x]), reach)


def _from_quantiles(law: Distribution) -> _Table:
    lower, upper = _side(law, -1), _side(law, 1)
    data = np.concatenate([[(1 - len(lower)) / NODES_PER_UNIT], lower[:0:-1], upper])
    return _Table(_cubic_quantile, data, min(len(lower), len(upper)) / NODES_PER_UNIT)


def _side(law: Distribution, sign: int) -> np.ndarray:
    """Quantiles from the median outward, for as long as the cubic between them is right."""
    kept = []
    for unit in range(MAX_Z):
        kept.append(
            _checked(law, sign * (unit + np.arange(-1, NODES_PER_UNIT + 2) / NODES_PER_UNIT))
        )
        if len(kept[-1]) < NODES_PER_UNIT:
            break
    return np.concatenate(kept)


def _checked(law: Distribution, z: np.ndarray) -> np.ndarray:
    """The quantiles from the second of these scores on, up to the first cubic that fails."""
    from scipy.special import ndtr

    try:
        x = np.empty(len(z))
        x[z <= 0], x[z > 0] = law.ppf(ndtr(z[z <= 0])), law.isf(ndtr(-z[z > 0]))
        cubic = (9 * (x[1:-2] + x[2:-1]) - x[:-3] - x[3:]) / 16
        middles = np.clip(cubic, *np.sort([x[1:-2], x[2:-1]], axis=0))
        rounding = 8 * np.spacing(np.abs(middles)) + 1e-300
        least, most = law.normal_score(middles - rounding), law.normal_score(middles + rounding)
    except _SOLVER_ERRORS:
        return np.zeros(0)
    wanted = (z[1:-2] + z[2:-1]) / 2
    right = np.isfinite(cubic) & (least - TOLERANCE <= wanted) & (wanted <= most + TOLERANCE)
    return x[1:-2][: len(right) if right.all() else right.argmin()]


def _discrete_table(law: Distribution, median: float) -> np.ndarray:
    """Both tails are summed from their far ends, since SciPy's `sf` is often 1 − `cdf`."""
    from scipy.special import ndtr, ndtri

    sides = []
    for sign in (-1, 1):
        span = 64
        while True:
            masses = np.exp(law.log_density(median + sign * np.arange(span)))
            is_whole = sign * law.support[sign > 0] < sign * median + span
            beyond, doubt = (0.0, 0.0) if is_whole else _tail_remainder(masses)
            if beyond + doubt < TOLERANCE * ndtr(-MAX_Z) or span >= MAX_VALUES:
                break
            span *= 4
        tails = np.cumsum(np.append(masses[1:], beyond)[::-1])[::-1]
        sound = tails[doubt <= 4 * TOLERANCE * tails]  # which is less in z, where it matters
        sides.append(-ndtri(sound[: np.searchsorted(-sound, -ndtr(-MAX_Z)) + 1]))
    lower, upper = sides
    reach = min(lower.max(initial=0), upper.max(initial=0))
    if not (reach >= MIN_Z and abs(ndtr(-lower[0]) + masses[0] - ndtr(upper[0])) < TOLERANCE):
        raise sk.InputError(
            f"{law.name} spreads over too many values. Use a continuous distribution."
        )
    return np.concatenate([[median + 1 - len(lower)], -lower[::-1], upper])


def _tail_remainder(masses: np.ndarray) -> tuple[float, float]:
    """The mass beyond these, and the doubt in it, if they go on as a power or an exponential."""
    if masses[-1] == 0:
        return 0.0, 0.0
    rests = []
    for step in (len(masses) // 16, len(masses) // 32):
        # In either case, the length over which they fall by a factor e grows in a straight line.
        before, length = -step / np.diff(np.log(masses[-1 - 2 * step :: step]))
        growth = (length - before) / step
        if not (before > 0 and length > 0 and growth < 1):
            return 0.0, 1.0
        rests.append(masses[-1] / np.expm1((1 - growth) / (length + growth * step / 2)))
    return float(rests[1]), float(abs(rests[1] - rests[0]))

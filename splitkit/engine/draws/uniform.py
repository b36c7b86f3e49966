"""A lazy uniform: offset + slope × U, where only an interval for U is known.

Comparing it with a number is a branch, which narrows the interval. Any other use draws its value.
One with a slope of 0 is a plain number.
"""

import math
from typing import Any

from splitkit.engine.backends.python.primitives import lazy
from splitkit.engine.draws.quantiles import below
from splitkit.engine.draws.record import OTHER, branch, latent

ROUND_OFF = 2.0**-51
"""Rates that are summed in two orders leave a sliver between the sums. It is no real branch."""
MOST_INTEGERS = 2.0**32
_SMALLEST, _NEARLY_ONE = 1e-300, 1 - 2.0**-53


def new_uniform(rng: Any) -> Any:
    draws = rng.draws
    if draws.cell_count == len(draws.cells):
        draws.make_room()
    cell = draws.cells[draws.cell_count]
    cell["low"], cell["high"], cell["order"] = 0.0, 1.0, 0
    draws.cell_count += 1
    return lazy(rng, draws.cell_count - 1, 1.0, 0.0)


def uniform_value(rng: Any) -> Any:
    if not rng.draws.sees_normals:
        return rng.plain.random()
    return min(max(below(latent(rng, OTHER)), _SMALLEST), _NEARLY_ONE)


def value_of(u: Any) -> float:
    if not u.slope:
        return float(u.offset)
    cell = u.rng.draws.cells[u.cell]
    if cell["low"] != cell["high"]:
        width = cell["high"] - cell["low"]
        cell["low"] = cell["high"] = min(cell["low"] + width * uniform_value(u.rng), _NEARLY_ONE)
    return float(u.offset + u.slope * cell["low"])


def is_open(u: Any) -> bool:
    """Whether its value is still to be drawn."""
    if not u.slope:
        return False
    cell = u.rng.draws.cells[u.cell]
    return bool(cell["low"] != cell["high"])


def shifted(u: Any, by: float) -> Any:
    return lazy(u.rng, u.cell, u.slope if abs(by) < math.inf else 0.0, u.offset + by)


def scaled(u: Any, by: float) -> Any:
    if abs(u.slope * by) < math.inf:
        return lazy(u.rng, u.cell, u.slope * by, u.offset * by)
    return lazy(u.rng, u.cell, 0.0, value_of(u) * by)


def divided(u: Any, by: float) -> Any:
    if abs(u.slope / by) < math.inf:
        return lazy(u.rng, u.cell, u.slope / by, u.offset / by)
    return lazy(u.rng, u.cell, 0.0, value_of(u) / by)


def order_of(u: Any, x: float) -> float:
    """A number that compares with 0 as `u` does with `x`."""
    if is_open(u) and x == x:
        return -1.0 if _is_below(u, x) else 1.0
    value = value_of(u)
    return 0.0 if value == x else value - x


def _is_below(u: Any, x: float) -> bool:
    cell = u.rng.draws.cells[u.cell]
    cut, order = float((x - u.offset) / u.slope), int(cell["order"])
    first, second = float(cut - cell["low"]), float(cell["high"] - cut)
    cell["order"] += 1
    sliver = ROUND_OFF * (abs(x) + abs(u.offset)) / abs(u.slope) * min(2 + order / 4, 16.0)
    if not min(first, second) > sliver:
        return bool((first > second) == (u.slope > 0))
    is_first = branch(u.rng, first, second, order)
    if is_first:
        cell["high"] = cut
    else:
        cell["low"] = cut
    return bool(is_first == (u.slope > 0))


def within_one_integer(u: Any) -> float:
    """A value with the same whole part, for `int` and `floor`. Halving finds it, by branches."""
    while is_open(u) and abs(u.slope) + abs(u.offset) < MOST_INTEGERS:
        cell = u.rng.draws.cells[u.cell]
        ends = u.offset + u.slope * cell["low"], u.offset + u.slope * cell["high"]
        fuzz = 64 * ROUND_OFF * (abs(u.slope) + abs(u.offset))
        least, most = math.floor(min(ends[0], ends[1]) + fuzz), max(ends[0], ends[1]) - fuzz
        if most <= least + 1:
            return float(ends[0] + ends[1]) / 2
        _is_below(u, float((least + math.floor(most) + 1) // 2))
    return value_of(u)

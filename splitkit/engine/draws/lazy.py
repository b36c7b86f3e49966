"""A lazy draw: offset + slope × X, where only an interval for X is known.

Comparing it with a number is a branch, which narrows the interval. Any other use gives X a value.
One with a slope of 0 is a plain number.

The interval is kept in a cell. For a uniform X it holds values of X, and for any other law it holds
values of the latent normal. Once X has a value, both ends are that value.
"""

import functools
import math
from typing import Any

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.backends.python.primitives import lazy
from splitkit.engine.draws.continuous import EXPONENTIAL_LAW, NORMAL_LAW, latent_at, quantile
from splitkit.engine.draws.quantiles import (
    NEARLY_ONE,
    SMALLEST,
    chance_between,
    exponential_at,
    normal_within,
    uniform_at,
)
from splitkit.engine.draws.record import EXPONENTIAL, NORMAL, OTHER, Draws, branch, latent
from splitkit.engine.shared import Routine

UNIFORM_LAW = -1
ITSELF, LOG, LOG_OF_REST, RECIPROCAL = range(4)
"""What stands for X: a uniform U itself, -log U, -log(1 - U) or 1/U. Models make delays of those.
A lazy draw's `cell` is `FORMS` × the index of its cell, plus its form."""
FORMS = 4
ROUND_OFF = 2.0**-51
"""Rates that are summed in two orders leave a sliver of about this share between the sums."""
MOST_INTEGERS = 2.0**32
"""The whole part of a wider uniform draw is not found by branches."""


def new_draw(rng: Any, law: int, a: float, b: float) -> Any:
    draws = rng.draws
    if draws.cell_count == len(draws.cells):
        draws.make_room()
    cell = draws.cells[draws.cell_count]
    cell["low"], cell["high"] = (0.0, 1.0) if law == UNIFORM_LAW else (-math.inf, math.inf)
    cell["law"], cell["a"], cell["b"], cell["order"] = law, a, b, 0
    draws.cell_count += 1
    return lazy(rng, FORMS * (draws.cell_count - 1), 1.0, 0.0)


def uniform_value(rng: Any) -> Any:
    return uniform_at(latent(rng, OTHER)) if rng.draws.sees_normals else rng.plain.random()


def value_of(u: Any) -> float:
    if not u.slope:
        return float(u.offset)
    cell, form = u.rng.draws.cells[u.cell // FORMS], u.cell % FORMS
    if cell["low"] != cell["high"]:
        cell["low"] = cell["high"] = _drawn(u.rng, u.cell // FORMS)
    x = float(cell["low"])
    if form:
        x = max(x, SMALLEST)
        x = 1 / x if form == RECIPROCAL else -math.log(x) if form == LOG else -math.log1p(-x)
    return float(u.offset + u.slope * x)


def _drawn(rng: Any, index: int) -> float:
    draws = rng.draws
    cell = draws.cells[index]
    law = cell["law"]
    if law == UNIFORM_LAW and not draws.sees_normals:
        z = rng.plain.random()
    elif draws.sees_normals:
        z = latent(
            rng, NORMAL if law == NORMAL_LAW else EXPONENTIAL if law == EXPONENTIAL_LAW else OTHER
        )
        z = uniform_at(z) if law == UNIFORM_LAW else z
    else:
        z = rng.plain.standard_normal()
    if law == UNIFORM_LAW:
        return float(min(cell["low"] + (cell["high"] - cell["low"]) * z, NEARLY_ONE))
    if not cell["order"] and law in (NORMAL_LAW, EXPONENTIAL_LAW):
        return float(z) if law == NORMAL_LAW else exponential_at(z)
    draws.cell, draws.z = index, z
    draws.settle(draws)
    return float(draws.z)


def is_open(u: Any) -> bool:
    """Whether its value is still to be drawn."""
    if not u.slope:
        return False
    cell = u.rng.draws.cells[u.cell // FORMS]
    return bool(cell["low"] != cell["high"])


def shifted(u: Any, by: float) -> Any:
    return lazy(u.rng, u.cell, u.slope if abs(by) < math.inf else 0.0, u.offset + by)


def scaled(u: Any, by: float) -> Any:
    if abs(u.slope * by) < math.inf:
        return lazy(u.rng, u.cell, u.slope * by, u.offset * by)
    return lazy(u.rng, u.cell, 0.0, value_of(u) * by)


def divided(u: Any, by: float) -> Any:
    if by == 0:
        raise ZeroDivisionError("float division by zero")
    if abs(u.slope / by) < math.inf:
        return lazy(u.rng, u.cell, u.slope / by, u.offset / by)
    return lazy(u.rng, u.cell, 0.0, value_of(u) / by)


def over(x: float, u: Any) -> Any:
    """x / u."""
    if _is_open_uniform(u) and u.offset == 0 and u.cell % FORMS == ITSELF and abs(x) < math.inf:
        return lazy(u.rng, u.cell + RECIPROCAL, x / u.slope, 0.0)
    value = value_of(u)
    if value == 0:
        raise ZeroDivisionError("float division by zero")
    return lazy(u.rng, u.cell, 0.0, x / value)


def logarithm(u: Any) -> Any:
    """Only compiled code comes here, since Python's `math.log` asks for a float."""
    form = u.cell % FORMS
    if _is_open_uniform(u) and u.offset == 0 and u.slope > 0 and form in (ITSELF, RECIPROCAL):
        return lazy(u.rng, u.cell - form + LOG, 1.0 if form else -1.0, math.log(u.slope))
    if _is_open_uniform(u) and u.offset == -u.slope and u.slope < 0 and form == ITSELF:
        return lazy(u.rng, u.cell + LOG_OF_REST, -1.0, math.log(u.offset))
    value = value_of(u)
    if not value > 0:
        raise ValueError  # Python decides
    return lazy(u.rng, u.cell, 0.0, math.log(value))


def logarithm_of_one_plus(u: Any) -> Any:
    if _is_open_uniform(u) and u.offset == 0 and u.slope == -1 and u.cell % FORMS == ITSELF:
        return lazy(u.rng, u.cell + LOG_OF_REST, -1.0, 0.0)
    value = value_of(u)
    if not value > -1:
        raise ValueError
    return lazy(u.rng, u.cell, 0.0, math.log1p(value))


def _is_open_uniform(u: Any) -> bool:
    return is_open(u) and u.rng.draws.sees_comparisons and _law_of(u) == UNIFORM_LAW


def _law_of(u: Any) -> Any:
    return u.rng.draws.cells[u.cell // FORMS]["law"]


def order_of(u: Any, x: float) -> float:
    """A number that compares with 0 as `u` does with `x`."""
    if is_open(u) and x == x and u.cell % FORMS == ITSELF:
        return -1.0 if _is_below(u, x) else 1.0
    value = value_of(u)
    return 0.0 if value == x else value - x


def _is_below(u: Any, x: float) -> bool:
    draws, index = u.rng.draws, u.cell // FORMS
    cell = draws.cells[index]
    cut, order = float((x - u.offset) / u.slope), int(cell["order"])
    if cell["law"] == UNIFORM_LAW:
        first, second = float(cut - cell["low"]), float(cell["high"] - cut)
        sliver = ROUND_OFF * (abs(x) + abs(u.offset)) / abs(u.slope) * min(2 + order / 4, 16.0)
    else:
        draws.cell, draws.z = index, cut
        draws.divide(draws)
        cut, first, second, sliver = draws.z, draws.first, draws.second, draws.round_off
    # As a rule a sliver is no branch of the model, so no sampler takes it. The bounds count it.
    if not (min(first, second) > (0.0 if draws.is_enumerating else sliver)):
        cell["order"] += cell["law"] == UNIFORM_LAW
        return bool((first > second) == (u.slope > 0))
    cell["order"] += 1
    is_first = branch(u.rng, first, second, order, sliver)
    if min(first, second) > sliver or is_first == (first < second):
        cell["low"], cell["high"] = (cell["low"], cut) if is_first else (cut, cell["high"])
    return bool(is_first == (u.slope > 0))


def place_among(edges: Any, u: Any, is_right: bool) -> int:
    """For `np.searchsorted`. Halving finds it, by branches."""
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) // 2
        order = order_of(u, float(edges[middle]))
        is_before = order < 0 or (order == 0 and not is_right)
        low, high = (low, middle) if is_before else (middle + 1, high)
    return low


def within_one_integer(u: Any) -> float:
    """A value with the same whole part, for `int` and `floor`. Halving finds it, by branches."""
    is_uniform = is_open(u) and _law_of(u) == UNIFORM_LAW and u.cell % FORMS == ITSELF
    while is_uniform and abs(u.slope) + abs(u.offset) < MOST_INTEGERS:
        cell = u.rng.draws.cells[u.cell // FORMS]
        ends = u.offset + u.slope * cell["low"], u.offset + u.slope * cell["high"]
        fuzz = 64 * ROUND_OFF * (abs(u.slope) + abs(u.offset))
        least, most = math.floor(min(ends[0], ends[1]) + fuzz), max(ends[0], ends[1]) - fuzz
        if most <= least + 1:
            return float(ends[0] + ends[1]) / 2
        _is_below(u, float((least + math.floor(most) + 1) // 2))
    return value_of(u)


def rate_of_delay(draws: Draws) -> float:
    """That of the delay still to be drawn, or NaN if it is not exponential. It is negated if the
    delay falls as its latent normal rises."""
    cell, form = draws.cells[draws.delay_cell // FORMS], draws.delay_cell % FORMS
    if cell["law"] == EXPONENTIAL_LAW:
        is_whole = cell["low"] == -math.inf and cell["high"] == math.inf
    else:
        is_whole = form in (LOG, LOG_OF_REST) and cell["high"] - cell["low"] == 1
    if not (is_whole and draws.delay_slope > 0):
        return math.nan
    return (-1.0 if form == LOG else 1.0) / draws.delay_slope


def _settle(parts: Any, draws: Draws) -> None:
    """Turns the normal `z` into the value of the `cell`."""
    cell = draws.cells[draws.cell]
    z = normal_within(cell["low"], cell["high"], draws.z) if cell["order"] else draws.z
    draws.z = quantile(cell["law"], float(cell["a"]), float(cell["b"]), z)


def _divide(parts: Any, draws: Draws) -> None:
    """Turns a value `z` of the `cell` into its latent normal, and finds each side's chance."""
    cell = draws.cells[draws.cell]
    cut = latent_at(cell["law"], float(cell["a"]), float(cell["b"]), draws.z)
    draws.z = cut = min(max(cut, float(cell["low"])), float(cell["high"]))
    draws.first, draws.second = chance_between(cell["low"], cut), chance_between(cut, cell["high"])
    nearer_tail = chance_between(abs(cut), math.inf)
    draws.round_off = 4 * ROUND_OFF * (1 + cut * cut) * nearer_tail if nearer_tail else 0.0


def routines(backend: Backend) -> dict[str, Routine]:
    """For `Draws`. Each holds every law, so it is compiled only when a model first needs it."""

    def compile_and_run(name: str, kernel: Any, draws: Draws) -> None:
        setattr(draws, name, routine := backend.kernel(KernelSource(kernel, Draws)))
        routine(draws)

    kernels = {"settle": _settle, "divide": _divide}
    return {name: functools.partial(compile_and_run, name, k) for name, k in kernels.items()}

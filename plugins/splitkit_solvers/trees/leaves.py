"""The chances that a basic event, or a module with few states, is down and is up at given times.

Both are kept, since either may be too small to find as 1 less the other. The last time may be
infinite, for the long run.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit_formats.galileo.dynamics import FAILED, Dynamics
from splitkit_formats.galileo.elements import BasicEvent, law_of
from splitkit_formats.galileo.model import FaultTree
from splitkit_formats.galileo.tree import Tree
from splitkit_models.jumps.states import rates_between
from splitkit_solvers.trees.lives import ended_and_lasting

MOST_STATES = 400
"""Of a module that is solved with dense matrices. A larger one is worth compiling."""
TERMS = 24
"""Of the series for a step in which a quarter of a jump is expected. The rest is below 1e-39."""
MOST_DOUBLINGS = 1200
"""Of the time, for the long run. They span the range of floats."""

Curve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def curve_of_event(event: BasicEvent, is_long_run: bool) -> Curve | None:
    """None if it is repaired, and has no closed form."""
    first, rate, repair = event.probability or 0.0, event.rate or 0.0, event.repair
    if not repair:
        return lambda times: _from_start(first, 1.0, 0.0, *_life(event, times))
    if not (event.life or isinstance(repair, dict) or event.phases > 1):
        total = rate + repair
        return lambda times: _from_start(first, rate / total, repair / total, *_decay(total, times))
    if not (is_long_run and (event.life or rate)):
        return None
    # Lives and repairs alternate, so each takes its mean's share of the time.
    up = float(law_of(event.life).mean()) if event.life else event.phases / rate
    down = float(law_of(repair).mean()) if isinstance(repair, dict) else 1 / repair
    if not 0 < up + down < math.inf:
        return None
    return lambda times: (
        np.full(len(times), down / (up + down)),
        np.full(len(times), up / (up + down)),
    )


def _from_start(
    first: float, down: float, up: float, changed: np.ndarray, unchanged: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`first` is its chance to be down at the start. After a change it has `down` and `up`."""
    return first * unchanged + down * changed, (1 - first) * unchanged + up * changed


def _decay(rate: float, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    exposure = rate * times if rate else np.zeros(len(times))
    return -np.expm1(-exposure), np.exp(-exposure)


def _life(event: BasicEvent, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if event.life:
        return ended_and_lasting(event.life, times)
    if event.phases == 1 or not event.rate:
        return _decay(event.rate or 0.0, times)
    from scipy import special

    exposure = event.rate * times
    return special.gammainc(event.phases, exposure), special.gammaincc(event.phases, exposure)


def may_be_down_and_up(source: BasicEvent | Tree, time: float, stays_down: bool) -> list[bool]:
    """What can be at a time above 0, though the chance on its curve may underflow."""
    if isinstance(source, Tree):
        chain = _chain(source, stays_down)
        assert chain is not None
        is_down, _, rates = chain
        if time == math.inf:  # only the states that are never left for good
            leads = (rates > 0) | np.eye(len(rates), dtype=bool)
            for _ in range(len(rates).bit_length()):
                leads = (1.0 * leads) @ leads > 0
            is_down = is_down[(leads <= leads.T).all(axis=1)]
        return [bool(is_down.any()), not is_down.all()]
    if time == math.inf:
        return [bool(source.rate), bool(source.repair)]
    low, high = law_of(source.life).support() if source.life else (math.inf, math.inf)
    may_be_down = source.probability or source.rate or time > low
    return [bool(may_be_down), bool(source.repair or (source.probability != 1 and time < high))]


def _chain(module: Tree, stays_down: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Whether each state is down, its chance at the start, and the rates between them."""
    table = Dynamics(module, FaultTree).table
    found = rates_between(table, lambda state: stays_down and state[FAILED], MOST_STATES)
    return found and (np.array([bool(state[FAILED]) for state in found[0]]), *found[1:])


def curve_of_module(module: Tree, stays_down: bool) -> Curve | None:
    """None if it has too many states, or a delay that is not exponential."""
    if (chain := _chain(module, stays_down)) is None:
        return None
    is_down, start, rates = chain

    def curve(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = _transient(start, rates, times)
        return np.minimum(shares @ is_down, 1), np.minimum(shares @ ~is_down, 1)

    return curve


def _transient(start: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A row of the states' chances for each time. It adds and multiplies only positive numbers.

    A time is some whole steps, which are made by the squares of one step's matrix, and a rest.
    """
    leaving = rates.sum(axis=1)
    pace = 2 * float(leaving.max()) or 1.0
    jump = rates / pace + np.diag(1 - leaving / pace)
    is_finite = times < math.inf
    jumps = np.where(is_finite, times, 0) * pace
    # A way through many states needs many steps, or the series would cut it off.
    step = min(0.25, float(jumps[jumps > 0].min(initial=math.inf)) / len(start))
    steps, rests = np.divmod(jumps, step)
    shares = _series(np.tile(start, (len(times), 1)), jump, rests[:, None])
    power = _series(np.eye(len(start)), jump, step)
    for doubling in range(MOST_DOUBLINGS):
        is_odd, steps = steps % 2 == 1, steps // 2
        shares[is_odd] = shares[is_odd] @ power
        power, before = power @ power, power
        power /= power.sum(axis=1, keepdims=True)  # or round-off would double too
        is_settled = step * 2.0 ** min(doubling, 999) > 1 and np.allclose(power, before, 1e-13, 0)
        if is_settled or (is_finite.all() and not steps.any()):
            break
    is_left = ~is_finite | (steps > 0)
    shares[is_left] = shares[is_left] @ power
    return shares


def _series(shares: np.ndarray, jump: np.ndarray, mean: Any) -> np.ndarray:
    """After Poisson's number of jumps, with this mean."""
    total = term = shares * np.exp(-mean)
    for count in range(1, TERMS):
        term = term @ jump * (mean / count)
        total = total + term
    return total  # type: ignore[no-any-return]

"""The tapes of a block of calls in flat arrays, and the draws that compiled code makes from them.

All of it does just what `tape.py` does in Python, so that a call gives the same digits either way.
"""

import math
from typing import Any

import numpy as np

from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.backends.python.special import gammainccinv, gammaincinv, log_ndtr, ndtr
from splitkit.engine.draws.continuous import CONTINUOUS, function_of
from splitkit.engine.draws.quantiles import NEARLY_ONE, SMALLEST, UPPER_GAMMA_TAIL, uniform_at
from splitkit.engine.draws.record import OTHER, Draws, latent
from splitkit.engine.draws.tape import MAX_DRAWS
from splitkit.engine.shared import Floats, Integers, shared
from splitkit.engine.streams import WORDS, Words

MOST_SITES = 1000
"""In one compiled call. Python makes a call with more."""


@shared
class Reel(Draws):
    """A call has a slot for each site: first those of its tape's layout, and then new ones."""

    given: Floats
    fresh: Words
    """The stream for the normals beyond the tape."""
    hot_below: float
    width: float
    """As in `Heat`."""
    slots: int
    sites: Integers
    nexts: Integers
    ends: Integers
    """For each slot, its next normal among those `given`, and the end of those."""
    sizes: Integers
    """For each slot, how many normals were read."""
    room: int
    """For fresh normals."""
    read: int
    read_normals: Floats
    read_slots: Integers

    def __init__(self, **fields: Any) -> None:
        fields |= {n: np.zeros(MOST_SITES, np.int64) for n in ("sites", "nexts", "ends", "sizes")}
        super().__init__(
            sees_normals=True,
            is_forced=True,
            is_taped=True,
            fresh=np.zeros(WORDS, np.uint64),
            read_normals=np.empty(MAX_DRAWS),
            read_slots=np.empty(MAX_DRAWS, np.int64),
            **fields,
        )


def read_normal(parts: Any, reel: Reel) -> None:
    """The routine `shift`. It fails where only Python can go on."""
    slot = 0
    while slot < reel.slots and reel.sites[slot] != reel.address:
        slot += 1
    if reel.address == 0 or slot == MOST_SITES:
        raise LookupError
    if slot == reel.slots:
        reel.sites[slot], reel.nexts[slot], reel.ends[slot] = reel.address, 0, 0
        reel.sizes[slot], reel.slots = 0, slot + 1
    if reel.nexts[slot] < reel.ends[slot]:
        reel.z = reel.given[reel.nexts[slot]]
        reel.nexts[slot] += 1
    else:
        reel.z = _fresh_normal(reel)
    reel.read_normals[reel.read], reel.read_slots[reel.read] = reel.z, slot
    reel.read += 1
    reel.sizes[slot] += 1


def _fresh_normal(reel: Reel) -> float:
    reel.room -= 1
    if reel.room < 0:
        raise LookupError
    stream = open_stream(reel.fresh)
    z = stream.standard_normal()
    if reel.width != 1 and stream.standard_normal() < reel.hot_below:
        z *= reel.width
    close_stream(stream, reel.fresh)
    return float(z)


def _uniform(rng: Any, low: float = 0.0, high: float = 1.0) -> float:
    if not 0 <= high - low < math.inf:
        raise ValueError
    return low + (high - low) * uniform_at(latent(rng, OTHER))


def _index(rng: Any, a: int, replace: bool = True, p: Any = None) -> int:
    point = uniform_at(latent(rng, OTHER))
    if a < 1:
        raise ValueError
    if p is None:
        return int(a * point)
    total, least = 0.0, 0.0
    for chance in p:
        total, least = total + chance, min(least, float(chance))
    if not (len(p) == a and least >= 0 and abs(total - 1) < 1e-8):
        raise ValueError
    index, end = 0, float(p[0])
    while end / total <= point:
        index += 1
        end += p[index]
    return index


def _choice(rng: Any, a: Any, replace: bool = True, p: Any = None) -> Any:
    return a[_index(rng, len(a), replace, p)]


def _order(rng: Any, x: int) -> Any:
    keys = np.empty(x)
    for index in range(x):
        keys[index] = latent(rng, OTHER)
    return keys.argsort()


def _permutation(rng: Any, x: Any) -> Any:
    return np.asarray(x)[_order(rng, len(x))]


def _shuffle(rng: Any, x: Any) -> None:
    before, order = x.copy(), _order(rng, len(x))
    for index in range(len(x)):
        x[index] = before[order[index]]


ONE_DRAW = {
    "uniform": _uniform,
    "choice": _choice,
    "permutation": _permutation,
    "shuffle": _shuffle,
}
"""In place of the table's `draw`."""
ON_A_COUNT = {"choice": _index, "permutation": _order}
"""As in the table."""


def _below(z: float) -> float:
    return max(ndtr(z), SMALLEST)


def _uniform_at(z: float) -> float:
    return min(ndtr(z), NEARLY_ONE)


def _exponential_at(z: float) -> float:
    return -log_ndtr(-z)


def _gamma_at(shape: float, z: float) -> float:
    if shape == 0:
        return 0.0
    is_lower = z < UPPER_GAMMA_TAIL
    return gammaincinv(shape, _below(z)) if is_lower else gammainccinv(shape, _below(-z))


_IN_AN_ARRAY = """
def {name}(rng, {parameters}):
    if not ({validity}):
        raise ValueError
    z = latent(rng, OTHER)
    {statement}
"""
_ROWS = {
    name: (
        law.parameters,
        law.validity,
        f"a, b = {law.shapes}; a, b = float(a), float(b); "
        f"return {law.loc} + ({law.scale}) * ({law.quantile})",
    )
    for name, law in CONTINUOUS.items()
} | {
    "random": ("", "True", "return uniform_at(z)"),
    "uniform": (
        "low=0.0, high=1.0",
        "0 <= high - low < inf",
        "return low + (high - low) * uniform_at(z)",
    ),
}
IN_AN_ARRAY = {
    name: function_of(
        _IN_AN_ARRAY.format(name=name, parameters=parameters, validity=validity, statement=last),
        latent=latent,
        OTHER=OTHER,
        below=_below,
        uniform_at=_uniform_at,
        exponential_at=_exponential_at,
        gamma_at=_gamma_at,
    )
    for name, (parameters, validity, last) in _ROWS.items()
}
"""The same for one draw of many, with the last digits that `array_quantiles` gives."""

"""The few operations of a kernel that a compiler replaces by its own."""

from typing import Any

import numpy as np

from splitkit.engine.backends.python.proxies import blank as blank
from splitkit.engine.backends.python.proxies import copy as copy
from splitkit.engine.backends.python.proxies import load as load
from splitkit.engine.backends.python.proxies import store as store
from splitkit.engine.backends.python.proxies import view as view

_idle_generators: list[np.random.Generator] = []
"""A new one takes far longer to make than to set."""


def open_stream(words: np.ndarray) -> np.random.Generator:
    """A generator that goes on from `words`. They change only when it is closed."""
    try:
        rng = _idle_generators.pop()
    except IndexError:
        rng = np.random.Generator(np.random.SFC64(0))
    half = int(words[4])
    rng.bit_generator.state = {
        "bit_generator": "SFC64",
        "state": {"state": words[:4]},
        "has_uint32": half & 1,
        "uinteger": half >> 32,
    }
    return rng


def close_stream(rng: np.random.Generator, words: np.ndarray) -> None:
    state = rng.bit_generator.state
    words[:4] = state["state"]["state"]
    words[4] = state["has_uint32"] | state["uinteger"] << 32
    _idle_generators.append(rng)


def branch(words: np.ndarray, source: np.random.Generator) -> None:
    """Seed a new stream from another."""
    words[:3] = source.bit_generator.random_raw(3)
    words[3:] = 1, 0


def copy_row(targets: np.ndarray, target: int, sources: np.ndarray, source: int) -> None:
    """Copy a whole row, also the fields that a kernel does not know of."""
    targets[target] = sources[source]


def rarely(condition: Any) -> bool:
    """Tells a compiler to keep its registers for the other case."""
    return bool(condition)


def lazy(rng: Any, cell: int, slope: float, offset: float) -> Any:
    """A lazy uniform of a steered `rng`."""
    return rng.lazy_uniform(rng, cell, slope, offset)

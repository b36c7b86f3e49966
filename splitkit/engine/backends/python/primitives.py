"""The few operations of a kernel that a compiler replaces by its own."""

import collections
import ctypes
from typing import Any, TypeVar

import numpy as np

from splitkit.engine.backends.python.proxies import blank as blank
from splitkit.engine.backends.python.proxies import copy as copy
from splitkit.engine.backends.python.proxies import load as load
from splitkit.engine.backends.python.proxies import store as store
from splitkit.engine.backends.python.proxies import view as view
from splitkit.engine.streams import LATTICE_STEP, WORDS


class PlainGenerator(np.random.Generator):
    """NumPy's own, with its state in `words`, laid out as compiled code has it."""

    def __init__(self) -> None:
        super().__init__(np.random.SFC64(0))
        memory = (ctypes.c_uint64 * WORDS).from_address(self.bit_generator.ctypes.state_address)
        self.words = np.ctypeslib.as_array(memory)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """NumPy's would go by the seed, which says nothing of this stream."""
        seeds = self.bit_generator.random_raw((n_children, 3))
        return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]


G = TypeVar("G", bound=np.random.Generator)
_idle: dict[type, list[Any]] = collections.defaultdict(list)


def borrow(kind: type[G]) -> G:
    """A new generator takes far longer to make than to set."""
    try:
        return _idle[kind].pop()  # type: ignore[no-any-return]
    except IndexError:
        return kind()  # type: ignore[call-arg]


def give_back(rng: np.random.Generator) -> None:
    _idle[type(rng)].append(rng)


def open_stream(words: np.ndarray) -> PlainGenerator:
    """A generator that goes on from `words`. They change only when it is closed."""
    rng = borrow(PlainGenerator)
    rng.words[:] = words
    return rng


def close_stream(rng: PlainGenerator, words: np.ndarray) -> None:
    words[:] = rng.words
    give_back(rng)


def branch(words: np.ndarray, source: np.random.Generator) -> None:
    """Seed a new stream from another."""
    words[:3] = source.bit_generator.random_raw(3)
    words[3:] = 1, 0


def start_on_lattice(words: np.ndarray, shift: int, index: int) -> None:
    """Make a new stream's first draw this point of a lattice. With a random shift, the stream is
    as random as it was."""
    words[0] = (int(shift) + int(index) * LATTICE_STEP - int(words[1])) % 2**64


def put_row(rows: np.ndarray, index: int, row: np.void) -> None:
    """Copy a whole row, also the fields that a kernel does not know of."""
    rows[index] = row


def get_row(row: np.void, rows: np.ndarray, index: int) -> None:
    row.setfield(rows[index], row.dtype)


def prefetch(rows: np.ndarray, index: int) -> None:
    """Tells the processor that this row is needed soon."""


def rarely(condition: Any) -> bool:
    """Tells a compiler to keep its registers for the other case."""
    return bool(condition)


def is_below(score: Any, bound: float) -> bool:
    return bool(score < bound)


def lazy(rng: Any, cell: int, slope: float, offset: float) -> Any:
    """A lazy draw of a steered `rng`."""
    return rng.lazy_draw(rng, cell, slope, offset)

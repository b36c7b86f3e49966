"""Random streams. Each is SFC64, keyed by the seed, a purpose and a number."""

import enum
import functools
from typing import Any

import numpy as np


class Purpose(enum.IntEnum):
    REPLICATE = 0
    PILOT = 1
    PROBE = 2


class Streams:
    """`words` is the state of the stream for flight, and `rng` serves between stages."""

    def __init__(self, seed: int, purpose: Purpose, number: int) -> None:
        self._seed, self._key = seed, (purpose, number)
        self.rng = self._generator(1)
        self.words = np.array([*self.rng.bit_generator.random_raw(3), 1, 0, 0], np.uint64)

    @functools.cached_property
    def samples(self) -> np.random.Generator:
        """For picking what a result keeps, so that keeping more changes no estimate."""
        return self._generator(2)

    def _generator(self, *use: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(*self._key, *use))
        return np.random.Generator(np.random.SFC64(sequence))


WORDS = 6
"""SFC64's four words, then whether half a draw is left over, and that half."""


def open_stream(words: np.ndarray) -> np.random.Generator:
    rng = np.random.Generator(np.random.SFC64(0))
    resume_stream(rng, words)
    return rng


def resume_stream(rng: np.random.Generator, words: Any) -> None:
    rng.bit_generator.state = {
        "bit_generator": "SFC64",
        "state": {"state": np.array(words[:4], np.uint64)},
        "has_uint32": int(words[4]),
        "uinteger": int(words[5]),
    }


def close_stream(rng: np.random.Generator, words: np.ndarray) -> None:
    state = rng.bit_generator.state
    words[:4] = state["state"]["state"]
    words[4:] = state["has_uint32"], state["uinteger"]


def branch(rng: np.random.Generator, source: np.random.Generator) -> None:
    resume_stream(rng, (*source.bit_generator.random_raw(3).tolist(), 1, 0, 0))

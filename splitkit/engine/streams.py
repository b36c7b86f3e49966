"""Random streams. Each is SFC64, keyed by the seed, a purpose and a number."""

import enum
import functools
import hashlib
from typing import Annotated, TypeAlias

import numpy as np

WORDS = 5
"""A stream's state, as NumPy holds it: SFC64's four words, and half a draw if one is left over."""
SEED_WORDS = 3
"""The draws of another stream that a new one takes."""
LATTICE_STEP = 0x9485E1A0B5BFF6C9
"""Its multiples spread evenly in every run of bits that NumPy makes a uniform, a normal, an
exponential or an integer from: as a fraction, each has a continued fraction of small terms."""
Words: TypeAlias = Annotated[np.ndarray, np.dtype(np.uint64)]


def new_streams(rng: np.random.Generator, count: int) -> np.ndarray:
    """A row of words for each, seeded from `rng`."""
    streams = np.zeros((count, WORDS), np.uint64)
    streams[:, :SEED_WORDS] = rng.bit_generator.random_raw((count, SEED_WORDS))
    streams[:, SEED_WORDS] = 1
    return streams


class Purpose(enum.IntEnum):
    REPLICATE = 0
    PILOT = 1
    PROBE = 2


class Streams:
    """Those of one replicate. Each use has its own, so that none changes another's draws."""

    def __init__(self, seed: int, purpose: Purpose, number: int) -> None:
        self.key = seed, purpose, number
        digest = hashlib.blake2b(f"{seed} {purpose:d} {number}".encode(), digest_size=48).digest()
        words = np.zeros((2, WORDS), np.uint64)
        words[:, :3], words[:, 3] = np.frombuffer(digest, "<u8").reshape(2, 3), 1
        self.births: np.ndarray = words[0]
        """Seeds each particle's own stream."""
        self.selection: np.ndarray = words[1]

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """For all other draws between propagations."""
        return self._generator(1)

    @functools.cached_property
    def samples(self) -> np.random.Generator:
        """For picking what a result keeps, so that keeping more changes no estimate."""
        return self._generator(2)

    def _generator(self, use: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.key[0], spawn_key=(*self.key[1:], use))
        return np.random.Generator(np.random.SFC64(sequence))

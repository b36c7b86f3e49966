"""Random streams. Each is SFC64, keyed by the seed, a purpose and a number."""

import enum

import numpy as np


class Purpose(enum.IntEnum):
    REPLICATE = 0
    PILOT = 1
    PROBE = 2


class Streams:
    """`words` is the state of the stream for flight, and `rng` serves between stages."""

    def __init__(self, seed: int, purpose: Purpose, number: int) -> None:
        flight, between = (
            np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, number, use)))
            for use in range(2)
        )
        self.words = np.zeros(WORDS, np.uint64)
        self.rng = np.random.Generator(between)
        close_stream(np.random.Generator(flight), self.words)


WORDS = 6
"""SFC64's four words, then whether half a draw is left over, and that half."""


def open_stream(words: np.ndarray) -> np.random.Generator:
    bits = np.random.SFC64(0)
    bits.state = {
        "bit_generator": "SFC64",
        "state": {"state": words[:4]},
        "has_uint32": int(words[4]),
        "uinteger": int(words[5]),
    }
    return np.random.Generator(bits)


def close_stream(rng: np.random.Generator, words: np.ndarray) -> None:
    state = rng.bit_generator.state
    words[:4] = state["state"]["state"]
    words[4:] = state["has_uint32"], state["uinteger"]

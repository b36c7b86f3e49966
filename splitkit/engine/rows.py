"""A particle as a row of an array."""

import enum
import functools
import sys
from typing import Annotated, TypeAlias

import numpy as np


class Ending(enum.IntEnum):
    """What a particle's last step brought."""

    GOING = 0
    HIT = 1
    STOPPED = 2
    FINISHED = 3
    """It reached the horizon without a hit."""
    BAD_SCORE = 4
    BAD_STATE = 5
    BAD_TIME = 6
    BAD_WEIGHT = 7
    BAD_ANSWER = 8
    ENDLESS = 9


# As plain numbers, for kernels.
GOING, HIT, STOPPED, FINISHED, BAD_SCORE, BAD_STATE, BAD_TIME, BAD_WEIGHT, BAD_ANSWER, ENDLESS = (
    map(int, Ending)
)

LARGEST = sys.float_info.max
"""The highest score of a particle that has not hit."""
NOWHERE = -1
_HEAD = [
    ("score", np.float64),
    ("log_weight", np.float64),
    ("time", np.float64),
    ("parent", np.int32),  # among the parents of its propagation
    ("root", np.int32),  # among the start states
    ("trail", np.int32),  # its newest node in a `Trail`, or NOWHERE
    ("level", np.int16),
    ("ending", np.int16),
]
HEAD = np.dtype(_HEAD, align=True)
Rows: TypeAlias = Annotated[np.ndarray, "row", HEAD]
"""A kernel that knows a row by its head alone serves every model."""
States: TypeAlias = Annotated[np.ndarray, "state"]
Notes: TypeAlias = Annotated[np.ndarray, np.dtype([("values", np.float64, (1,))])]
"""Under a sampler: its log likelihood ratio, its count of rare sides, and its memo."""
NO_MEMO = np.dtype([("unused", bool)], align=True)  # numba has no empty record

LOG_RATIO, RARE_SIDES, OWN_NOTES = range(3)
"""A steered particle's notes. The sampler's memo follows the engine's own."""


@functools.cache
def row_dtype(
    state: np.dtype[np.void], memo: np.dtype[np.void] = NO_MEMO, notes: int = 0, taped: bool = False
) -> np.dtype[np.void]:
    """`memo` is the truncation rule's. A row that a propagation puts out as a hit scores +inf."""
    steered = [("notes", [("values", np.float64, (notes,))])] if notes else []
    tape = [("tape", object)] * taped
    return np.dtype([*_HEAD, ("state", state), ("memo", memo), *steered, *tape], align=True)


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """As bytes where it can, since NumPy joins records field by field."""
    dtype = arrays[0].dtype
    if dtype.hasobject:
        return np.concatenate(arrays, dtype=dtype)
    return np.concatenate([np.ascontiguousarray(a).view(np.uint8) for a in arrays]).view(dtype)


def copied(array: np.ndarray) -> np.ndarray:
    return array.take(np.arange(len(array)))


def enlarged(array: np.ndarray, size: int = 0) -> np.ndarray:
    """With the same entries, and room for twice as many or for `size`."""
    return joined([array, np.empty(max(len(array), size - len(array)), array.dtype)])


def numbers_of(states: np.ndarray) -> np.ndarray:
    """A copy of the states without a black box's objects."""
    if not states.dtype.hasobject:
        return np.array(states)
    fields = [(name, states.dtype[name]) for name in states.dtype.names or ()]
    kept = np.dtype([field for field in fields if not field[1].hasobject], align=True)
    return states[list(kept.names or ())].astype(kept)

"""The data that Python and the kernels share."""

import enum
import functools
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.streams import WORDS
from splitkit.parts.model import Fields, record_dtype

FINISHED = -1
"""The level of a row that reached the horizon without a hit."""


def row_dtype(state: np.dtype[np.void], memo: Fields) -> np.dtype[np.void]:
    """One particle. A hit scores +inf. `parent` is an index among the flight's parents, `root`
    among the start states, and `trail` among the nodes of a `Trail`."""
    members = [
        ("state", state),
        ("score", np.float64),
        ("log_weight", np.float64),
        *((name, np.int32) for name in ("level", "parent", "root", "trail")),
        ("memo", record_dtype(memo or {"unused": bool})),  # numba has no empty record
    ]
    return np.dtype(members, align=True)


@functools.cache
def node_dtype(state: np.dtype[np.void]) -> np.dtype[np.void]:
    return np.dtype([("state", state), ("before", np.int64)], align=True)


def frame_dtype(row: np.dtype[np.void]) -> np.dtype[np.void]:
    """Copies of a particle that wait their turn, of which `left` are still to fly."""
    members = [
        *((name, row[name]) for name in ("state", "memo", "score", "log_weight")),
        *((name, np.int64) for name in ("level", "copies", "left", "threshold", "birth", "age")),
        *((name, np.int64) for name in ("origin", "start_level", "trail")),
        ("shift", np.float64),
        ("record", np.float64),  # the lowest score that would be a new maximum
    ]
    return np.dtype(members, align=True)


def head_start_dtype(state: np.dtype[np.void]) -> np.dtype[np.void]:
    """A child that has made its first `age` steps."""
    members = [("state", state), ("score", float), ("age", np.int64), ("stream", np.uint64, WORDS)]
    return np.dtype(members, align=True)


LANES = 32
GLIDE = np.dtype(
    [
        *((name, np.int64) for name in ("parent", "left", "child", "busy")),
        ("riders", np.int64, LANES),
    ]
)
"""Where the head starts stand: `busy` has a bit for each lane, and `riders` its child."""

PROGRESS = np.dtype(
    [
        *((name, np.int64) for name in ("parents", "launched", "depth", "outputs", "hits")),
        *((name, np.int64) for name in ("steps", "splits", "biased", "taken")),
        *((name, np.int64) for name in ("waiting", "resumed", "parked", "flown")),
        ("stream", np.uint64, WORDS),  # of the particle under way, if it has its own
    ]
)
"""Where a flight stands, so that it can pause and resume."""


class Status(enum.IntEnum):
    DONE = 0
    PAUSED = 1
    BAD_SCORE = 2
    BAD_TIME = 3
    BAD_WEIGHT = 4
    BAD_ANSWER = 5
    ENDLESS = 6
    BAD_STATE = 7


class Keep(enum.IntEnum):
    """What a flight puts out, besides hits."""

    ARRIVALS = 0
    PEAKS = 1
    RECORDS = 2


class Orders(NamedTuple):
    """What is asked of one flight."""

    end_score: float
    end_time: float
    horizon: float
    ceiling: int
    """The highest level to which crossings are told."""
    end_level: int
    """The level of a particle that reaches `end_score`."""
    born_at: int
    """The threshold that ended the stage before, or -1."""
    keep: int
    independent: bool
    """Whether each parent starts with a clean scratch."""
    finishers: bool
    """Whether to put out those that reach the horizon without a hit, too."""
    max_steps: int


class Buffers(NamedTuple):
    """Each parent has `copies` children, with `log_weights` relative to their mean."""

    parents: Any
    copies: Any
    log_weights: Any
    outputs: Any
    stack: Any
    scratch: Any
    edges: Any
    """The thresholds, between -inf and +inf."""
    words: Any
    progress: Any
    ahead: Any
    """A head start for each child, or none at all."""
    # Of a `Trail`:
    nodes: Any
    free: Any
    marks: Any
    # Of a batch, as frames and as the states that the model steps:
    waiting: Any
    stepped: Any
    parked: Any
    to_step: Any


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """As bytes where it can, since NumPy joins records field by field."""
    dtype = arrays[0].dtype
    if dtype.hasobject:
        return np.concatenate(arrays, dtype=dtype)
    return np.concatenate([np.ascontiguousarray(a).view(np.uint8) for a in arrays]).view(dtype)


def doubled(array: np.ndarray) -> np.ndarray:
    return joined([array, np.empty(len(array), array.dtype)])


def numbers_of(states: np.ndarray) -> np.ndarray:
    """A copy of the states without a black box's objects."""
    if not states.dtype.hasobject:
        return np.array(states)
    fields = [(name, states.dtype[name]) for name in states.dtype.names or ()]
    kept = np.dtype([field for field in fields if not field[1].hasobject], align=True)
    return states[list(kept.names or ())].astype(kept)

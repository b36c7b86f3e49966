"""The data that Python and the kernels share."""

import enum
from typing import Any, NamedTuple

import numpy as np

from splitkit.parts.model import Fields, record_dtype


def row_dtype(state: np.dtype[np.void], memo: Fields) -> np.dtype[np.void]:
    """One particle. A hit scores +inf. `parent` is an index among the flight's parents, and
    `root` among the start states."""
    members = [
        ("state", state),
        ("score", np.float64),
        ("log_weight", np.float64),
        ("level", np.int32),
        ("parent", np.int32),
        ("root", np.int32),
        ("memo", record_dtype(memo or {"unused": bool})),  # numba has no empty record
    ]
    return np.dtype(members, align=True)


def frame_dtype(row: np.dtype[np.void]) -> np.dtype[np.void]:
    """Copies of a particle that wait their turn, of which `left` are still to fly."""
    members = [
        *((name, row[name]) for name in ("state", "memo", "score", "log_weight")),
        *((name, np.int64) for name in ("level", "copies", "left", "threshold", "birth", "age")),
        ("shift", np.float64),
    ]
    return np.dtype(members, align=True)


PROGRESS = np.dtype(
    [
        *((name, np.int64) for name in ("parents", "launched", "depth", "outputs", "hits")),
        *((name, np.int64) for name in ("steps", "splits", "start_level", "biased")),
        ("record", np.float64),  # the lowest score that would be a new maximum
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

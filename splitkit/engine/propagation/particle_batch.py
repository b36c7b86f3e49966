"""The particles that are handed to a propagator together."""

import math
import sys
import time
from collections.abc import Callable
from typing import Annotated

import numpy as np

from splitkit.engine.draws.record import Draws
from splitkit.engine.recording.trail import Trail
from splitkit.engine.rows import Notes, Rows, States, row_dtype
from splitkit.engine.shared import Integers, Shared, shared
from splitkit.engine.streams import WORDS

TRACK = np.dtype(
    [
        ("stream", np.uint64, WORDS),  # the particle's own, so that no draw depends on the others
        ("low", float),  # it goes on while low <= score < high
        ("high", float),
        ("steps_left", np.int64),
        ("previous_score", float),  # before its last step, or NaN if that has been dealt with
        ("copies", np.int64),  # as the rule answered within the particle loop
        ("record", float),  # the lowest score that would be a new maximum
        ("output", np.int32),  # where its last record went, or -1
        ("start_level", np.int16),
        ("shares_objects", bool),  # with another row, if it is a black box
    ],
    align=True,
)
"""What a particle has besides its row, while it is in flight."""

SECONDS_BETWEEN_WATCHES = 0.05


class OutOfSteps(BaseException):
    """A run's `max_calls` ends a batch. No user's `except Exception` may catch it."""


class Pace:
    """How many steps to make between two calls of `watch`. No result depends on it."""

    def __init__(self, steps: int) -> None:
        self.steps = steps


@shared
class ParticleBatch(Shared):
    """The particles in flight are those at `order[:count]`. A propagator takes those from `cursor`.

    `order` also lists the free places, after those.
    """

    rows: Rows
    states: States
    memos: Annotated[np.ndarray, "memo"]
    notes: Notes
    tracks: Annotated[np.ndarray, TRACK]
    order: Integers
    count: int
    cursor: int
    spare: States
    """Room for two states that are too large for the stack."""

    horizon: float
    end_time: float
    """A particle that reaches this time goes no further."""
    trail: Trail
    draws: Draws

    steps: int
    next_watch: int

    def __init__(
        self,
        rows: np.ndarray,
        tracks: np.ndarray,
        pace: Pace,
        watch: Callable[[], None],
        order: np.ndarray | None = None,
        like: "ParticleBatch | None" = None,
    ) -> None:
        """Its times and its trail are those of `like`."""
        order = np.arange(len(rows)) if order is None else order
        super().__init__(count=len(order), next_watch=pace.steps)
        self.hold(rows, tracks, order)
        self.spare = np.empty(2, self.states.dtype)
        self.horizon, self.end_time = (like.horizon, like.end_time) if like else (math.inf,) * 2
        if like and "trail" in vars(like):
            self.trail = like.trail
        self.pace, self.on_watch, self._watched = pace, watch, time.perf_counter()
        self._last_step = math.inf
        self.error: Exception | None = None
        """The model's last, if the handler of the draws let the other particles go on."""

    def allow(self, steps: float) -> None:
        """So many more, at most."""
        self._last_step = self.steps + max(np.ceil(steps), 0)
        self.next_watch = int(min(self.next_watch, self._last_step))

    @property
    def steps_allowed(self) -> float:
        return self._last_step - self.steps

    def require_steps(self, steps: int) -> None:
        """If so many more are not allowed, those that are count as spent."""
        if steps > self.steps_allowed:
            self.steps = int(self._last_step)
            raise OutOfSteps

    def watch(self) -> None:
        if self.steps >= self._last_step:
            raise OutOfSteps
        self.on_watch()
        now, pace = time.perf_counter(), self.pace
        if self.steps >= self.next_watch:
            if now - self._watched < SECONDS_BETWEEN_WATCHES / 2:
                pace.steps = min(2 * pace.steps, 10**8)
            elif now - self._watched > 4 * SECONDS_BETWEEN_WATCHES:
                pace.steps = max(pace.steps // 4, 1)
            self._watched, self.next_watch = now, int(min(self.steps + pace.steps, self._last_step))

    def hold(self, rows: np.ndarray, tracks: np.ndarray, order: np.ndarray) -> None:
        self.rows, self.states, self.memos = rows, rows["state"], rows["memo"]
        self.tracks, self.order = tracks, order
        if "notes" in (rows.dtype.names or ()):
            self.notes = rows["notes"]


@shared
class MovingBatch(ParticleBatch):
    """For Markov chain moves: their `size`, and the `floor` that they must stay above."""

    floor: float
    size: float
    accepted: int


def lone_particle(state: np.dtype[np.void], horizon: float) -> ParticleBatch:
    """A batch of one zeroed row, whose band holds every score."""
    tracks = np.zeros(1, TRACK)
    tracks["low"], tracks["high"] = -math.inf, math.inf
    batch = ParticleBatch(np.zeros(1, row_dtype(state)), tracks, Pace(sys.maxsize), lambda: None)
    batch.horizon = horizon
    return batch

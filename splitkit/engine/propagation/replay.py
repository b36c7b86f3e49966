"""Catches an interpreted model that has randomness or a memory of its own, even on a rare branch.

Now and then some particles are advanced a second time, from the same states and streams.
"""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.propagation.blocks import Block, block_of, run_block
from splitkit.engine.propagation.particle_batch import MovingBatch, ParticleBatch
from splitkit.engine.propagation.propagator import Propagator
from splitkit.errors import InputError
from splitkit.introspection.variables import OuterVariables
from splitkit.parts.model import Model, form_of

CURE = "Keep all that changes in the state, and draw only from `rng` (in SciPy: random_state=rng)."
SHARE, SHARE_OF_COSTLY_CALLS = 0.04, 0.004
FEWEST, MAX_KEPT, MAX_ALARMS = 8, 32, 20
_HOOKS = ("start", "step")


def differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Field by field, since the bytes between fields mean nothing."""
    return any(first[name].tobytes() != second[name].tobytes() for name in first.dtype.names or ())


class Replaying:
    """Replays count as no steps, and change no digit."""

    def __init__(self, propagator: Propagator, model: Model) -> None:
        self._propagator, self._is_batch = propagator, form_of(model).is_batch
        self.steering = propagator.steering
        self._share = SHARE_OF_COSTLY_CALLS if form_of(model).is_static else SHARE
        self._credit, self._alarms, self._replays = 0.0, 0, 0
        self._kept: list[tuple[Block, np.ndarray]] = []
        self._variables = OuterVariables(model, () if form_of(model).is_static else _HOOKS)
        self._writers: list[tuple[int, Block, np.ndarray]] = []
        self._batches = 0

    def advance(self, batch: ParticleBatch) -> None:
        self._run("advance", batch)

    def start(self, batch: ParticleBatch) -> None:
        self._run("start", batch)

    def move(self, batch: MovingBatch) -> None:
        self._run("move", batch)

    def finish(self) -> None:
        """A pilot may end before the next replay is due."""
        for _, writer, states in self._writers:
            self._require_same(writer, states, lambda: None)

    def _run(self, task: str, batch: ParticleBatch) -> None:
        slots, steps = batch.order[batch.cursor : batch.count].copy(), batch.steps
        block, generators = block_of(task, batch, slots), global_generators()
        getattr(self._propagator, task)(batch)
        self._replay_writers(block, slots, batch)
        self._credit += self._share * (batch.steps - steps)
        # A model may also seed a global generator from `rng`, which is sound.
        is_alarmed = self._alarms < MAX_ALARMS and generators != global_generators()
        self._alarms += is_alarmed
        if is_alarmed or self._credit > 0:
            whole = is_alarmed or self._is_batch
            some = slice(None, None, 1 if whole else max(min(len(slots) // FEWEST, 16), 1))
            block = block._replace(rows=block.rows[some], tracks=block.tracks[some])
            self._replay(block, batch.states[slots[some]], batch)

    def _replay(self, block: Block, states: np.ndarray, batch: ParticleBatch) -> None:
        """One from earlier too, since a memory that changes slowly needs time to show."""
        self._replays += 1
        earlier = [self._kept[self._replays // 4 % len(self._kept)]] if self._kept else []
        for again, expected in [(block, states), *earlier * (self._replays % 4 == 0)]:
            self._credit -= self._require_same(again, expected, batch.on_watch)
        if len(self._kept) < MAX_KEPT and len(states) <= 1000:
            self._kept.append((block, states))

    def _replay_writers(self, block: Block, slots: np.ndarray, batch: ParticleBatch) -> None:
        """A batch that wrote to a global is made again after 1, 2, 4, ... more.

        The global may only count, or it may begin to tell much later.
        """
        self._batches += 1
        if self._variables.has_new_change():
            self._writers.append((self._batches, block, batch.states[slots]))
        for number, writer, states in self._writers:
            if (self._batches - number).bit_count() == 1:
                self._require_same(writer, states, batch.on_watch)

    def _require_same(self, block: Block, states: np.ndarray, watch: Callable[[], None]) -> int:
        """Return the steps that this took."""
        result = run_block(self._propagator, block, watch)
        if differ(result.rows["state"], states):
            raise InputError(
                f"the model gave two results from one state and one random stream. {CURE}", "model"
            )
        return result.steps


def global_generators() -> Any:
    numpys: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    return repr(numpys["state"].get("pos", numpys)), random.getstate()[1][-1]

"""Cuts the batches of a slow model into blocks, which other workers can run or a store can hold.

Each particle has its own random stream, so a block gives the same rows wherever it runs.
"""

import contextlib
import hashlib
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitkit.engine import clock
from splitkit.engine.propagation.particle_batch import MovingBatch, OutOfSteps, Pace, ParticleBatch
from splitkit.engine.propagation.propagator import Propagator
from splitkit.engine.recording.trail import Trail
from splitkit.engine.rows import copied

SMALLEST, LARGEST, USUAL_COUNT = 4, 64, 64


class Block(NamedTuple):
    """A call of one method of a propagator."""

    task: str
    rows: np.ndarray
    tracks: np.ndarray
    settings: dict[str, float]
    """The batch's numbers."""
    most_steps: float = math.inf
    """Of all the blocks of its batch together. A block that makes so many is left unfinished."""

    @property
    def key(self) -> str:
        """A block that another release stored has another key, unless it means the same."""
        facts = [self.tracks[name] for name in ("stream", "low", "high", "steps_left")]
        facts += self.rows["parent"], self.rows["log_weight"]
        head = repr((self.task, self.settings, self.tracks.dtype.names)).encode()
        return hashlib.sha256(b"".join([head, *(each.tobytes() for each in facts)])).hexdigest()


class BlockResult(NamedTuple):
    rows: np.ndarray
    tracks: np.ndarray
    steps: int
    accepted: int
    seconds: float
    """Of CPU."""
    wall_seconds: float = 0.0
    steered_draws: int = 0


Spread = Callable[[Sequence[Block]], list[BlockResult]]
"""Runs blocks, here or elsewhere."""


def run_block(
    propagator: Propagator,
    block: Block,
    watch: Callable[[], None] = lambda: None,
    trail: Trail | None = None,
) -> BlockResult:
    """The block itself is left as it is."""
    began, wall_began = clock.cpu_seconds(), time.perf_counter()
    batch = MovingBatch(copied(block.rows), copied(block.tracks), Pace(1), watch)
    for name, value in (block.settings | ({"trail": trail} if trail else {})).items():
        setattr(batch, name, value)
    if propagator.steering:
        batch.draws = propagator.steering.new_draws()
    batch.allow(block.most_steps)
    with contextlib.suppress(OutOfSteps):  # its steps show that
        getattr(propagator, block.task)(batch)
    seconds = clock.cpu_seconds() - began, time.perf_counter() - wall_began
    draws = batch.draws.made if propagator.steering else 0
    return BlockResult(batch.rows, batch.tracks, batch.steps, batch.accepted, *seconds, draws)


def block_of(task: str, batch: ParticleBatch, slots: np.ndarray) -> Block:
    names = ("horizon", "end_time", *(("floor", "size") if task == "move" else ()))
    settings = {name: getattr(batch, name) for name in names}
    return Block(task, batch.rows.take(slots), batch.tracks.take(slots), settings)


class BlockPropagator:
    """A batch stays whole, since its particles share a stream."""

    steering = None

    def __init__(self, spread: Spread, is_batch: bool) -> None:
        self._spread, self._is_batch = spread, is_batch
        self.other_seconds = 0.0
        """The work that the calling thread's clock does not see."""

    def advance(self, batch: ParticleBatch) -> None:
        self._run("advance", batch)

    def start(self, batch: ParticleBatch) -> None:
        self._run("start", batch)

    def move(self, batch: MovingBatch) -> None:
        batch.accepted += sum(result.accepted for result in self._run("move", batch))

    def _run(self, task: str, batch: ParticleBatch) -> list[BlockResult]:
        slots, began = batch.order[batch.cursor : batch.count], clock.cpu_seconds()
        size = min(max(len(slots) // USUAL_COUNT, min(SMALLEST, len(slots) // 8), 1), LARGEST)
        pieces = np.array_split(slots, 1 if self._is_batch else math.ceil(len(slots) / size))
        most = batch.steps_allowed
        results = self._spread([block_of(task, batch, p)._replace(most_steps=most) for p in pieces])
        batch.steps += (steps := sum(result.steps for result in results))
        if draws := sum(result.steered_draws for result in results):
            batch.draws.made += draws  # so that work counts alike wherever the steps are made
        if steps >= max(most, 1):
            raise OutOfSteps
        for piece, result in zip(pieces, results, strict=True):
            batch.rows[piece], batch.tracks[piece] = result.rows, result.tracks
        seconds = sum(result.seconds for result in results)
        self.other_seconds += max(seconds - (clock.cpu_seconds() - began), 0.0)
        return results

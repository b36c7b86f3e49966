"""For a model that steps many states at once. Only the score and the event are compiled."""

from typing import Any

import attrs
import numpy as np

from splitkit.engine.backends.backend import Backend
from splitkit.engine.backends.python.columns import Columns
from splitkit.engine.backends.python.primitives import close_stream, load, open_stream, store, view
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps, tracing
from splitkit.engine.propagation.scalar import judging, source_of
from splitkit.engine.propagation.wave import MovingWave, Wave
from splitkit.engine.rows import HIT, States, copied
from splitkit.engine.shared import shared
from splitkit.parts.model import form_of


@shared
class SteppedWave(Wave):
    stepped: States
    """The next state of each particle, in their order."""
    moving: int
    """How many of those before the cursor go on."""


@attrs.frozen
class _AlreadyStepped:
    longest_leg: int = 1

    def step(self, model: Any, s: Any, rng: Any, wave: Any) -> None:
        load(s, wave.stepped[wave.cursor])


def _accept_step(parts: Any, wave: Any) -> None:
    """Those to whom nothing happened move to the front, for the next step."""
    place, slot = wave.cursor, wave.order[wave.cursor]
    steps.take_leg(parts, wave)
    if wave.cursor == place:
        store(wave.stepped[wave.moving], view(wave.states[slot]))
        wave.order[wave.moving] = slot
        wave.moving += 1
        wave.cursor += 1


class BatchPropagator:
    """A batch draws from the stream of its first particle."""

    steering = None

    def __init__(self, process: Process, backend: Backend) -> None:
        self.process = process
        trail = tracing.OnTrail if process.is_traced else tracing.NoTrail
        accept = source_of(_accept_step, SteppedWave, process, mover=_AlreadyStepped, trail=trail)
        self._accept = backend.sweep(accept)
        self._judge = backend.sweep(judging(process))

    def advance(self, wave: Wave) -> None:
        """It stops when half have had something happen, so that their copies can join the rest."""
        order = wave.order[wave.cursor : wave.count].copy()
        batch = SteppedWave(wave.rows, wave.tracks, wave.pace, wave.on_watch, order, like=wave)
        batch.stepped, words = wave.states[order], wave.tracks[order[0]]["stream"]
        rng = open_stream(words)
        while 2 * batch.count > len(order):
            wave.on_watch()
            self.process.model.step(Columns(batch.stepped[: batch.count]), rng)
            batch.cursor = batch.moving = 0
            self._accept(batch)
            batch.count = batch.moving
        close_stream(rng, words)
        wave.steps += batch.steps

    def start(self, wave: Wave) -> None:
        strata = [] if self.process.strata is None else [wave.rows["parent"].astype(np.int64)]
        self.process.model.start(
            Columns(wave.states), open_stream(wave.tracks[0]["stream"]), *strata
        )
        self._judge(wave)

    def move(self, wave: MovingWave) -> None:
        model, rows, rng = self.process.model, wave.rows, open_stream(wave.tracks[0]["stream"])
        for _ in range(wave.tracks[0]["steps_left"]):
            moved = Wave(copied(rows), wave.tracks, wave.pace, wave.on_watch, like=wave)
            if form_of(model).is_static:
                model.propose(Columns(moved.states), rng, wave.size)
            else:
                model.step(Columns(moved.states), rng)
            self._judge(moved)
            moved.rows["log_weight"] = rows["log_weight"]
            stands = np.flatnonzero(
                ~(moved.rows["score"] < wave.floor) | (moved.rows["ending"] == HIT)
            )
            rows.put(stands, moved.rows.take(stands))
            wave.accepted += len(stands)
            wave.steps += len(rows)

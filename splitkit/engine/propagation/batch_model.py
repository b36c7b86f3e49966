"""For a model that steps many states at once. Only the score and the event are compiled."""

import math
from typing import Annotated, Any

import attrs
import numpy as np

from splitkit.engine.backends.backend import Backend
from splitkit.engine.backends.python.columns import Columns
from splitkit.engine.backends.python.primitives import (
    blank,
    close_stream,
    load,
    open_stream,
    put_row,
    rarely,
    store,
)
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps
from splitkit.engine.propagation.particle_batch import MovingBatch, ParticleBatch
from splitkit.engine.propagation.scalar import judging, source_of
from splitkit.engine.rows import GOING, HIT, States, copied
from splitkit.engine.shared import shared
from splitkit.parts.model import form_of

BAND = np.dtype([("low", float), ("high", float)])


@shared
class SteppedBatch(ParticleBatch):
    """Its own arrays are short and in the particles' order. A quiet step touches no others."""

    stepped: States
    previous: States
    bands: Annotated[np.ndarray, BAND]
    quiet_steps: int
    """Those that the rows of the particles still in the batch know nothing of."""
    is_last_step: bool
    moving: int
    """How many of those before the cursor go on."""


@attrs.frozen
class _AlreadyStepped:
    def longest_segment(self) -> int:
        return 1

    def step(self, model: Any, s: Any, rng: Any, batch: Any) -> None:
        load(s, batch.stepped[batch.cursor])


def _pass_quiet_steps(parts: Any, batch: Any) -> None:
    """Move those to whom nothing happened to the front, up to the first to whom something did."""
    model, event, (soonest, horizon) = parts.model, parts.event, steps.ends_of(batch)
    stepped, previous, bands, order = batch.stepped, batch.previous, batch.bands, batch.order
    s, before = blank(batch.spare[0]), blank(batch.spare[1])
    moving = batch.moving
    for place in range(batch.cursor, batch.count):
        load(s, stepped[place])
        load(before, previous[place])
        if rarely(event.after_step(s, before, model, soonest, horizon) or not s.t < soonest):
            return
        has_ended = event.test(s, model) != GOING or event.is_last(s, GOING, horizon)
        score, band = parts.importance.score(s, model), bands[place]
        is_weighed = abs(parts.weight.of(s)) < math.inf
        if rarely(has_ended or not (band["low"] <= score < band["high"] and is_weighed)):
            return
        store(stepped[moving], s)
        store(previous[moving], s)
        if moving < place:
            put_row(bands, moving, band)
            order[moving] = order[place]
        batch.cursor, batch.moving = place + 1, moving + 1
        moving += 1


def _accept_step(parts: Any, batch: Any) -> None:
    """Bring the row at the cursor up to date, and let the particle loop judge its last step."""
    place, slot = batch.cursor, batch.order[batch.cursor]
    row, track, s = batch.rows[slot], batch.tracks[slot], blank(batch.spare[0])
    load(s, batch.states[slot])
    log_ratio = parts.weight.of(s)
    load(s, batch.previous[place])
    row["log_weight"] += parts.weight.of(s) - log_ratio
    if batch.quiet_steps:
        row["score"] = parts.importance.score(s, parts.model)
    store(batch.states[slot], s)
    steps.step_until_event(parts, batch, slot, row, track, batch.states[slot], steps.ends_of(batch))
    track["steps_left"] -= batch.quiet_steps
    batch.steps += batch.quiet_steps
    batch.cursor += 1


def _judge_steps(parts: Any, batch: Any) -> None:
    if not batch.is_last_step:
        _pass_quiet_steps(parts, batch)
    if batch.cursor < batch.count:
        _accept_step(parts, batch)


class BatchPropagator:
    """A batch draws from the stream of its first particle."""

    steering = None

    def __init__(self, process: Process, backend: Backend) -> None:
        self.process = process
        accept = source_of(_judge_steps, SteppedBatch, process, mover=_AlreadyStepped)
        self._accept = backend.sweep(accept)
        self._judge = backend.sweep(judging(process))

    def advance(self, batch: ParticleBatch) -> None:
        """It stops when half have had something happen, so that their copies can join the rest."""
        order = batch.order[batch.cursor : batch.count].copy()
        stepping = SteppedBatch(
            batch.rows, batch.tracks, batch.pace, batch.on_watch, order, like=batch
        )
        stepping.stepped, stepping.bands = batch.states[order], np.empty(len(order), BAND)
        stepping.previous = copied(stepping.stepped)
        for name in ("low", "high"):
            stepping.bands[name] = batch.tracks[name][order]
        # A trail must see every step.
        most = 1 if self.process.is_traced else batch.tracks["steps_left"][order].min()
        rng = open_stream(words := batch.tracks[order[0]]["stream"])
        columns, made = Columns(stepping.stepped), 0
        while stepping.count:
            batch.on_watch()
            batch.require_steps(made := made + stepping.count)
            is_half_gone = 2 * stepping.count <= len(order)
            stepping.is_last_step = is_half_gone or stepping.quiet_steps + 1 >= most
            if len(columns) != stepping.count:
                columns = Columns(stepping.stepped[: stepping.count])
            self.process.model.step(columns, rng)
            stepping.cursor = stepping.moving = 0
            self._accept(stepping)
            stepping.count, stepping.quiet_steps = stepping.moving, stepping.quiet_steps + 1
        close_stream(rng, words)
        batch.steps += stepping.steps

    def start(self, batch: ParticleBatch) -> None:
        strata = [] if self.process.strata is None else [batch.rows["parent"].astype(np.int64)]
        self.process.model.start(
            Columns(batch.states), open_stream(batch.tracks[0]["stream"]), *strata
        )
        self._judge(batch)

    def move(self, batch: MovingBatch) -> None:
        model, rows, rng = self.process.model, batch.rows, open_stream(batch.tracks[0]["stream"])
        for _ in range(batch.tracks[0]["steps_left"]):
            batch.require_steps(len(rows))
            moved = ParticleBatch(
                copied(rows), batch.tracks, batch.pace, batch.on_watch, like=batch
            )
            if form_of(model).is_static:
                model.propose(Columns(moved.states), rng, batch.size)
            else:
                model.step(Columns(moved.states), rng)
            self._judge(moved)
            moved.rows["log_weight"] = rows["log_weight"]
            stands = np.flatnonzero(
                ~(moved.rows["score"] < batch.floor) | (moved.rows["ending"] == HIT)
            )
            rows.put(stands, moved.rows.take(stands))
            batch.accepted += len(stands)
            batch.steps += len(rows)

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
from splitkit.engine.propagation import steps, tracing
from splitkit.engine.propagation.scalar import judging, source_of
from splitkit.engine.propagation.wave import MovingWave, Wave
from splitkit.engine.rows import GOING, HIT, States, copied
from splitkit.engine.shared import shared
from splitkit.parts.model import form_of

BAND = np.dtype([("low", float), ("high", float)])


@shared
class SteppedWave(Wave):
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
    def longest_leg(self) -> int:
        return 1

    def step(self, model: Any, s: Any, rng: Any, wave: Any) -> None:
        load(s, wave.stepped[wave.cursor])


def _pass_quiet_steps(parts: Any, wave: Any) -> None:
    """Move those to whom nothing happened to the front, up to the first to whom something did."""
    model, event, (soonest, horizon) = parts.model, parts.event, steps.ends_of(wave)
    stepped, previous, bands, order = wave.stepped, wave.previous, wave.bands, wave.order
    s, before = blank(wave.spare[0]), blank(wave.spare[1])
    moving = wave.moving
    for place in range(wave.cursor, wave.count):
        load(s, stepped[place])
        load(before, previous[place])
        if rarely(event.after_step(s, before, model, soonest, horizon) or not s.t < soonest):
            return
        ending = event.conclude(s, model, event.test(s, model), horizon)
        score, band = parts.importance.score(s, model), bands[place]
        is_weighed = abs(parts.weight.of(s)) < math.inf
        if rarely(ending != GOING or not (band["low"] <= score < band["high"] and is_weighed)):
            return
        store(stepped[moving], s)
        if moving < place:
            put_row(bands, moving, band)
            order[moving] = order[place]
        wave.cursor, wave.moving = place + 1, moving + 1
        moving += 1


def _accept_step(parts: Any, wave: Any) -> None:
    """Bring the row at the cursor up to date, and let the particle loop judge its last step."""
    place, slot = wave.cursor, wave.order[wave.cursor]
    row, track, s = wave.rows[slot], wave.tracks[slot], blank(wave.spare[0])
    load(s, wave.states[slot])
    log_ratio = parts.weight.of(s)
    load(s, wave.previous[place])
    row["log_weight"] += parts.weight.of(s) - log_ratio
    if wave.quiet_steps:
        row["score"] = parts.importance.score(s, parts.model)
    store(wave.states[slot], s)
    steps.step_until_event(parts, wave, slot, row, track, wave.states[slot], steps.ends_of(wave))
    track["steps_left"] -= wave.quiet_steps
    wave.steps += wave.quiet_steps
    wave.cursor += 1


def _judge_steps(parts: Any, wave: Any) -> None:
    if not wave.is_last_step:
        _pass_quiet_steps(parts, wave)
    if wave.cursor < wave.count:
        _accept_step(parts, wave)


class BatchPropagator:
    """A batch draws from the stream of its first particle."""

    steering = None

    def __init__(self, process: Process, backend: Backend) -> None:
        self.process = process
        trail = tracing.OnTrail if process.is_traced else tracing.NoTrail
        accept = source_of(_judge_steps, SteppedWave, process, mover=_AlreadyStepped, trail=trail)
        self._accept = backend.sweep(accept)
        self._judge = backend.sweep(judging(process))

    def advance(self, wave: Wave) -> None:
        """It stops when half have had something happen, so that their copies can join the rest."""
        order = wave.order[wave.cursor : wave.count].copy()
        batch = SteppedWave(wave.rows, wave.tracks, wave.pace, wave.on_watch, order, like=wave)
        batch.stepped, batch.bands = wave.states[order], np.empty(len(order), BAND)
        batch.previous = np.empty_like(batch.stepped)
        for name in ("low", "high"):
            batch.bands[name] = wave.tracks[name][order]
        # A trail must see every step.
        most = 1 if self.process.is_traced else wave.tracks["steps_left"][order].min()
        rng = open_stream(words := wave.tracks[order[0]]["stream"])
        while batch.count:
            wave.on_watch()
            batch.is_last_step = batch.quiet_steps + 1 >= most or 2 * batch.count <= len(order)
            states = batch.stepped[: batch.count]
            batch.previous[: batch.count].view(np.uint8)[:] = states.view(np.uint8)
            self.process.model.step(Columns(states), rng)
            batch.cursor = batch.moving = 0
            self._accept(batch)
            batch.count, batch.quiet_steps = batch.moving, batch.quiet_steps + 1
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

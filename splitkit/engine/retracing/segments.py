"""A replicate that keeps, for some of its hits, the random stream behind each segment of the path.

A segment is decided by the state, the stream and the sampler's notes with which it begins. They
are noted outside the model's loop, so this serves every method, and nothing is compiled for it.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.draws.probing import notes_before_start
from splitkit.engine.program import BATCH_IN_PYTHON, Program
from splitkit.engine.propagation.kernels import PropagationKernels
from splitkit.engine.propagation.particle_batch import MovingBatch, ParticleBatch
from splitkit.engine.recording.observations import Observations
from splitkit.engine.recording.recorder import Recorder
from splitkit.engine.recording.trail import Trail
from splitkit.engine.replicate import estimate_hit
from splitkit.engine.rows import NOWHERE
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.stages.context import StageContext
from splitkit.engine.streams import WORDS, Streams
from splitkit.parts.particles import normalise

BATCH = 1024
"""Particles in flight. More spread the cost of each return to Python, and take more memory."""


class Descent(NamedTuple):
    """Of one hit."""

    segments: np.ndarray
    """The first is its start, whose `steps` is the stratum."""
    state: np.void
    root: int
    copies: int
    """How often it was picked."""


class Descents(NamedTuple):
    log_estimate: float
    hits: list[Descent]
    steps: int
    batches: int


def descents(setup: Setup, program: Program, streams: Streams, picks: int) -> Descents:
    """Run one replicate, and pick so many hits in proportion to their weights."""
    notes = [("notes", program.row["notes"])] if "notes" in (program.row.names or ()) else []
    segment = np.dtype([("stream", np.uint64, WORDS), ("steps", np.int64), *notes])
    noting = _NotingSegments(program.propagator, Trail(segment, (), every_step=True))
    program = copy.copy(program)
    program.propagator = noting
    program.batch_size = max(min(BATCH, BATCH_IN_PYTHON[1] // program.row.itemsize), 1)
    program.propagate = PropagationKernels(program.rule, program.row, program.backend, None)
    simulation = _Simulation(setup, program, streams, lambda: None, noting.trail)
    recorder = Recorder(picker := _Picker(simulation, picks), 0, streams)
    estimate_hit(StageContext(simulation, recorder))
    return Descents(recorder.log_estimate, picker.picked(), simulation.steps, noting.batches)


class _NotingSegments:
    """A propagator round another. Each segment becomes a node of the trail."""

    def __init__(self, inner: Any, trail: Trail) -> None:
        self._inner, self.trail, self.steering, self.batches = inner, trail, inner.steering, 0

    def start(self, batch: ParticleBatch) -> None:
        self._inner.start(batch)

    def move(self, batch: MovingBatch) -> None:
        self._inner.move(batch)

    def advance(self, batch: ParticleBatch) -> None:
        slots, rows, tracks = batch.order[batch.cursor : batch.count], batch.rows, batch.tracks
        nodes, segments = self.new_nodes(rows["trail"][slots]), self.trail.states
        segments["stream"][nodes], steps_left = tracks["stream"][slots], tracks["steps_left"][slots]
        if "notes" in (segments.dtype.names or ()):
            segments["notes"]["values"][nodes] = rows["notes"]["values"][slots]
        self._inner.advance(batch)
        segments["steps"][nodes] = steps_left - tracks["steps_left"][slots]
        rows["trail"][slots], self.batches = nodes, self.batches + 1

    def new_nodes(self, before: np.ndarray) -> np.ndarray:
        trail = self.trail
        if len(trail.free) - trail.taken < len(before):
            trail.prune(len(before))
        nodes = trail.free[trail.taken : trail.taken + len(before)]
        trail.before[nodes], trail.taken = before, trail.taken + len(before)
        return nodes


class _Simulation(Simulation):
    def start(self, strata: np.ndarray, tracks: np.ndarray | None = None) -> np.ndarray:
        tracks = self.new_tracks(len(strata)) if tracks is None else tracks
        noting: Any = self.propagator
        nodes, segments = noting.new_nodes(np.full(len(strata), NOWHERE)), noting.trail.states
        segments["stream"][nodes], segments["steps"][nodes] = tracks["stream"], strata
        rows = super().start(strata, tracks)
        rows["trail"] = nodes
        if "notes" in (rows.dtype.names or ()):
            is_shifted = self.setup.is_shifted
            segments["notes"]["values"][nodes] = notes_before_start(rows) if is_shifted else 0.0
        return rows


class _Picker(Observations):
    """Each place goes to a hit in proportion to its weight among all hits so far."""

    def __init__(self, simulation: Simulation, picks: int) -> None:
        super().__init__(simulation, 0)
        self._places = np.zeros(picks, np.int64)
        self._kept: list[tuple[np.ndarray, np.void, int]] = []

    def add_hits(self, rows: np.ndarray) -> None:
        weights, log_total = normalise(rows["log_weight"])
        self._log_total = float(np.logaddexp(self._log_total, log_total))
        rng, share = self._simulation.streams.samples, math.exp(log_total - self._log_total)
        places = np.flatnonzero(rng.random(len(self._places)) < share)
        picked, which = np.unique(
            rng.choice(len(rows), len(places), p=weights), return_inverse=True
        )
        self._places[places] = len(self._kept) + which
        self._kept += [
            (self._segments(r["trail"]), r["state"], int(r["root"])) for r in rows[picked]
        ]

    def picked(self) -> list[Descent]:
        counts = np.bincount(self._places).tolist() if self._kept else []
        return [Descent(*self._kept[at], count) for at, count in enumerate(counts) if count]

    def _segments(self, node: int) -> np.ndarray:
        trail, nodes = self._simulation.trail, []
        assert trail is not None
        while node != NOWHERE:
            nodes.append(node)
            node = trail.before.item(node)
        return trail.states.take(nodes[::-1])

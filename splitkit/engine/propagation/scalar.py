"""For a model whose methods take one state at a time."""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.backends.python.interpreter import INTERPRETER, sweep_if_possible
from splitkit.engine.draws.sources import PlainDraws, SteeredDraws
from splitkit.engine.draws.steering import Steering
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps, tracing
from splitkit.engine.propagation.particle_batch import TRACK, MovingBatch, Pace, ParticleBatch
from splitkit.engine.rows import OWN_NOTES, row_dtype
from splitkit.engine.shared import Routine
from splitkit.engine.streams import Purpose, Streams
from splitkit.introspection.members import Members, around
from splitkit.parts.model import form_of

MAX_FIXED_STRATA = 100


class ScalarPropagator:
    """Each kernel is built when it is first asked for."""

    segment = staticmethod(steps.take_segment)
    one_move = staticmethod(steps.move)

    def __init__(
        self, process: Process, backend: Backend, steering: Steering | None = None
    ) -> None:
        self.process, self._backend, self.steering = process, backend, steering
        self._draws = SteeredDraws if steering else PlainDraws

    def build(self) -> None:
        """Build those that every run needs, which tells whether they compile."""
        _ = self.advance, self.fixed_starts is not None or self._start

    @functools.cached_property
    def _score(self) -> Members | None:
        """A steered step is dear enough to bear a call, so that one loop serves every score."""
        process = self.process
        return self._backend.score_apart(process.parts(), process.state) if self.steering else None

    @functools.cached_property
    def advance(self) -> Routine:
        own: dict[str, Any] = {"mover": steps.Stepping, "draws": self._draws, "score": self._score}
        source = source_of(self.segment, ParticleBatch, self.process, "step", **own)
        backend = INTERPRETER if form_of(self.process.model).is_static else self._backend
        advance = backend.sweep(source)
        return self.steering.around(advance) if self.steering else advance

    def start(self, batch: ParticleBatch) -> None:
        self._start(batch)

    @functools.cached_property
    def _start(self) -> Routine:
        return self._backend.sweep(self._starting)

    @functools.cached_property
    def fixed_starts(self) -> np.ndarray | None:
        """A row for each stratum, if `start` draws nothing. It then need not be compiled."""
        process, steering = self.process, self.steering if self.process.has_own_start else None
        chances = np.ones(1) if process.strata is None else process.strata
        if self._backend is INTERPRETER or len(chances) > MAX_FIXED_STRATA:
            return None
        draws = steering.new_draws() if steering else None
        notes = 0 if draws is None else OWN_NOTES + len(draws.memo)
        rows = np.zeros(len(chances), row_dtype(process.state, notes=notes))
        rows["parent"] = np.where(chances > 0, np.arange(len(rows)), chances.argmax())
        tracks = np.zeros(len(rows), TRACK)
        tracks["stream"] = unused = Streams(0, Purpose.PROBE, 0).births
        batch = ParticleBatch(rows, tracks, Pace(1), lambda: None)
        batch.horizon = process.horizon
        if draws is not None:
            batch.draws = draws
        INTERPRETER.sweep(self._starting)(batch)
        return rows if (tracks["stream"] == unused).all() else None

    @functools.cached_property
    def _starting(self) -> KernelSource:
        starter = steps.Starting if self.process.strata is None else steps.StartingInStratum
        steering = self.steering if self.process.has_own_start else None
        draws = SteeredDraws if steering else PlainDraws
        own: dict[str, Any] = {"starter": starter, "draws": draws, "score": self._score}
        return source_of(steps.start, ParticleBatch, self.process, "start", **own)

    @functools.cached_property
    def move(self) -> Routine:
        is_static = form_of(self.process.model).is_static
        hook, mover = ("propose", steps.Proposing) if is_static else ("step", steps.Stepping)
        source = source_of(self.one_move, MovingBatch, self.process, hook, mover=mover)
        return sweep_if_possible(self._backend, source)


def source_of(
    function: Callable[[Any, Any], None],
    work: type[ParticleBatch],
    process: Process,
    *hooks: str,
    draws: type = PlainDraws,
    score: Members | None = None,
    **own: type,
) -> KernelSource:
    """`hooks` are the model's that it calls, and `own` the pieces that fit it to the model."""
    own["weight"] = steps.Weighted if process.weighted else steps.Unweighted
    own["trail"] = tracing.OnTrail if process.is_traced else tracing.NoTrail
    own["observer"] = steps.Unobserved
    parts = process.parts(*hooks, score=score) | {name: around(own[name]) for name in own}
    parts["draws"] = around(draws, *[process.time_field] * (draws is SteeredDraws))
    return KernelSource(function, work, parts, {"state": process.state})


def parts_in_python(process: Process, **own: Any) -> SimpleNamespace:
    """For a particle loop that is never compiled, and has these pieces of its own."""
    usual = {
        "mover": steps.Stepping(),
        "draws": PlainDraws(),
        "trail": tracing.NoTrail(),
        "weight": steps.Weighted() if process.weighted else steps.Unweighted(),
    }
    model, importance, event = process.model, process.importance, process.event_test
    return SimpleNamespace(model=model, importance=importance, event=event, **usual | own)


def judging(process: Process) -> KernelSource:
    """Scores and tests states that are filled in already."""
    return source_of(steps.start, ParticleBatch, process, starter=steps.Started)

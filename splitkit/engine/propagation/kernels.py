"""Propagates by a kernel that suits every model, until one for this model is worth compiling."""

import contextlib
import threading
from typing import Any

import numpy as np

from splitkit.engine import clock
from splitkit.engine.backends.backend import Backend, KernelSource, NotCompilable, NoTimeToCompile
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.process import Process
from splitkit.engine.propagation import propagation, steps
from splitkit.engine.propagation.particle_batch import ParticleBatch
from splitkit.engine.propagation.scalar import source_of
from splitkit.engine.propagation.truncation import AtLevels, AtSteps, WithinSteps, WithoutRule
from splitkit.engine.shared import Routine
from splitkit.introspection.members import Members, around, members_of
from splitkit.parts import truncation

SEGMENTS_TO_LOAD = 20_000
"""After so many, looking for the model's own kernel in the cache costs less than going without."""
SEGMENTS_TO_COMPILE = 3_000_000
"""After so many, a run is taken to be long enough to gain back a second of compiling."""
SECONDS_TO_GAIN = 4.0
"""With less left of a time limit it is not, and the compiling might be given up in every run."""


class PropagationKernels:
    """Both give the same digits. Without a `process`, the general one always propagates."""

    def __init__(
        self,
        rule: truncation.TruncationRule,
        row: np.dtype[np.void],
        backend: Backend,
        process: Process | None,
    ) -> None:
        hooks, members = truncation.hooks_of(rule), members_of(rule, truncation.HOOKS)[0]
        kind = AtSteps if "stepped" in hooks else AtLevels
        self._rule = {"rule": around(kind, rule=members) if hooks else around(WithoutRule)}
        self._step_rule = members if kind is AtSteps else None
        self._row, self._backend, self._process = row, backend, process
        kernel, work = propagation.propagate_in_batches, propagation.Propagation
        source = KernelSource(kernel, work, self._rule, {"memo": row["memo"]})
        self.obstacle = ""
        """Why the propagation was left to Python, though the model is compiled."""
        try:
            self._general = backend.kernel(source)
        except NoTimeToCompile as reason:
            self._general, self.obstacle = INTERPRETER.kernel(source), str(reason)
        self._chosen = self._general
        self._next_look = SEGMENTS_TO_LOAD if process else np.inf
        self._lock = threading.Lock()
        self.segments = np.zeros(1, np.int64)

    def choose(self) -> Routine:
        if self.segments[0] >= self._next_look:
            with self._lock, contextlib.suppress(NotCompilable):
                self._look_for_own()
        return self._chosen

    def _look_for_own(self) -> None:
        if self._process is None or self.segments[0] < self._next_look:
            return
        kernel = propagation.propagate
        segment = source_of(kernel, ParticleBatch, self._process, "step", mover=steps.Stepping)
        dtypes = {**segment.dtypes, "row": self._row, "memo": self._row["memo"]}
        parts = {**segment.parts, **self._rule}
        if self._step_rule and not self._process.weighted:  # whose weight the row lags behind
            parts["rule"] = parts["observer"] = _observer_for(self._step_rule)
        source = KernelSource(kernel, propagation.Propagation, parts, dtypes)
        is_early = self.segments[0] < SEGMENTS_TO_COMPILE
        pays = not is_early and clock.may_compile.get()(SECONDS_TO_GAIN)
        if not (pays or self._backend.has_compiled(source)):
            self._next_look = SEGMENTS_TO_COMPILE if is_early else np.inf
            return
        self._next_look = np.inf
        self._chosen = self._backend.kernel(source, otherwise=self._propagate_again)

    def _propagate_again(self, work: Any) -> None:
        """A step needs Python, and only the general kernel can hand it over."""
        self._chosen = self._general
        work.take_back()
        self._general(work)


def _observer_for(members: Members) -> Members:
    rule: Any = members.owner
    reads_level = "level" in members_of(rule, ["born", "stepped"])[1].names
    return around(WithinSteps, reads_level or "crossed" in truncation.hooks_of(rule), rule=members)

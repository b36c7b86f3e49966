"""A setup made ready to run: its propagator and its kernels, compiled if they can be."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine import clock, selection
from splitkit.engine.backends.backend import Backend, KernelSource, NotCompilable
from splitkit.engine.backends.python.interpreter import INTERPRETER, sweep_if_possible
from splitkit.engine.draws.probing import Probing, memo_size
from splitkit.engine.draws.steering import Steering
from splitkit.engine.evaluation import Evaluator
from splitkit.engine.process import Process
from splitkit.engine.propagation.batch_model import BatchPropagator
from splitkit.engine.propagation.black_box import BlackBoxPropagator
from splitkit.engine.propagation.kernels import PropagationKernels
from splitkit.engine.propagation.particle_batch import Pace
from splitkit.engine.propagation.propagator import Propagator
from splitkit.engine.propagation.replay import Replaying
from splitkit.engine.propagation.scalar import ScalarPropagator, judging
from splitkit.engine.propagation.taped import TapedPropagator
from splitkit.engine.rows import NO_MEMO, OWN_NOTES, row_dtype
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Routine, Shared
from splitkit.errors import under_key
from splitkit.introspection.members import members_of, with_bound_formulas
from splitkit.parts import truncation
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of, record_dtype
from splitkit.parts.sampler import Sampler

BATCH_IN_PYTHON, BATCH_OF_ARRAYS = (4096, 2**25), (2**17, 2**27)
"""The most particles in a batch, and the most bytes. Compiled steps take one particle at a time."""


def compiler() -> Backend:
    with clock.compiling():
        from splitkit.engine.backends.numba.availability import require_jit

        require_jit()
        from splitkit.engine.backends.numba.compiler import Compiler
    return Compiler()


def fastest_backend() -> Backend:
    """For kernels that hold none of the user's code."""
    try:
        return compiler()
    except NotCompilable:
        return INTERPRETER


def propagator_for(
    process: Process, backend: Backend, sampler: Sampler | None, steering: type[Steering] = Steering
) -> Propagator:
    if form_of(process.model).is_black_box:
        return BlackBoxPropagator(process)
    if form_of(process.model).is_batch:
        return BatchPropagator(process, backend)
    if sampler and Trait.PROBES in sampler.provides():
        return ScalarPropagator(process, backend, Probing(process, sampler, backend))
    return ScalarPropagator(process, backend, steering(sampler, backend) if sampler else None)


class Program:
    """With an `obstacle`, which says why, nothing is compiled. Nor for a black box with steps."""

    def __init__(
        self, setup: Setup, obstacle: str = "", steering: type[Steering] = Steering
    ) -> None:
        self._steering, self.variants = steering, dict[Any, Program]()
        self.setup, self.obstacle, event = setup, obstacle, setup.event
        is_traced = bool(event.observe_at or event.paths)
        self.process = Process(
            setup.model, event, setup.importance, is_traced, setup.starts is None
        )
        self._sampler = setup.sampler if setup.is_steered else None
        with under_key("truncation"):
            # Rules with no hooks are all alike, and share one kernel.
            self.hooks = truncation.hooks_of(setup.truncation)
            self.rule = with_bound_formulas(setup.truncation, setup.model)
            self.rule = self.rule if self.hooks else truncation.TruncationRule()
            memo = record_dtype(self.rule.memo) if self.rule.memo else NO_MEMO
        notes = memo_size(setup.importance) if setup.is_probed else setup.sampler.memo_size
        notes = OWN_NOTES + notes if setup.is_steered else 0
        self.row = row_dtype(self.process.state, memo, notes, setup.is_taped)
        self.reference: Propagator = (
            TapedPropagator(self.process, setup, compiler=None if obstacle else compiler)
            if setup.is_taped
            else propagator_for(self.process, INTERPRETER, self._sampler, steering)
        )
        """What Python does."""
        try:
            is_wanted = not (obstacle or setup.is_taped or form_of(setup.model).is_black_box)
            self._build(compiler() if is_wanted else INTERPRETER)
        except NotCompilable as reason:
            self.obstacle = str(reason)
            self._build(INTERPRETER)
        self.pace = Pace(1 if self.steps_in_python else 64)
        self.step_seconds = 0.0
        self.specimen: np.ndarray | None = None
        """A state from the trial in the interpreter, where `step_seconds` was measured."""

    @property
    def compiled(self) -> bool:
        return self.backend is not INTERPRETER

    @property
    def is_batch(self) -> bool:
        return form_of(self.setup.model).is_batch

    @property
    def steps_in_python(self) -> bool:
        return self.is_batch or not self.compiled

    @functools.cached_property
    def batch_size(self) -> int:
        particles, size = BATCH_OF_ARRAYS if self.is_batch else BATCH_IN_PYTHON
        return max(min(particles, size // self.row.itemsize), 1) if self.steps_in_python else 1

    def kernel(self, function: Callable[[Any, Any], None], work: type[Shared]) -> Routine:
        """One that is the same for every model."""
        if function not in self._kernels:
            source, backend = KernelSource(function, work), self.backend
            if not (clock.may_compile.get()() or backend.has_compiled(source)):
                backend, self.pace.steps = INTERPRETER, 1
            self._kernels[function] = backend.kernel(source)
        return self._kernels[function]

    @functools.cached_property
    def resample(self) -> Routine:
        scheme, in_python = self.setup.resampling, selection.resample_in_python
        if not (self.compiled and Trait.COMPILED_RESAMPLING in scheme.provides()):
            return in_python
        parts = {"scheme": members_of(scheme, ["resample"])[0]}
        try:
            source = KernelSource(selection.resample, selection.Selector, parts)
            return self.backend.kernel(source, otherwise=in_python)
        except NotCompilable:
            return in_python

    @functools.cached_property
    def judge(self) -> Routine:
        """Scores and tests the states of a batch, in Python."""
        return INTERPRETER.sweep(judging(self.process))

    @functools.cached_property
    def judge_many(self) -> Routine:
        """As `judge`, but worth compiling."""
        return sweep_if_possible(self.backend, judging(self.process))

    def variant(self, key: Any, setup: Setup, steering: type[Steering] = Steering) -> "Program":
        """For a setup that a question derives from this one. It is made once for each key."""
        if key not in self.variants:
            self.variants[key] = Program(setup, self.obstacle, steering)
        return self.variants[key]

    def propagate_in_python(self) -> None:
        """From now on. The model's steps stay compiled."""
        self.propagate = PropagationKernels(self.rule, self.row, INTERPRETER, None)

    def _build(self, backend: Backend) -> None:
        self.backend, self.evaluate = backend, Evaluator(self.process, backend)
        self._kernels: dict[Any, Routine] = {}
        self.propagator = self.reference
        if self.compiled:
            self.propagator = propagator_for(self.process, backend, self._sampler, self._steering)
        self.fixed_starts: np.ndarray | None = None
        """A row for each stratum, if `start` draws nothing."""
        if isinstance(self.propagator, ScalarPropagator):
            self.propagator.build()
            if (fixed := self.propagator.fixed_starts) is not None:
                self.fixed_starts = np.zeros(len(fixed), self.row)
                for name in {*(fixed.dtype.names or ())} - {"memo"}:
                    self.fixed_starts[name] = fixed[name]
        can_replay = not (form_of(self.setup.model).is_black_box or self.process.is_traced)
        can_replay &= self._steering is Steering and not self.setup.is_taped
        if self.steps_in_python and can_replay:
            self.propagator = Replaying(self.propagator, self.setup.model)
        can_inline = not (self.steps_in_python or self._sampler or self.process.is_traced)
        self.propagate = PropagationKernels(
            self.rule, self.row, backend, self.process if can_inline else None
        )

"""A model, an event, a score and a rule, made into kernels."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from splitkit.engine import clock, kernel, streams, sweeps
from splitkit.engine.backends.python import proxies
from splitkit.engine.head_starts import HeadStarts
from splitkit.engine.layout import frame_dtype, head_start_dtype, row_dtype
from splitkit.engine.rounds import make_rounds
from splitkit.engine.shape import RULE_HOOKS, Shape, Tools
from splitkit.errors import under_key
from splitkit.introspection.members import with_bound_formulas
from splitkit.introspection.reach import Reach
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import (
    BatchModel,
    BlackBoxModel,
    Model,
    State,
    StaticModel,
    state_dtype,
    strata_of,
)
from splitkit.parts.truncation import TruncationRule


class Kernels(Protocol):
    """The functions of `kernel` and `rounds`, with the parts already filled in."""

    @property
    def start(self) -> Callable[..., None]: ...
    @property
    def fly(self) -> Callable[..., int]: ...
    @property
    def head_starts(self) -> HeadStarts | None: ...
    @property
    def move(self) -> Callable[..., int]: ...
    @property
    def rounds(self) -> Callable[..., int]: ...
    @property
    def sift(self) -> Callable[..., None]: ...
    @property
    def run_out(self) -> Callable[..., int]: ...
    def evaluate(self, formula: Callable[..., Any], dimensions: int) -> Callable[..., None]: ...


def hooks_of(rule: TruncationRule) -> list[str]:
    """The hooks that a rule overrides."""
    return [h for h in RULE_HOOKS if getattr(type(rule), h) is not getattr(TruncationRule, h)]


def _never(s: State, model: Any) -> bool:
    return False


def _nan_test(model: Model, *tests: Callable[..., Any]) -> Callable[..., Any]:
    """Whether a field that the event reads is NaN, which would pass for a miss."""
    read = Reach(*tests).names
    fields = [name for name, kind in model.state.items() if kind is float and name in read]
    text = " or ".join(f"{name} != {name}" for name in fields[:100])
    return bind(Formula(text), model) if fields else _never


class Program:
    """Interpreted until `compile` succeeds."""

    def __init__(
        self,
        model: Model,
        event: Event,
        importance: ImportanceFunction,
        rule: TruncationRule,
        tracing: bool = False,
    ) -> None:
        self.ingredients = model, event, importance, rule, tracing
        self.event = event
        self.static = isinstance(model, StaticModel)
        self.open_ended = event.stop is None and event.horizon is None
        with under_key("model"):
            state, self.strata = state_dtype(model), strata_of(model)
            self.model = with_bound_formulas(model, model)
        with under_key("hit"):
            self.hit = bind(event.hit, model, condition=True)
        with under_key("stop"):
            self.stop = bind(event.stop, model, condition=True) if event.stop else _never
        self.tests = self.hit, self.stop, _nan_test(model, self.hit, self.stop)
        with under_key("importance"):
            self.importance = with_bound_formulas(importance, model)
        with under_key("truncation"):
            # Rules with no hooks are all alike, and share the pilot's kernel.
            self.rule = with_bound_formulas(rule, model) if hooks_of(rule) else TruncationRule()
            self.row = row_dtype(state, self.rule.memo)
        self.frame, self.head_start = frame_dtype(self.row), head_start_dtype(state)
        self.shape = Shape(
            "t" not in model.state,
            "log_weight" in model.state,
            self.strata is not None,
            isinstance(model, BatchModel),
            isinstance(model, BlackBoxModel),
            event.when == "end",
            tracing,
            *(hook in hooks_of(rule) for hook in RULE_HOOKS),
        )
        self._evaluators: dict[Formula, tuple[Callable[..., None], ...]] = {}
        self.interpreted: Kernels = _Interpreted(self)
        self.kernels: Kernels = self.interpreted
        self.obstacle = ""
        """Why the program could not be compiled."""
        self.in_blocks = False
        """Whether its steps run in Python, and so its flights in blocks."""
        self.step_seconds = 0.0
        self.specimen: np.ndarray | None = None
        """A row from the trial in the interpreter, where `step_seconds` was measured."""
        self.budget = 1000
        """Steps between pauses. Flights adjust it to the model's speed; no result depends on it."""

    @property
    def compiled(self) -> bool:
        return self.kernels is not self.interpreted

    def evaluate(self, formula: Formula, states: np.ndarray) -> np.ndarray:
        """A formula's value in each of the states."""
        shape = (
            (len(states), len(formula.source))
            if isinstance(formula.source, tuple)
            else (len(states),)
        )
        if formula not in self._evaluators:
            function = bind(formula, self.model, several=True)
            both = self.kernels, self.interpreted
            self._evaluators[formula] = tuple(
                kernels.evaluate(function, len(shape)) for kernels in both
            )
        fast, interpreted = self._evaluators[formula]
        values = np.empty(shape)
        if len(states):
            try:
                fast(states, values)
            except Exception:  # again, for a traceback
                interpreted(states, values)
        return values

    def compile(self) -> None:
        self.in_blocks = self.shape.black_box or self.shape.batch
        if self.shape.black_box:
            return
        with clock.compiling():
            from splitkit.engine.backends.numba.compiler import Compiled
            from splitkit.engine.backends.numba.kernels import NotCompilable
        try:
            self.kernels = Compiled(self)
        except NotCompilable as error:
            self.interpret(str(error))
            self.in_blocks = True

    def interpret(self, obstacle: str) -> None:
        self.kernels, self.obstacle = self.interpreted, obstacle


class _Interpreted:
    head_starts = None

    def __init__(self, program: Program) -> None:
        tools = self._tools = Tools(
            proxies.blank,
            proxies.load,
            proxies.store,
            proxies.copy,
            streams.open_stream,
            streams.close_stream,
            streams.branch,
            streams.resume_stream,
            bool,
            proxies.detach,
        )
        shape, parts = program.shape, (program.model, program.importance)
        fly = kernel.make_fly(shape, tools, *program.tests)
        rounds = make_rounds(fly, tools, _copy_row, lambda function: function)
        self.start = functools.partial(sweeps.make_start(shape, tools), *parts)
        self.move = functools.partial(
            sweeps.make_move(shape, tools, program.hit, program.static), *parts
        )
        self.fly = functools.partial(fly, *parts, program.rule)
        self.rounds = functools.partial(rounds, *parts, program.rule)
        self._model = program.model
        self.sift = functools.partial(
            sweeps.make_sift(shape, tools, _copy_row, *program.tests), *parts
        )
        run_out = sweeps.make_run_out(shape, tools, program.hit, program.stop)
        self.run_out = functools.partial(run_out, program.model)

    def evaluate(self, formula: Callable[..., Any], dimensions: int) -> Callable[..., None]:
        return functools.partial(
            sweeps.make_evaluate(self._tools, formula, dimensions > 1), self._model
        )


def _copy_row(target: np.void, source: np.void) -> None:
    for name in source.dtype.names or ():
        target[name] = source[name]

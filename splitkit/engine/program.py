"""A model, an event, a score and a rule, made into kernels."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from splitkit.engine import clock, kernel, proxies, streams
from splitkit.engine.layout import frame_dtype, row_dtype
from splitkit.engine.members import with_bound_formulas
from splitkit.engine.rounds import make_rounds
from splitkit.errors import under_key
from splitkit.parts.event import Event
from splitkit.parts.formulas import bind
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import Model, State, state_dtype, strata_of
from splitkit.parts.truncation import TruncationRule

RULE_HOOKS = ("born", "crossed", "stepped")


class Kernels(Protocol):
    """The functions of `kernel` and `rounds`, with the parts already filled in."""

    @property
    def start(self) -> Callable[..., None]: ...
    @property
    def fly(self) -> Callable[..., int]: ...
    @property
    def move(self) -> Callable[..., int]: ...
    @property
    def rounds(self) -> Callable[..., int]: ...


def hooks_of(rule: TruncationRule) -> list[str]:
    """The hooks that a rule overrides."""
    return [h for h in RULE_HOOKS if getattr(type(rule), h) is not getattr(TruncationRule, h)]


def _never(s: State, model: Any) -> bool:
    return False


class Program:
    """Interpreted until `compile` succeeds."""

    def __init__(
        self, model: Model, event: Event, importance: ImportanceFunction, rule: TruncationRule
    ) -> None:
        self.event = event
        with under_key("model"):
            state, self.strata = state_dtype(model), strata_of(model)
            self.model = with_bound_formulas(model, model)
        with under_key("hit"):
            self.hit = bind(event.hit, model, condition=True)
        with under_key("stop"):
            self.stop = bind(event.stop, model, condition=True) if event.stop else _never
        with under_key("importance"):
            self.importance = with_bound_formulas(importance, model)
        with under_key("truncation"):
            # Rules with no hooks are all alike, and share the pilot's kernel.
            self.rule = with_bound_formulas(rule, model) if hooks_of(rule) else TruncationRule()
            self.row = row_dtype(state, self.rule.memo)
        self.frame = frame_dtype(self.row)
        self.shape = kernel.Shape(
            "t" not in model.state,
            "log_weight" in model.state,
            self.strata is not None,
            event.when == "end",
            *(hook in hooks_of(rule) for hook in RULE_HOOKS),
        )
        self.interpreted: Kernels = _Interpreted(self)
        self.kernels: Kernels = self.interpreted
        self.obstacle = ""
        """Why the program could not be compiled."""
        self.budget = 1000
        """Steps between pauses. Flights adjust it to the model's speed; no result depends on it."""

    @property
    def compiled(self) -> bool:
        return self.kernels is not self.interpreted

    def compile(self) -> None:
        with clock.compiling():
            from splitkit.engine.native.compiler import Compiled, NotCompilable
        try:
            self.kernels = Compiled(self)
        except NotCompilable as error:
            self.interpret(str(error))

    def interpret(self, obstacle: str) -> None:
        self.kernels, self.obstacle = self.interpreted, obstacle


class _Interpreted:
    def __init__(self, program: Program) -> None:
        tools = kernel.Tools(
            proxies.blank,
            proxies.load,
            proxies.store,
            proxies.copy,
            streams.open_stream,
            streams.close_stream,
            bool,
        )
        shape, parts = program.shape, (program.model, program.importance)
        fly = kernel.make_fly(shape, tools, program.hit, program.stop)
        rounds = make_rounds(fly, tools, _copy_row, lambda function: function)
        self.start = functools.partial(kernel.make_start(shape, tools), *parts)
        self.move = functools.partial(kernel.make_move(shape, tools), *parts)
        self.fly = functools.partial(fly, *parts, program.rule)
        self.rounds = functools.partial(rounds, *parts, program.rule)


def _copy_row(target: np.void, source: np.void) -> None:
    for name in source.dtype.names or ():
        target[name] = source[name]

"""What the questions about cycles share.

Cycles between visits to one state are independent and alike. Splitting finds the chance of a hit
within one, and plain simulation finds the rest, which is not rare.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    OnEntry,
    RunWarning,
    columns_of,
    formula_of,
)
from splitkit_questions import stays
from splitkit_questions.regeneration import recurrent_state


class Cycles(NamedTuple):
    """The means that a replicate measures. They are stored as a plain tuple."""

    length: float
    """From a cycle's start to its end or its first hit."""
    log_inside: float = -math.inf
    """The time in the target within a cycle."""
    approach: float = 0.0
    """The time from the start to a hit or to the first cycle."""
    returning: float = 1.0
    """The chance that the cycle comes first."""
    rest: float = 0.0
    """From a cycle's first hit to its end. It is 0 for a cycle with no hit."""


@attrs.frozen(kw_only=True)
class CycleQuestion(sk.Question):
    """Its event's paths start at one state, and stop when they are back there."""

    otherwise: ClassVar[type[sk.Question]]
    """What is asked of a model that has no such state."""
    other_keys = stays.KEYS
    needs_time = True
    max_steps = 10**7

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> sk.Question:
        target = formula_of(model, keys[cls.key], cls.key, condition=True)
        found = recurrent_state(model, target, cls.key, restarts=cls.ends_at_hit)
        if found is None:
            return cls.otherwise.ask(model, keys)
        usual = _conditions(found.origin[0])
        stop = OnEntry(f"{' and '.join(usual) or 'true'} and t > 0")
        event = stays.timeless_event(model, target, stop, keys)
        warnings = () if found.trap is None else (_trapped(_conditions(found.trap), usual),)
        return cls(event=event, starts=found.origin, warnings=warnings)

    @classmethod
    def for_solver(cls, model: sk.Model, keys: Mapping[str, Any]) -> sk.Question | None:
        if len(keys) > 1 or not sk.form_of(model).has_plain_steps:
            return None
        target = keys[cls.key]
        if target not in (model.solved_conditions or ()):
            target = formula_of(model, target, cls.key, condition=True)
        return cls(event=sk.Event(sk.Formula(target)), is_outline=True)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        return [{"model": stays.QUEUE, cls.key: f"x >= {level}"} for level in (4, 5)]

    def keys(self) -> dict[str, Any]:
        return {self.key: self.event.hit, **stays.keys_of(self.event)}

    def identity(self) -> dict[str, Any]:
        origin = None if self.starts is None else self.starts.tobytes()
        return {"cycle": {"quantity": self.key, "origin": origin}}

    def _mean_length(self, plain: sk.Simulator, count: int) -> float:
        """From a cycle's start to its end or its first hit."""
        assert self.starts is not None
        paths = plain.start_at(self.starts, -math.log(count)).take(np.zeros(count, int))
        self._run_out(paths)
        return float(np.exp(paths.log_weights) @ paths.times)

    def _run_out(self, paths: sk.Paths) -> None:
        while len(going := self._going(paths)):
            paths.advance(going)

    def _going(self, paths: sk.Paths) -> np.ndarray:
        going = np.flatnonzero(paths.is_going)
        if not paths.steps_left[going].all():
            state = str(self.event.stop).removesuffix(" and t > 0")
            raise sk.RunError(
                f"a path made {paths.simulator.max_steps:,} steps without coming back to the state "
                f"with {state}. The model must be stable, and every state must lead back to that "
                "one. If it does, raise `max_steps`."
            )
        return going


def _conditions(state: np.void) -> list[str]:
    """Together they hold in this state alone, at any time."""
    columns = columns_of(state).items()
    return [_has_value(name, v.item()) for name, v in columns if name not in ("t", "log_weight")]


def _trapped(there: list[str], usual: list[str]) -> RunWarning:
    unusual = [text for text in there if text not in usual and not text.startswith("_")]
    return RunWarning(
        "not-settled",
        f"The model can come to a state with {' and '.join(unusual[:5])}, from which a trial path "
        "did not come back. The answer leaves that out, so it may be far off, however rare that "
        "state is. Give it a way back, or ask for a chance with `hit` and a `horizon`.",
    )


def _has_value(entry: str, value: float) -> str:
    return f"{entry} != {entry}" if math.isnan(value) else f"{entry} == {value!r}"


def least_time(states: np.ndarray) -> float:
    """The least above 0. From then on, the cycle's state counts as a return."""
    return 1 if states["t"].dtype.kind == "i" else sys.float_info.min


def approaches(plain: sk.Simulator, count: int) -> sk.Paths:
    """Paths at the model's own start, and at the least time."""
    starts = plain.start(count)
    states = starts.states.copy()
    states["t"] = least_time(states)
    distinct, copies = np.unique(states.view(f"V{states.itemsize}"), return_inverse=True)
    paths = plain.start_at(distinct.view(states.dtype)).take(copies)
    paths.log_weights[:] = starts.log_weights
    return paths

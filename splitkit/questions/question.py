"""The contract of a question."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from splitkit.engine.program import Program
from splitkit.engine.replicate import estimate_hit
from splitkit.engine.simulation import Simulation
from splitkit.engine.stages.context import StageContext
from splitkit.errors import InputError
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import Model
from splitkit.results.tally import Answer
from splitkit.results.warnings import RunWarning


class Scout(Protocol):
    """What a question may simulate before the run. Nothing that it draws enters the estimate."""

    @property
    def model(self) -> Model: ...

    def plain(self, event: Event, importance: ImportanceFunction) -> Simulation:
        """Of the model from its own start, with plain draws and no splitting."""

    def rough(self, question: "Question", is_rare: bool = True) -> list[Any]:
        """What it measures in a few replicates: of a method tuned for it, or of Monte Carlo.

        For a rare one, there are none if the budget cannot spare them.
        """

    def tuned(self, measure: Callable[[StageContext], Any]) -> Any:
        """What this finds in one replicate of the tuned method."""


@attrs.frozen
class Question:
    """A new one is a subclass in a file of its own, and an entry in `QUESTIONS`."""

    key: ClassVar[str]
    """The key of `[event]` that asks it."""
    other_keys: ClassVar[tuple[str, ...]] = ()
    """Those that it takes besides."""
    noun: ClassVar[str]
    """What the answer is, in the result's headline."""
    usual_rel_error: ClassVar[float | None] = None
    """The goal of a run that names none, if not the one for a chance."""
    max_steps: ClassVar[int | None] = None
    """Likewise for `max_steps`."""

    event: Event
    """The rare event that the method is tuned for."""
    starts: np.ndarray | None = attrs.field(default=None, eq=False)
    """The states from which its paths begin, if not from the model's own start."""
    found: Any = attrs.field(default=None, eq=False, kw_only=True)
    """What `settled` and `calibrated` have found. It is stored with the plan of the run."""
    warnings: tuple[RunWarning, ...] = attrs.field(default=(), eq=False, kw_only=True)
    """Those that are known as soon as it is asked."""
    trap: str = attrs.field(default="", eq=False, kw_only=True)
    """Why a mean time is infinite, if that is known as soon as it is asked."""

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> "Question":
        """From the keys that the user gave, or else an InputError."""
        raise NotImplementedError

    def keys(self) -> dict[str, Any]:
        """Those that would ask it again."""
        raise NotImplementedError

    def in_words(self) -> str:
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """What stored replicates must agree on besides the event. Its keys are stored too."""
        return {"cycle": None}

    def settled(self, scout: Scout, found: Any) -> "Question":
        """With its event final, before the method is tuned. `found` is from a store, or None."""
        return self

    def calibrated(self, scout: Scout) -> "Question":
        """With what it can learn only from the tuned method. A stored study skips this."""
        return self

    @property
    def leverage(self) -> float:
        """The relative error of the chance of a hit, over the answer's."""
        return 1.0

    def run(self, context: StageContext) -> Any:
        """One replicate. Return what `answer` needs besides the hits, as numbers and arrays."""
        return estimate_hit(context)

    def answer(self) -> Answer:
        """Something new that adds up the replicates."""
        return Answer()


def finite_values(program: Program, formula: Formula, states: np.ndarray, key: str) -> np.ndarray:
    values = program.evaluate(formula, states)
    if not np.isfinite(values).all():
        raise InputError(f'"{formula}" is not a finite number in every state.', key)
    return values

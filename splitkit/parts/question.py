"""The contract of a question."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import attrs
import numpy as np

from splitkit.parts.event import Event
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import Model

if TYPE_CHECKING:
    import splitkit as sk


class Scout(Protocol):
    """What a question may simulate before the run. Nothing that it draws enters the estimate."""

    @property
    def model(self) -> Model:
        """The model, with its parameters."""

    def simulator(self, event: Event, importance: ImportanceFunction) -> "sk.Simulator":
        """One with plain draws, on streams of its own."""

    def rough(self, question: "Question", is_rare: bool = True) -> list[Any]:
        """What a question measures in a few replicates: of a method tuned for it, or Monte Carlo.

        For a rare one, there are none if the budget cannot spare them.
        """

    def tuned(self, measure: Callable[["sk.Replicate"], Any]) -> Any:
        """For `calibrated`: what `measure` returns from one replicate of the tuned method."""


class Estimator(Protocol):
    """Runs whole studies for a compound question, with the method and the goal of its own."""

    @property
    def model(self) -> Model:
        """The model, with its parameters."""

    def estimate(
        self,
        model: Model,
        keys: Mapping[str, Any],
        position: float,
        share: float,
        rough: float | None = None,
        may_reuse: bool = True,
    ) -> "sk.Result":
        """The answer to these keys of `[event]`, within this share of the budget that is left.

        A `rough` one aims only at that relative error. If it `may_reuse`, it begins from the tuning
        of the earlier studies that are nearest in `position`. It is stored under those three
        arguments, so they must tell it from any other.
        """


@attrs.frozen(kw_only=True)
class Question:
    """Turns keys of `[event]` into a rare event, and the hits of that event into an answer.

    A subclass is a frozen attrs class. It sets `key` and `noun`, and writes `ask`, `measure` and
    `answer`. Every method can then answer it, and its studies are stored and resumed.

    Examples
    --------
    >>> from splitkit_models import Walk
    >>> question = sk.questions.ask(Walk(), {"mean": "t", "hit": "x >= 4", "stop": "x <= 0"})
    >>> question.in_words()
    'The mean of t if x >= 4 before x <= 0, and of 0 otherwise'
    """

    key: ClassVar[str]
    """The key of `[event]` that asks it. It is registered under this name."""
    other_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that it takes besides."""
    noun: ClassVar[str]
    """What the answer is, in the result's headline."""
    wraps: ClassVar[bool] = False
    """Whether it adds to any other question. `ask` is then given that one's keys too."""
    is_compound: ClassVar[bool] = False
    """Whether `from_estimates` answers it, in place of `measure` and `answer`."""
    needs_time: ClassVar[bool] = False
    """Whether it has no meaning for a static model."""
    needs_hits: ClassVar[bool] = True
    """Whether it needs simulated hits even where a solver has found their chance."""
    ends_at_hit: ClassVar[bool] = True
    """Whether what follows a hit does not matter, so that a solver's paths end there."""
    is_infinite_if_trapped: ClassVar[bool] = False
    """Whether `sk.Trapped` makes the answer infinite, and is no error."""
    usual_rel_error: ClassVar[float | None] = None
    """The goal of a run that names none, if not the one for a chance."""
    max_steps: ClassVar[int | None] = None
    """Likewise for `max_steps`."""

    event: Event
    """The rare event that the method is tuned for."""
    starts: np.ndarray | None = attrs.field(default=None, eq=False)
    """The states from which the event's paths begin, if not from the model's own start."""
    found: Any = attrs.field(default=None, eq=False)
    """What `settled` and `calibrated` have found. It is stored with the plan of the run."""
    warnings: "tuple[sk.questions.RunWarning, ...]" = attrs.field(default=(), eq=False)
    """Those that are known as soon as it is asked."""
    trap: str = attrs.field(default="", eq=False)
    """Why the answer is infinite, if that is known as soon as it is asked."""
    is_outline: bool = attrs.field(default=False, eq=False)
    """Whether only a solver can take it, so that `ask` must make it anew for a simulation."""
    given: Mapping[str, Any] = attrs.field(factory=dict, eq=False)
    """The keys as the user gave them. splitkit fills this in after `ask`."""

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> "Question":
        """The question that the keys ask of the model, or else an `InputError`."""
        raise NotImplementedError

    @classmethod
    def for_solver(cls, model: Model, keys: Mapping[str, Any]) -> "Question | None":
        """As `ask`, if a solver's number would be the whole answer, and otherwise None.

        It should not simulate, nor read the model's `state`.
        """
        return None

    def measure(self, replicate: "sk.Replicate") -> Any:
        """Run one replicate. Return what the answer needs: numbers and arrays, or tuples, lists
        and dicts of those. It may be called in any thread or process, so it must keep nothing."""
        replicate.run()

    def answer(self) -> "sk.questions.Answer":
        """A new `Answer`, to add up what the replicates measured."""
        raise NotImplementedError

    def from_estimates(self, estimator: Estimator) -> "sk.questions.Finding":
        """For a compound question: its answer, from the studies that it asks for."""
        raise NotImplementedError

    def in_words(self) -> str:
        """A sentence without its full stop, for the report."""
        return f"The {self.noun} of {self.given[self.key]}"

    def keys(self) -> dict[str, Any]:
        """The keys that would ask it again."""
        return dict(self.given)

    def identity(self) -> dict[str, Any]:
        """What stored replicates must agree on besides the event. Its keys are stored too."""
        of_event = attrs.fields_dict(Event)
        return {key: value for key, value in self.keys().items() if key not in of_event}

    def settled(self, scout: Scout, found: Any) -> "Question":
        """With its event final, before the method is tuned. `found` is from a store, or None."""
        return self

    def calibrated(self, scout: Scout) -> "Question":
        """With what it can learn only from the tuned method. A stored study skips this."""
        return self

    @property
    def answered(self) -> "Question":
        """The one whose answer heads the result: itself, or the question that it `wraps`."""
        return self

    @property
    def leverage(self) -> float:
        """The relative error of the chance of a hit, over the answer's."""
        return 1.0

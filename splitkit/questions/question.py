"""The contract of a question."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from splitkit.engine.replicate import estimate_hit
from splitkit.engine.stages.context import StageContext
from splitkit.parts.event import Event
from splitkit.parts.model import Model
from splitkit.results.tally import Answer


@attrs.frozen
class Question:
    """A new one is a subclass in a file of its own, and an entry in `QUESTIONS`."""

    key: ClassVar[str]
    """The key of `[event]` that asks it."""
    other_keys: ClassVar[tuple[str, ...]] = ()
    """Those that it takes besides."""
    noun: ClassVar[str]
    """What the answer is, in the result's headline."""

    event: Event
    """The rare event that the method is tuned for."""
    starts: np.ndarray | None = attrs.field(default=None, eq=False)
    """The states from which its paths begin, if not from the model's own start."""

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Self:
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

    def run(self, context: StageContext) -> Any:
        """One replicate. Return what `answer` needs besides the hits, as numbers and arrays."""
        return estimate_hit(context)

    def answer(self) -> Answer:
        """Something new that adds up the replicates."""
        return Answer()

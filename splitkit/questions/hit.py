"""The chance that `hit` holds before `stop` does, and no later than the horizon."""

from collections.abc import Mapping
from typing import Any, Self

import attrs

from splitkit.errors import InputError
from splitkit.parts.event import Event
from splitkit.parts.model import Model, form_of
from splitkit.parts.parameters import build, parameters, values_of
from splitkit.questions.question import Question
from splitkit.results.diagnostics import chance_in_words


@attrs.frozen(kw_only=True)
class Hit(Question):
    key = "hit"
    other_keys = tuple(key for key in parameters(Event) if key != "hit")
    noun = "probability"

    is_static: bool = False

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Self:
        if "hit" not in keys:
            raise InputError('this is missing. Name the event, as in hit = "x >= 40".', "hit")
        is_static = form_of(model).is_static
        return cls(
            event=build(Event, {**keys, "horizon": 0} if is_static else keys), is_static=is_static
        )

    def keys(self) -> dict[str, Any]:
        bare = values_of(Event(self.event.hit, horizon=0 if self.is_static else None))
        return {k: v for k, v in values_of(self.event).items() if k == "hit" or v != bare[k]}

    def in_words(self) -> str:
        return chance_in_words(self.keys())

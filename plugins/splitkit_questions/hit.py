"""The chance that `hit` holds before `stop` does, and no later than the horizon."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import attrs

import splitkit as sk
from splitkit.questions import (
    Answer,
    chance_in_words,
    event_of,
)


@attrs.frozen(kw_only=True)
class Hit(sk.Question):
    """The chance that a condition holds before `stop` does, and no later than the horizon."""

    key = "hit"
    other_keys = tuple(key for key in attrs.fields_dict(sk.Event) if key != "hit")
    noun = "probability"
    needs_hits = False

    is_static: bool = False

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        return cls(event=event_of(model, keys), is_static=sk.form_of(model).is_static)

    @classmethod
    def for_solver(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self | None:
        event = (question := cls.ask(model, keys)).event
        return None if event.formulas or event.paths else question

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        return [{cls.key: f"x >= {level}"} for level in (7, 8)]

    def keys(self) -> dict[str, Any]:
        bare = sk.Event(self.event.hit, horizon=0 if self.is_static else None)
        asked = (key for key in self.other_keys if getattr(self.event, key) != getattr(bare, key))
        return {key: getattr(self.event, key) for key in (self.key, *asked)}

    def identity(self) -> dict[str, Any]:
        return {"cycle": None}  # so that the store of a long run is refused

    def answer(self) -> Answer:
        return Answer()

    def in_words(self) -> str:
        return chance_in_words(self.keys())

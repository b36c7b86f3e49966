"""Reads the keys of `[event]`: which question they ask, and its event and formulas."""

from collections.abc import Mapping
from typing import Any

import attrs

from splitkit.errors import InputError, RunError, under_key
from splitkit.introspection.dependencies import Dependencies
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model, form_of
from splitkit.parts.parameters import build, parameters
from splitkit.parts.question import Question
from splitkit.registry import installed

_NEED_TIME = ("stop", "horizon", "when", "observe_at", "paths")
_NO_HIT = 'this is missing. Name the event, as in hit = "x >= 40".'


def registered() -> list[type[Question]]:
    return [entry.value for entry in installed().entries["question"].values()]


def question_keys() -> tuple[str, ...]:
    own = (key for kind in registered() for key in (kind.key, *kind.other_keys))
    return tuple(dict.fromkeys([*parameters(Event), *own]))


def ask(model: Model, keys: Mapping[str, Any]) -> Question:
    """The registered question that these keys ask of the model."""
    if callable(keys.get("observe")):  # see `Model.with_property`
        keys = {**keys, "observe": keys["observe"]()}
    kind = _kind_asked(model, keys)
    if not isinstance(question := kind.ask(model, keys), Question):
        raise RunError(f"{kind.__name__}.ask must return a question, not {question!r}.")
    return attrs.evolve(question, given=keys)


def for_solver(model: Model, keys: Mapping[str, Any]) -> Question | None:
    """The same, if a solver could answer it."""
    needed = {key: value for key, value in keys.items() if key != "observe" or not callable(value)}
    if question := _kind_asked(model, needed).for_solver(model, needed):
        is_outline = question.is_outline or is_unbuilt(model, question) or len(needed) < len(keys)
        return attrs.evolve(question, given=keys, is_outline=is_outline)
    return None


def is_unbuilt(model: Model, question: Question) -> bool:
    """Whether a solver can answer without the model's `state`."""
    event = question.event
    return event.stop is None and str(event.hit).strip() in (model.solved_conditions or ())


def _kind_asked(model: Model, keys: Mapping[str, Any]) -> type[Question]:
    kinds = [kind for kind in registered() if kind.key in keys]
    timed = (*_NEED_TIME, *(kind.key for kind in kinds if kind.needs_time))
    for key in (key for key in timed if form_of(model).is_static and keys.get(key)):
        raise InputError("the model is static: it has no time and no paths. Leave it out.", key)
    if not kinds:
        raise InputError(_NO_HIT, "hit")
    beside = {key for kind in kinds for key in kind.other_keys}
    kind = max(reversed(kinds), key=lambda kind: (kind.wraps, kind.key not in beside))
    for key in (key for key in keys if not (kind.wraps or key in (kind.key, *kind.other_keys))):
        raise InputError(f"it has no meaning beside `{kind.key}`. Leave it out.", key)
    return kind


def event_of(model: Model, keys: Mapping[str, Any]) -> Event:
    """The event that `hit`, `stop`, `horizon` and the like name. Other keys are passed over."""
    if "hit" not in keys:
        raise InputError(_NO_HIT, "hit")
    own = {key: value for key, value in keys.items() if key in parameters(Event)}
    return build(Event, own | {"horizon": 0} if form_of(model).is_static else own)


def formula_of(model: Model, source: Any, key: str, condition: bool = False) -> Formula:
    """A formula that suits the model, or an `InputError` under `key`."""
    with under_key(key):
        bind(formula := Formula(source), model, condition=condition)
    return formula


def names_in(formula: Formula, model: Model) -> set[str]:
    """The fields that a formula may read are among these, also if it is a function."""
    return Dependencies(bind(formula, model)).names

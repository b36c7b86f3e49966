"""The key `property`, which the model translates into the other keys of the event."""

from collections.abc import Mapping
from typing import Any

from splitkit.errors import InputError, under_key
from splitkit.parts.model import Model
from splitkit.parts.parameters import coerce
from splitkit.questions.keys import registered


def translated(model: Model, given: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model to run, and the options with the keys that their `property` stands for."""
    options = dict(given)
    in_place_of_hit = (q.key for q in registered() if not q.wraps and "hit" not in q.other_keys)
    for key in (key for key in (*in_place_of_hit, "stop", "when") if key in options):
        raise InputError("it has no meaning beside `property`. Leave one out.", key)
    with under_key("horizon"):
        horizon = coerce(options.pop("horizon"), float) if "horizon" in options else None
    with under_key("property"):
        text = coerce(options.pop("property"), str)
        model, keys = model.with_property(text, horizon)
    return model, {**keys, **options}

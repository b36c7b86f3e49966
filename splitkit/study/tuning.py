"""Tunes the parts of a study, and restores them from what was stored."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import attrs

from splitkit.engine.pilot import EnginePilot
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, RunError, under_key
from splitkit.parts.base import Trait
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.levels import thresholds_of
from splitkit.parts.parameters import coerced, converted_twice, values_of
from splitkit.study.spec import assembly, choices
from splitkit.study.spec.options import Study, option_keys


def tuned(
    pilot: EnginePilot,
    keys: Collection[str],
    folder: Path,
    after_each: Callable[[EnginePilot], None] = lambda pilot: None,
) -> Setup:
    """The pilot's setup, with the parts under these keys tuned. The others must be so already."""
    setup = pilot.setup
    for key in METHOD_PARTS:
        part: Any = getattr(setup, key)
        if Trait.RETUNE_ON_RESUME in part.provides() and not setup.is_taped:
            pilot.rewind()  # a stored study tunes this part alone, and must find the same
        with under_key(key, unless=option_keys()):
            successor = part.tune(pilot) if key in keys else part
            if not isinstance(successor, KINDS[key].base):
                raise RunError(f"{type(part).__name__}.tune must return a part, not {successor!r}.")
            changed: dict[str, Any] = {key: coerced(successor)}
            pilot.adopt(key, setup := attrs.evolve(setup, **changed))
            thresholds_of(setup.levels)
        after_each(pilot)
    pilot.finish()
    assembly.check_fit(setup.model, setup.event, setup.parts, folder)
    return setup


def described(study: Study, setup: Setup) -> dict[str, dict[str, Any]]:
    return {k: choices.describe(KINDS[k], part, study.folder) for k, part in setup.parts.items()}


def restored(study: Study, given: dict[str, Any], stored: dict[str, Any]) -> Setup | None:
    """The setup that `stored` describes, or None if it takes the pilot to find it again.

    `given` described the parts before they were tuned. What tuning left alone is taken from the
    study, since a description cannot hold a function, and the path of a file may have changed.
    """
    parts = {}
    for key, part in study.setup.parts.items():
        own = {"use": type(part), **values_of(part)}
        same_class = stored[key]["use"] == given[key]["use"]
        table = {
            name: own[name] if same_class and value == given[key].get(name) else value
            for name, value in stored[key].items()
        }
        try:
            parts[key] = choices.make(KINDS[key], table, study.folder)
        except (InputError, KeyError):
            return None
        if converted_twice(part) or converted_twice(parts[key]):
            return None
    return attrs.evolve(study.setup, **parts)

"""Chooses the parts of a method, and checks that they fit together."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitkit.errors import CombinationError, under_key
from splitkit.parts.base import Part, Trait
from splitkit.parts.event import Event
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.method import Method
from splitkit.parts.model import Model, form_of
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import steers
from splitkit.parts.truncation import TruncationRule, hooks_of
from splitkit.registry import installed
from splitkit.study.spec import choices

_PROVIDERS: dict[str, str] = {
    Trait.THRESHOLDS: "levels",
    Trait.STAGES: "levels",
    Trait.PRESET_STAGES: "levels",
    Trait.ANY_SCALE: "levels",
    Trait.SINGLE_PATHS: "truncation",
    Trait.EQUAL_WEIGHTS: "truncation",
    Trait.KEEPS_SURVIVORS: "resampling",
}


def default_preset() -> Method:
    return preset_in({}, Path())


def preset_in(given: Mapping[str, Any], folder: Path) -> Method:
    with under_key("method"):
        name = given.get("method", installed().default_method)
        preset: Method = choices.find(KINDS["method"], name, folder)
    return preset


def assemble(model: Model, event: Event, given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The parts that were given, and for the others the method's first choices that fit."""
    method = preset_in(given, folder)
    candidates = []
    for key in METHOD_PARTS:
        choice = given.get(key)
        if choice is not None and not (isinstance(choice, Mapping) and "use" not in choice):
            candidates.append([choices.make(KINDS[key], choice, folder)])
            continue
        preset = getattr(method, key)
        if preset is None:
            preset = getattr(default_preset(), key)
        presets = preset if isinstance(preset, list) else [preset]
        if len(presets) > 1:
            suited = [p for p in presets if _suits(model, choices.make(KINDS[key], p, folder))]
            presets = suited or presets
        if choice is not None:  # parameters for the method's own part
            presets = [choices.as_table(KINDS[key], presets[0]) | dict(choice)]
        candidates.append([choices.make(KINDS[key], preset, folder) for preset in presets])
    refusals = []
    combinations = (dict(zip(METHOD_PARTS, c, strict=True)) for c in itertools.product(*candidates))
    # Whoever asks for no stages wants no splitting, unless the rule is asked for too.
    for parts in sorted(combinations, key=_rule_acts_alone):
        try:
            check_fit(model, event, parts, folder)
        except CombinationError as refusal:
            refusals.append(refusal)
        else:
            return parts
    raise refusals[-1]


def left_to_default(given: Mapping[str, Any], folder: Path) -> tuple[str, ...]:
    method, default = preset_in(given, folder), default_preset()
    keys = (key for key in METHOD_PARTS if given.get(key) is None)
    return tuple(key for key in keys if method is default or getattr(method, key) is None)


def _suits(model: Model, part: Part) -> bool:
    """Whether the part can run on this kind of model, whatever the other parts."""
    if not form_of(model).is_static:
        return Trait.STATIC not in part.needs()
    acts_in_flight = isinstance(part, TruncationRule) and hooks_of(part)
    return Trait.STATIC in part.needs() or not (Trait.STAGES in part.provides() or acts_in_flight)


def _rule_acts_alone(parts: Mapping[str, Any]) -> bool:
    return Trait.STAGES not in parts["levels"].provides() and bool(hooks_of(parts["truncation"]))


def check_fit(model: Model, event: Event, parts: Mapping[str, Any], folder: Path) -> None:
    def named(key: str) -> str:
        return f'the {KINDS[key].noun} "{choices.name_of(KINDS[key], parts[key], folder)}"'

    provided = {trait for part in parts.values() for trait in part.provides()}
    if event.horizon is not None:
        provided.add(Trait.HORIZON)
    lacking = {trait: named(key) for trait, key in _PROVIDERS.items()}
    lacking[Trait.HORIZON] = "an event with no horizon"
    if "log_weight" in model.state:
        provided.discard(Trait.EQUAL_WEIGHTS)
        lacking[Trait.EQUAL_WEIGHTS] = f"the model {type(model).__name__}, which has a log_weight"
    if steers(parts["sampler"]):
        provided.discard(Trait.EQUAL_WEIGHTS)
        lacking[Trait.EQUAL_WEIGHTS] = named("sampler")
        if not form_of(model).is_steerable:
            raise CombinationError(
                f"{named('sampler')} cannot run with the model {type(model).__name__}. It needs "
                "to see each particle's draws, which a batch model or a black box hides.",
                "sampler",
            )
    if not hooks_of(parts["truncation"]):
        provided.add(Trait.NO_RULE)
    lacking[Trait.NO_RULE] = named("truncation")
    lacking[Trait.STATIC] = f"the model {type(model).__name__}"
    if form_of(model).is_static:
        provided.add(Trait.STATIC)
        for key in (key for key, part in parts.items() if not _suits(model, part)):
            raise CombinationError(
                f"{named(key)} cannot run with the static model {type(model).__name__}. It needs "
                "dynamics: it acts on paths, and a static model has none. Leave the method to the "
                "default.",
                key,
            )
    takers = [key for key, part in parts.items() if Trait.TAPES in part.provides()]
    if Trait.STATIC in parts["levels"].needs() and Trait.STATIC not in provided:
        takers.append("levels")
    if takers and (obstacle := _against_tapes(model, event, parts)):
        raise CombinationError(f"{named(takers[0])} needs tapes, but {obstacle}.", takers[0])
    if takers:
        provided.add(Trait.STATIC)
    for key, part in parts.items():
        for trait, reason in part.needs().items():
            if trait not in provided:
                others = lacking.get(trait) or " and ".join(named(k) for k in parts if k != key)
                raise CombinationError(
                    f"{named(key)} cannot run with {others}. It needs {trait}: {reason}.", key
                )


def _against_tapes(model: Model, event: Event, parts: Mapping[str, Any]) -> str:
    has_stages = Trait.STAGES in parts["levels"].provides()
    obstacles = {
        "a batch model's particles share their draws": form_of(model).is_batch,
        "a model with a log_weight does not draw by its own law": "log_weight" in model.state,
        "those keep no states for `paths` or `observe_at`": event.paths or event.observe_at,
        "their paths are made whole, with no thresholds, no rule and no other sampler": (
            (has_stages and Trait.STATIC not in parts["levels"].needs())
            or hooks_of(parts["truncation"])
            or steers(parts["sampler"])
        ),
    }
    return next((text for text, holds in obstacles.items() if holds), "")


def idle(parts: Mapping[str, Any]) -> tuple[str, ...]:
    """The parts that the others leave nothing to do."""
    if Trait.STAGES in parts["levels"].provides():
        return ()
    is_idle = {
        "importance": not hooks_of(parts["truncation"]),
        "resampling": type(parts["resampling"]).adapt is ResamplingScheme.adapt,
    }
    return tuple(key for key in is_idle if is_idle[key])

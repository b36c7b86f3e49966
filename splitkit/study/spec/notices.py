"""The warnings that are known before a run: the model's own, and those of what has no effect."""

from collections.abc import Iterator, Mapping
from typing import Any

from splitkit.errors import InputError
from splitkit.introspection.members import members_of
from splitkit.parts.base import Part
from splitkit.parts.kinds import KINDS
from splitkit.parts.model import Model, StaticModel, form_of
from splitkit.registry import installed
from splitkit.results.warnings import RunWarning
from splitkit.study.spec import assembly


def notices(
    model: Model, parts: Mapping[str, Any], given: Mapping[str, Any]
) -> Iterator[RunWarning]:
    yield from _from_model(model)
    for key in assembly.idle(parts):
        if key in given:
            yield unused(
                key,
                "the level strategy never selects among particles. Leave it out, or choose other "
                "`levels`",
            )
    if form_of(model).is_static and "max_steps" in given:
        yield unused(
            "max_steps",
            "a static model has no paths. To limit the work, give `particles` and `replicates`, "
            "or `max_seconds`",
        )
    for name, cause in _idle_methods(model, parts, "importance" in given).items():
        yield unused(f"{type(model).__name__}.{name}", cause)


def unused(key: str, cause: str) -> RunWarning:
    return RunWarning("unused-option", f"`{key}` had no effect, since {cause}.")


def _from_model(model: Model) -> Iterator[RunWarning]:
    messages = model.run_warnings()
    if not isinstance(messages, Mapping):
        raise InputError(
            f"`run_warnings` must return a dict from codes to messages, not {messages!r}.", "model"
        )
    return (RunWarning(str(code), str(message)) for code, message in messages.items())


def _idle_methods(model: Model, parts: Mapping[str, Any], is_scored: bool) -> dict[str, str]:
    """Those that belong to another contract than the model's, and that no code calls."""
    if isinstance(model, Part):
        return {}
    causes = {
        "tune": "only the parts of a method are tuned. Set the model's parameters yourself",
        **dict.fromkeys(("needs", "provides"), "only the parts of a method have traits"),
    }
    if not is_scored:
        causes["score"] = "the score is the importance function's. Give it as `importance`"
    if not form_of(model).is_black_box:
        causes["reseed"] = "the model is no sk.BlackBoxModel"
    if not form_of(model).is_static:
        causes["propose"] = "the model is no sk.StaticModel"
    elif type(model).step is not StaticModel.step:
        causes["step"] = "a static model has no dynamics. For a process, subclass sk.Model"
    idle = {name for name in causes if callable(getattr(type(model), name, None))}
    own = (part for key, part in parts.items() if not installed().name_of(KINDS[key], type(part)))
    for owner in (model, *own) if idle else ():
        methods = {*dir(owner)} - (idle if owner is model else set())
        idle -= members_of(owner, methods)[1].names
    return {name: cause for name, cause in causes.items() if name in idle}

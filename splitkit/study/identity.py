"""What must stay the same for stored replicates to belong to a study."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from splitkit.introspection.members import members_of
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula, names_for
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import alike, coerce_field, default_of, parameters, values_of
from splitkit.parts.truncation import HOOKS as RULE_HOOKS
from splitkit.questions.keys import registered
from splitkit.registry import DISTRIBUTION, installed
from splitkit.results.warnings import RunWarning
from splitkit.storage.code_digest import code_digest, users_members
from splitkit.storage.contents import Contents, is_ours
from splitkit.storage.data_files import digest_of
from splitkit.storage.first_release import LEFT_TO_DEFAULT
from splitkit.study.spec import choices
from splitkit.study.spec.options import Study

HOOKS = (
    *("state", "strata", "start", "step", "propose", "copy", "reseed", "score", "stage"),
    *("log_fitness", "resample", "adapt", "memo", "scratch_size", *RULE_HOOKS),
)
EVENT_KEYS = ("hit", "stop", "horizon", "when", "observe", "observe_at", "by", "curve", "paths")
"""The fields of `Event`, by the names under which they are stored, which must never change."""
_REVISION = "model revision"
_CONTENTS = " contents"
"""Ends the key for what the objects under another key hold. An early store has no such keys."""
_OWN = "objects"
_FOREIGN = "a library's objects"
_OPAQUE = "an object that cannot be compared"


def identity_of(study: Study) -> dict[str, str]:
    """A short text for each key. No path enters it, so the files may move."""
    setup = study.setup
    identity = {"particles": str(study.settings.particles), "question": study.question.answered.key}
    event = {key: getattr(setup.event, key) for key in EVENT_KEYS}
    for key, value in (event | _not_wrapped() | study.question.identity()).items():
        identity |= {key: _text(value), **_held(key, value, ())}
    kinds = dict.fromkeys(type(each) for each in (study.question, study.question.answered))
    if own := [kind for kind in kinds if not _is_built_in("question", kind.key)]:
        identity["question code"] = code_digest(own)
    for key in ("model", *METHOD_PARTS):
        identity |= _of_part(key, getattr(setup, key))
    return identity | {"seed": str(study.seed), LEFT_TO_DEFAULT: " ".join(study.left_to_default)}


def _is_built_in(kind: str, name: str | None) -> bool:
    entry = installed().entries[kind].get(name or "")
    return entry is not None and entry.origin == DISTRIBUTION


def _not_wrapped() -> dict[str, None]:
    """A study that leaves out such a question differs from one that was stored with it."""
    return {kind.key: None for kind in registered() if kind.wraps}


def hooks_to_read(part: Any) -> tuple[str, ...]:
    """A built-in model that makes its `state` on demand has no code of the user's behind that."""
    return () if is_ours(type(part)) and getattr(part, "solved_conditions", None) else HOOKS


def texts_in(study: Study) -> set[str]:
    """The strings and paths that the user's code can reach."""
    texts = Contents([f.source for f in study.setup.event.formulas.values()], ()).texts
    for part in _parts(study):
        members, dependencies = members_of(part, hooks_to_read(part))
        texts |= Contents([users_members(members), values_of(part)], dependencies.names).texts
    return texts


def _of_part(key: str, part: Any) -> dict[str, str]:
    name = installed().name_of(KINDS[key], type(part))
    identity, code = {key: name or type(part).__name__}, {}
    read: tuple[str, ...] = ()
    # A built-in keeps its law in every release, whatever happens to its code.
    if not _is_built_in(key, name):
        numbers = (known.name for known in names_for(part)) if key == "model" else ()
        members, dependencies = members_of(part, {*HOOKS, *numbers})  # a formula may read those
        read = tuple(sorted(dependencies.names))
        for field in parameters(type(part)).values():
            members.values.pop(field.name, None)
        code = {f"{key} code": code_digest(users_members(members), read)}
        code |= _held(f"{key} code", users_members(members), read)
    for name, value in values_of(part).items():
        identity[f"{key}.{name}"] = _text(value, read)
        identity |= _held(f"{key}.{name}", value, read)
    if key == "model" and (revision := part.law_revision):
        identity[_REVISION] = str(revision)
    return identity | code


def reaches_splitkit(study: Study) -> bool:
    """Whether a user's part inherits or calls code of splitkit's own."""
    parts = (part for part in _parts(study) if not is_ours(type(part)))
    reached = (members_of(part, HOOKS)[1] for part in parts)
    return any(is_ours(function) for each in reached for function in each.functions)


def _parts(study: Study) -> list[Any]:
    return [study.setup.model, *study.setup.parts.values()]


def outdated_parts(was: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """The parts that were left to the default method then and now, and that it chooses anew."""
    left_open = was[LEFT_TO_DEFAULT].split()
    both = (key for key in now[LEFT_TO_DEFAULT].split() if key in left_open)
    return [key for key in both if _entries(was, key) != _entries(now, key)]


def with_parts_of(
    was: Mapping[str, str], now: Mapping[str, str], keys: list[str]
) -> dict[str, str]:
    identity = {key: text for key, text in was.items() if key.partition(".")[0] not in keys}
    for key in keys:
        identity |= _entries(now, key)
    return identity | {LEFT_TO_DEFAULT: now[LEFT_TO_DEFAULT]}


def _entries(identity: Mapping[str, str], part: str) -> dict[str, str]:
    return {key: text for key, text in identity.items() if key.partition(".")[0] == part}


def first_change(was: Mapping[str, str], now: Mapping[str, str], study: Study, where: str) -> str:
    """How a study differs from the stored one, if it does. `where` names its cell."""
    was = _unasked(study) | dict(was)
    if _REVISION in now and _REVISION not in was:
        return f"the model{where} was read in another way when it was stored ({now[_REVISION]})"
    for key, text in now.items():
        name = key.removesuffix(_CONTENTS)
        if key in was and text.startswith(_OPAQUE):
            return f"{name}{where} holds {text}, so it may have changed"
        if key not in was:  # another release added it
            if key.startswith("model.") and key == name and _default_text(study, key) is None:
                return f"{key}{where} was not given, and is now {text}"
        elif key != LEFT_TO_DEFAULT and was[key] not in (text, _default_text(study, key)):
            if name.endswith(" code"):
                return f"the {name}{where} has changed, or a constant that it reads (its digest)"
            if key != name:
                return f"what {name}{where} holds has changed (its digest)"
            return f"{key}{where} was {was[key]}, and is now {text}"
    return ""


def _unasked(study: Study) -> dict[str, str]:
    """What a store holds in effect, for the keys of a question that came after it."""
    bare = Event(study.setup.event.hit)
    event = {key: _text(getattr(bare, key)) for key in EVENT_KEYS}
    return dict.fromkeys([*_not_wrapped(), *study.question.identity()], _text(None)) | event


def change_in_config(
    config: str, was: Mapping[str, str], now: Mapping[str, str], study: Study
) -> str:
    """Where a store lacks an object's contents, its last result may still show how it printed."""
    try:
        stored = tomllib.loads(config)["model"]
    except tomllib.TOMLDecodeError:
        return ""
    for name, value in values_of(study.setup.model).items():
        before, after = stored.get(name), choices.described_value(value)
        is_in_doubt = f"model.{name}" in _unchecked(was, now) and " at 0x" not in str(after)
        if is_in_doubt and before not in (None, after):
            return f"model.{name} was {before}, and is now {after}"
    return ""


def doubts(was: Mapping[str, str], now: Mapping[str, str]) -> Iterator[RunWarning]:
    if unchecked := _unchecked(was, now):
        yield not_compared(f"the objects in {', '.join(unchecked)}")
    for key, text in now.items():
        if key in was and key.endswith(_CONTENTS) and text.startswith(_OPAQUE):
            yield RunWarning(
                "not-resumable",
                f"The result is stored, but the study cannot go on later, since "
                f"{key.removesuffix(_CONTENTS)} holds {text}. Keep its numbers in parameters, and "
                "make or open the object inside a method.",
            )


def not_compared(what: str) -> RunWarning:
    return RunWarning(
        "not-compared",
        f"The stored study has no record of what {what} held. If you have changed one, its "
        "replicates answer another question: name a new folder.",
    )


def _unchecked(was: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    missing = (key for key in now if key.endswith(_CONTENTS) and key not in was)
    return [key.removesuffix(_CONTENTS) for key in missing if not now[key].startswith(_OWN)]


def _default_text(study: Study, key: str) -> str | None:
    """For a parameter that has its default: that default, as a store may hold it unconverted."""
    kind, _, name = key.partition(".")
    part = getattr(study.setup, kind, None)
    field = parameters(type(part)).get(name)
    if field is None or (default := default_of(field)) is attrs.NOTHING:
        return None
    value = getattr(part, field.name)
    try:
        is_default = alike(value, default) or alike(value, coerce_field(type(part), field, default))
    except ValueError:
        return None
    is_default |= "formerly" in field.metadata and alike(value, field.metadata["formerly"])
    return _text(default) if is_default else None


def _held(key: str, value: Any, read: tuple[str, ...]) -> dict[str, str]:
    if all(isinstance(v, Path) for v in (value if isinstance(value, tuple | list) else [value])):
        return {}  # they count by what the files hold, and not by their names
    contents = Contents(value, read)
    if contents.opaque:
        return {key + _CONTENTS: f"{_OPAQUE} ({', '.join(sorted(contents.opaque))})"}
    text = f"{_FOREIGN if contents.has_foreign else _OWN} with the digest {contents.digest[:16]}"
    return {key + _CONTENTS: text} if contents.has_objects else {}


def _text(value: Any, read: tuple[str, ...] = ()) -> str:
    """`read` names the attributes that count, in any object that has them."""
    if isinstance(value, Formula):
        value = value.source
    if isinstance(value, Path):
        return f"a file with the digest {digest_of(value)}" if value.is_file() else value.name
    if isinstance(value, dict):
        return str({key: _text(member, read) for key, member in value.items()})
    if isinstance(value, tuple | list):
        return f"[{', '.join(_text(member, read) for member in value)}]"
    if value is None or isinstance(value, bool | int | float | str):
        return str(value)
    if parameters(type(value)):
        return _text(values_of(value), read)
    return code_digest(value, read)

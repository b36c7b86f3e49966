"""What must stay the same for stored replicates to belong to a study."""

import hashlib
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import Members, members_of
from splitkit.parts.formulas import Formula, names_for
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import alike, coerce_field, default_of, parameters, values_of
from splitkit.parts.truncation import HOOKS as RULE_HOOKS
from splitkit.registry import DISTRIBUTION, installed
from splitkit.results.warnings import RunWarning
from splitkit.study.spec import choices
from splitkit.study.spec.options import Study
from splitkit.study.storage.contents import Contents

HOOKS = (
    *("state", "strata", "start", "step", "propose", "copy", "reseed", "score", "stage"),
    *("log_fitness", "resample", "adapt", "memo", "scratch_size", *RULE_HOOKS),
)
_CONTENTS = " contents"
"""Ends the key for what the objects under another key hold. An early store has no such keys."""
_OWN, _FOREIGN, _OPAQUE = "objects", "a library's objects", "an object that cannot be compared"


def identity_of(study: Study) -> dict[str, str]:
    """A short text for each key. No path enters it, so the files may move."""
    setup = study.setup
    identity = {"particles": str(study.settings.particles)}
    for key, value in (values_of(setup.event) | study.question.identity()).items():
        identity |= {key: _text(value), **_held(key, value, ())}
    for key in ("model", *METHOD_PARTS):
        part = getattr(setup, key)
        name = installed().name_of(KINDS[key], type(part))
        identity[key] = name or type(part).__name__
        # A built-in keeps its law in every release, whatever happens to its code.
        read: tuple[str, ...] = ()
        code = {}
        if name is None or installed().entries[key][name].origin != DISTRIBUTION:
            numbers = (known.name for known in names_for(part)) if key == "model" else ()
            members, dependencies = members_of(part, {*HOOKS, *numbers})  # a formula may read those
            read = tuple(sorted(dependencies.names))
            for field in parameters(type(part)).values():
                members.values.pop(field.name, None)
            used = _used(members)
            code = {f"{key} code": _digest(used, read), **_held(f"{key} code", used, read)}
        for name, value in values_of(part).items():
            identity |= {f"{key}.{name}": _text(value, read), **_held(f"{key}.{name}", value, read)}
        identity |= code
    return identity


def first_change(was: Mapping[str, str], now: Mapping[str, str], study: Study, where: str) -> str:
    """How a study differs from the stored one, if it does. `where` names its cell."""
    for key, text in now.items():
        name = key.removesuffix(_CONTENTS)
        if key in was and text.startswith(_OPAQUE):
            return f"{name}{where} holds {text}, so it may have changed"
        if key not in was:  # another release added it
            if key.startswith("model.") and key == name and _default_text(study, key) is None:
                return f"{key}{where} was not given, and is now {text}"
        elif was[key] != text and was[key] != _default_text(study, key):
            if name.endswith(" code"):
                return f"the {name}{where} has changed, or a constant that it reads (its digest)"
            if key != name:
                return f"what {name}{where} holds has changed (its digest)"
            return f"{key}{where} was {was[key]}, and is now {text}"
    return ""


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
        yield RunWarning(
            "not-compared",
            f"The stored study has no record of what the objects in {', '.join(unchecked)} held. "
            "If you have changed one, its replicates answer another question: name a new folder.",
        )
    for key, text in now.items():
        if key in was and key.endswith(_CONTENTS) and text.startswith(_OPAQUE):
            yield RunWarning(
                "not-resumable",
                f"The result is stored, but the study cannot go on later, since "
                f"{key.removesuffix(_CONTENTS)} holds {text}. Keep its numbers in parameters, and "
                "make or open the object inside a method.",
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
    return _text(default) if is_default else None


def _held(key: str, value: Any, read: tuple[str, ...]) -> dict[str, str]:
    if all(isinstance(v, Path) for v in (value if isinstance(value, tuple | list) else [value])):
        return {}  # they count by what the files hold, and not by their names
    contents = Contents(value, read)
    if contents.opaque:
        return {key + _CONTENTS: f"{_OPAQUE} ({', '.join(sorted(contents.opaque))})"}
    text = f"{_FOREIGN if contents.foreign else _OWN} with the digest {contents.digest[:16]}"
    return {key + _CONTENTS: text} if contents.has_objects else {}


def _text(value: Any, read: tuple[str, ...] = ()) -> str:
    """`read` names the attributes that count, in any object that has them."""
    if isinstance(value, Formula):
        value = value.source
    if isinstance(value, Path):
        return _file_digest(value)
    if isinstance(value, dict):
        return str({key: _text(member, read) for key, member in value.items()})
    if isinstance(value, tuple | list):
        return f"[{', '.join(_text(member, read) for member in value)}]"
    if value is None or isinstance(value, bool | int | float | str):
        return str(value)
    return _text(values_of(value), read) if parameters(type(value)) else _digest(value, read)


def _file_digest(path: Path) -> str:
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        return f"a file with the digest {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _used(members: Members) -> list[Any]:
    values = {k: _used(v) if isinstance(v, Members) else v for k, v in members.values.items()}
    return [values, members.methods, members.functions, *members.inherited]


def _digest(value: Any, read: tuple[str, ...]) -> str:
    dependencies = Dependencies(whole_classes=True)
    dependencies.add(value, read)
    return f"code with the digest {dependencies.digest[:16]}"

"""What must stay the same for stored replicates to belong to a study."""

import hashlib
from pathlib import Path
from typing import Any

from splitkit.engine.shape import RULE_HOOKS
from splitkit.introspection.members import Members, members_of
from splitkit.introspection.reach import Reach
from splitkit.parts.formulas import Formula, names_for
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import parameters, values_of
from splitkit.registry import DISTRIBUTION, installed
from splitkit.study.options import Study

HOOKS = (
    *("state", "strata", "start", "step", "propose", "copy", "reseed", "score", "stage"),
    *("log_fitness", "resample", "adapt", "memo", "scratch_size", *RULE_HOOKS),
)


def identity_of(study: Study) -> dict[str, str]:
    """A short text for each key. No path enters it, so the files may move."""
    setup = study.setup
    identity = {"particles": str(study.settings.particles)}
    for key, value in values_of(setup.event).items():
        identity[key] = _text(value)
    for key in ("model", *METHOD_PARTS):
        part = getattr(setup, key)
        name = installed().name_of(KINDS[key], type(part))
        identity[key] = name or type(part).__name__
        # A built-in keeps its law in every release, whatever happens to its code.
        read: tuple[str, ...] = ()
        code = {}
        if name is None or installed().entries[key][name].origin != DISTRIBUTION:
            numbers = (known.name for known in names_for(part)) if key == "model" else ()
            members, reach = members_of(part, {*HOOKS, *numbers})  # a formula may read those
            read = tuple(sorted(reach.names))
            for field in parameters(type(part)).values():
                members.values.pop(field.name, None)
            code[f"{key} code"] = _digest(_contents(members), read)
        identity |= {f"{key}.{k}": _text(value, read) for k, value in values_of(part).items()}
        identity |= code
    return identity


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


def _contents(members: Members) -> list[Any]:
    values = {k: _contents(v) if isinstance(v, Members) else v for k, v in members.values.items()}
    return [values, members.methods, members.functions, *members.inherited]


def _digest(value: Any, read: tuple[str, ...]) -> str:
    reach = Reach(whole_classes=True)
    reach.add(value, read)
    return f"code with the digest {reach.digest[:16]}"

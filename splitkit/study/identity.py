"""What must stay the same for stored replicates to belong to a study."""

import hashlib
from pathlib import Path
from typing import Any

from splitkit.engine.code import Reach
from splitkit.engine.members import Members, members_of
from splitkit.parts.formulas import Formula
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import parameters, values_of
from splitkit.registry import DISTRIBUTION, installed
from splitkit.study.options import Study

_HOOKS = (
    *("state", "strata", "start", "step", "copy", "reseed", "score", "stage", "log_fitness"),
    *("resample", "adapt", "memo", "born", "crossed", "stepped", "scratch_size"),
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
        identity |= {f"{key}.{name}": _text(value) for name, value in values_of(part).items()}
        # A built-in keeps its law in every release, whatever happens to its code.
        if name is None or installed().entries[key][name].origin != DISTRIBUTION:
            members, _ = members_of(part, _HOOKS)
            for field in parameters(type(part)).values():
                members.values.pop(field.name, None)
            identity[f"{key} code"] = _digest(_contents(members))
    return identity


def _text(value: Any) -> str:
    if isinstance(value, Formula):
        value = value.source
    if isinstance(value, Path):
        return _file_digest(value)
    if isinstance(value, dict):
        return str({key: _text(member) for key, member in value.items()})
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_text, value))}]"
    if value is None or isinstance(value, bool | int | float | str):
        return str(value)
    return _text(values_of(value)) if parameters(type(value)) else _digest(value)


def _file_digest(path: Path) -> str:
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        return f"a file with the digest {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _contents(members: Members) -> list[Any]:
    values = {k: _contents(v) if isinstance(v, Members) else v for k, v in members.values.items()}
    return [values, members.methods, members.functions]


def _digest(value: Any) -> str:
    reach = Reach(whole_classes=True)
    reach.add(value)
    return f"code with the digest {reach.digest[:16]}"

"""Reads how a part wants to be built, and the questions that it wants to be tried on."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from splitkit.errors import InputError, suggest
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import parameters
from splitkit.study.spec import choices
from splitkit.study.spec.options import option_keys, sections
from splitkit.testing.subjects import Subject

Case = dict[str, Any]


def cases_of(subject: Subject) -> list[Case]:
    if subject.kind.key == "method" and not hasattr(subject.value, "conformance_cases"):
        return [_of_preset(subject.value)]
    return _declared(subject.value, subject.kind.key)


def _declared(value: Any, own: str) -> list[Case]:
    cases = value.conformance_cases() if hasattr(value, "conformance_cases") else [{}]
    if not isinstance(cases, list) or not cases or not all(isinstance(c, Mapping) for c in cases):
        raise InputError(f"`conformance_cases` must return a list of dicts, not {cases!r}.")
    known = [key for key in option_keys() if key not in sections()["run"]]
    known += ["replicates", "exact", "skip"]
    for case in cases:
        for key in case:
            if key not in known:
                raise InputError(f'a case has no key "{key}". {suggest(str(key), known)}')
        for key in (own, "skip"):
            if not isinstance(case.get(key, {}), Mapping) or "use" in case.get(key, {}):
                holds = "the part's parameters" if key == own else "checks, each with a reason"
                raise InputError(f'"{key}" in a case must be a dict of {holds}.')
        wanted, least = ("number", -math.inf) if own == "question" else ("probability", 0)
        if not isinstance(exact := case.get("exact", 0.0), int | float) or not exact >= least:
            raise InputError(f'"exact" in a case must be a {wanted}, not {exact!r}.')
    return [dict(case) for case in cases]


def _of_preset(method: Any) -> Case:
    """The question of its parts' first cases, and the required parameters that it leaves open."""
    merged: Case = {}
    for key in METHOD_PARTS:
        preset = getattr(method, key)
        table = choices.as_table(KINDS[key], preset[0] if isinstance(preset, list) else preset)
        if "use" in table:
            cls = choices.find(KINDS[key], table["use"], Path.cwd())
            case = _declared(cls, key)[0]
            required = {n for n, field in parameters(cls).items() if field.default is attrs.NOTHING}
            if left := {n: v for n, v in case.get(key, {}).items() if n in required - set(table)}:
                merged[key] = left
            for name, value in case.items():
                if name not in ("skip", "method") and not getattr(method, name, None):
                    merged.setdefault(name, value)
    return merged

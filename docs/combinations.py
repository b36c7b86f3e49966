"""Which built-in parts run together, for generate.py."""

import itertools
from pathlib import Path

import attrs

import splitkit as sk
from splitkit.parts.event import Event
from splitkit.parts.kinds import KINDS
from splitkit.registry import DISTRIBUTION, installed
from splitkit.study.spec import assembly, choices

STATIC = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
REQUIRED = {"thresholds": [2]}


def variants(key):
    """Each part, as a table with `use`, and again with each of its switches turned on."""
    for name, entry in installed().entries[key].items():
        if entry.origin == DISTRIBUTION:
            fields = [field for field in attrs.fields(entry.value) if field.init]
            required = {f.alias: REQUIRED[f.alias] for f in fields if f.default is attrs.NOTHING}
            yield f"`{name}`", {"use": name, **required}
            for switch in (field.alias for field in fields if field.default is False):
                yield f"`{name}` with `{switch}`", {"use": name, switch: True}


def refusal(**given):
    is_static = sk.Trait.STATIC in choices.make(KINDS["levels"], given["levels"], Path()).needs()
    model = choices.make(KINDS["model"], STATIC if is_static else "walk", Path())
    try:
        assembly.assemble(model, Event(sk.Formula("x >= 3")), given, Path())
    except sk.CombinationError as error:
        return "It needs" + error.message.partition("It needs")[2], error.key
    return None


def tables():
    levels, reasons, lines = dict(variants("levels")), {}, []
    for key, other in itertools.permutations(["resampling", "truncation"]):
        lines += ["", f"| `{key}` | {' | '.join(levels)} |", "|---" * (len(levels) + 1) + "|"]
        for label, part in variants(key):
            marks = []
            for name, strategy in levels.items():
                found = refusal(levels=strategy, **{key: part})
                if found:
                    needy = name if found[1] == "levels" else label
                    owners = reasons.setdefault(found[0], {})
                    owners[needy] = None
                    marks.append(f"({list(reasons).index(found[0]) + 1})")
                    continue
                marks.append("yes")
                for _, third in variants(other):  # two tables must tell the whole story
                    alone = refusal(levels=strategy, **{other: third})
                    assert alone or not refusal(levels=strategy, **{key: part, other: third})
            lines.append(f"| {label} | {' | '.join(marks)} |")
    lines.append("")
    for number, (reason, owners) in enumerate(reasons.items(), 1):
        lines.append(f"{number}. {', '.join(owners)}. {reason}")
    return "\n".join(lines).strip()

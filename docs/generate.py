"""Writes the generated parts of the reference. Run it after a change to a part, a key or the API.

In a page, each lies between the comments "generated: NAME" and "end". A test fails if one is stale.
"""

import argparse
import ast
import enum
import functools
import inspect
import itertools
import re
import runpy
import textwrap
import types
import typing
from collections.abc import Callable
from pathlib import Path

import attrs

import splitkit as sk
import splitkit.testing
from splitkit.cli.main import parser
from splitkit.parts.event import Event
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import parameters
from splitkit.registry import DISTRIBUTION, installed
from splitkit.results import (
    advice,
    comparison,
    curve,
    figures,
    findings,
    opinions,
    stage_summary,
    warnings,
)
from splitkit.results.plain import toml
from splitkit.study.spec.options import Settings
from splitkit.study.spec.options import sections as config_sections

DOCS = Path(__file__).parent
HELD = [
    *(warnings.RunWarning, stage_summary.StageSummary, findings.Share, findings.Observation),
    *(findings.SamplePath, curve.Curve, curve.Points, advice.Advice, advice.StageShare),
    *(advice.Forecast, opinions.Opinion, opinions.SteeredDraw, comparison.Skipped),
    *(figures.Estimate, figures.Sensitivity, figures.Committor),
]
"""The classes that a user meets only inside a result."""
OTHER_KEYS = {
    "quantile": 'In place of `hit`: the level passed with a chance, `{ of = "x", tail = 1e-6 }`.',
    "mean": "Beside `hit`: a payoff that is due at the hit, whose expectation is wanted.",
    "rate": 'In place of `hit`: the rate of passages, `{ leave = "x < -1", reach = "x > 1" }`.',
    "solve": "Beside `hit`: the `parameter`, the target `probability`, and the ends `between`.",
    "sensitivity": "The parameters of the model in which the answer's derivatives are wanted.",
    "long_run": "In place of `hit`: the long-run fraction of time for which this holds.",
    "mean_time_to": "In place of `hit`: the mean time until this first holds.",
    "property": "In place of all other keys, for a model's file: a property, or its name.",
    "method": 'A preset of the parts, `"auto"` by default. Each key below replaces one.',
    "importance": "The score. From Python, also a function of the state.",
    "sampler": "How the model's draws are made.",
    "levels": "Where each stage ends.",
    "resampling": "How many children each arrival has.",
    "truncation": "Which particles are killed or split in flight.",
}
"""The keys that are no field of `Event` or `Settings`, and so have no docstring."""
TYPES = {
    typing.Any: "as tuning gives it",
    **{int: "integer", float: "number", bool: "true or false", str: "text", Path: "file"},
    **{sk.Formula: "formula", Callable: "function", dict: "table"},
}


def table(head, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, rows)])


@functools.cache
def field_docs(cls):
    """The strings that follow a class's attributes in its source."""
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    return {
        ast.unparse(field.target if isinstance(field, ast.AnnAssign) else field.targets[0]): (
            doc.value.value
        )
        for field, doc in itertools.pairwise(body)
        if isinstance(field, ast.Assign | ast.AnnAssign) and isinstance(doc, ast.Expr)
    }


def sections(docstring):
    """The text before the first heading of a numpydoc docstring, and that under each heading."""
    text, *rest = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.cleandoc(docstring or ""))
    return text, dict(zip(rest[::2], rest[1::2], strict=True))


def listed_in(section):
    return re.findall(r"^(\S.*)\n((?: .*\n?)+)", section, re.MULTILINE)


def markdown(docstring):
    text, under = sections(docstring)
    yield text
    for heading, column in (("Parameters", "Parameter"), ("Returns", "Returns")):
        if heading in under:
            rows = [(f"`{name}`", meaning) for name, meaning in listed_in(under[heading])]
            yield table((column, "Meaning"), rows)
    if "Examples" in under:
        yield f"```pycon\n{under['Examples']}\n```"


def type_of(annotation):
    origin, members = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(type_of(member) for member in members if member is not types.NoneType)
    if origin is typing.Literal:
        return " or ".join(f"`{toml(member)}`" for member in members)
    if origin is tuple and typing.get_origin(members[0]) is tuple:
        return "list of lists"
    if origin is tuple:
        count = "" if members[-1] is Ellipsis else f"{len(members)} "
        return f"list of {count}{re.sub(r'^([a-z]+)', lambda m: m[1] + 's', type_of(members[0]))}"
    return "table" if attrs.has(origin) and origin not in TYPES else TYPES[origin]


def default_of(field):
    if field.default is attrs.NOTHING:
        return "required"
    if field.default in (None, ()) or isinstance(field.default, attrs.Factory | types.FunctionType):
        return "optional"
    return f"`{toml(field.default)}`"


def parts():
    for key, kind in KINDS.items():
        yield f"## {kind.noun.capitalize().replace('gy', 'gie')}s"
        entries = sorted(installed().entries[key].items())
        built_in = {name: entry.value for name, entry in entries if entry.origin == DISTRIBUTION}
        for name, value in built_in.items():
            yield f"### `{name}`"
            if key == "method":
                choices = ((k, getattr(value, k)) for k in METHOD_PARTS)
                rows = [(f"`{k}`", f"`{toml(v)}`" if v else "As in `auto`") for k, v in choices]
                yield from (value.summary, table(("Part", "Choice"), rows))
                continue
            text, under = sections(value.__doc__)
            listed = listed_in(under.get("Parameters", ""))
            meanings = {key: meaning for keys, meaning in listed for key in keys.split(", ")}
            yield text
            if key in ("question", "solver"):  # which are never built by hand
                continue
            yield f"In Python: `{value.__module__.partition('.')[0]}.{value.__name__}`."
            if fields := parameters(value).items():
                rows = [
                    (f"`{k}`", type_of(field.type), default_of(field), meanings.get(k, ""))
                    for k, field in fields
                ]
                yield table(("Parameter", "Type", "Default", "Meaning"), rows)


def keys():
    fields = parameters(Event) | parameters(Settings)
    meanings = field_docs(Event) | field_docs(Settings) | OTHER_KEYS
    for section, names in config_sections().items():
        rows = []
        for name in names:
            field = fields.get(name)
            kind = {"event": "formula", "method": "name or table", "run": "text"}[section]
            if field and field.type is not typing.Any:
                kind = type_of(field.type)
            elif name == "method":
                kind = "name"
            kind = "table" if name in ("quantile", "rate", "solve") else kind
            kind = "list" if name == "sensitivity" else kind
            default = default_of(field) if field else "optional"
            rows.append((f"`{'use' if name == 'method' else name}`", kind, default, meanings[name]))
        yield from (f"## `[{section}]`", table(("Key", "Type", "Default", "Meaning"), rows))


def commands():
    (choices,) = [a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for name, command in choices.choices.items():
        rows = []
        for action in command._actions[1:]:
            value = [action.metavar or action.dest.upper()] * (action.nargs != 0)
            rows.append((f"`{' '.join([*action.option_strings, *value])}`", action.help))
        summary = f"{command.description[0].upper()}{command.description[1:]}."
        yield from (f"### `splitkit {name}`", summary, table(("Argument", "Meaning"), rows))


def signature(name, function):
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in own])}"


def described(name, value):
    yield f"### `{name}`"
    if inspect.isfunction(value):
        yield f"```text\n{textwrap.fill(signature(name, value), 88, subsequent_indent='    ')}\n```"
    yield from markdown(inspect.getdoc(value))
    if inspect.isclass(value) and (rows := list(members(value))):
        if explained := [row for row in rows if row[1]]:
            yield table(("Member", "Meaning"), explained)
        if others := [member for member, meaning in rows if not meaning]:
            yield f"{'Other members' if explained else 'Members'}: {', '.join(others)}."


def members(cls):
    """Those that it inherits are included, unless a public class has them."""
    public = [getattr(sk, name) for name in sk.__all__]
    bases = [b for b in cls.__mro__[1:] if b.__module__.startswith("splitkit")]
    for owner in [cls, *itertools.takewhile(lambda base: base not in public, bases)]:
        docs = field_docs(owner)
        names = [*inspect.get_annotations(owner), *docs, *vars(owner)]
        for name in dict.fromkeys(name for name in names if not name.startswith("_")):
            member = inspect.getattr_static(owner, name, None)
            if inspect.isfunction(member):
                yield f"`{signature(name, member)}`", sections(member.__doc__)[0]
            elif isinstance(member, property | functools.cached_property):
                yield f"`{name}`", member.__doc__ or ""
            elif not issubclass(cls, enum.Enum) or name.isupper():
                yield f"`{name}`", docs.get(name, "")


def api():
    first = ["estimate", "compare", "load", "Result", "Comparison"]
    errors = [name for name in sk.__all__ if name.endswith("Error")]
    apart = [
        *first,
        *errors,
        "expressions",
        "plot",
        "questions",
        "theory",
        "Stage",
        "State",
        "hookimpl",
    ]
    groups = {
        "Running a study": {f"sk.{name}": getattr(sk, name) for name in first + errors},
        "What a result holds": {cls.__name__: cls for cls in HELD},
        "Plots": sk.plot,
        "Models and parts": {f"sk.{n}": getattr(sk, n) for n in sk.__all__ if n not in apart},
        "Questions": sk.questions,
        "Expressions": sk.expressions,
        "Conformance": splitkit.testing,
        "Formulas for the variance": sk.theory,
    }
    for title, group in groups.items():
        yield f"## {title}"
        if inspect.ismodule(group):
            prefix = group.__name__ if group is splitkit.testing else f"sk.{group.__name__[9:]}"
            yield group.__doc__.strip()
            group = {f"{prefix}.{name}": getattr(group, name) for name in group.__all__}
            group = {name: value for name, value in group.items() if callable(value)}
            group = {name: value for name, value in group.items() if value not in HELD}
        for name, value in group.items():
            yield from described(name, value)


def combinations():
    return [runpy.run_path(str(DOCS / "combinations.py"))["tables"]()]


def pages():
    """Each page that has generated parts, with the text that it should have."""
    writers = {f.__name__: f for f in (api, combinations, commands, keys, parts)}

    def filled(match):
        return "\n\n".join([match[1], *filter(None, writers[match[2]]()), "<!-- end -->"])

    for page in sorted((DOCS / "reference").glob("*.md")):
        pattern = r"(<!-- generated: (\w+) -->).*?<!-- end -->"
        text, count = re.subn(pattern, filled, page.read_text("utf-8"), flags=re.DOTALL)
        if count:
            yield page, text


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, encoding="utf-8")

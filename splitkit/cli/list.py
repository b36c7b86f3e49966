"""`splitkit list`"""

import argparse
import inspect
import sys
import textwrap

import attrs

from splitkit.cli.main import BAD_INPUT, DONE
from splitkit.errors import printable, suggest
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.method import Method
from splitkit.parts.parameters import parameters
from splitkit.parts.question import Question
from splitkit.registry import Entry, installed
from splitkit.results.plain import toml


def execute(options: argparse.Namespace) -> int:
    if options.kind and options.kind not in KINDS:
        print(f'there is no kind "{options.kind}". {suggest(options.kind, KINDS)}', file=sys.stderr)
        return BAD_INPUT
    registry = installed()
    sections = []
    for key in [options.kind] if options.kind else KINDS:
        entries = sorted(registry.entries[key].values(), key=lambda entry: entry.name)
        sections.append("\n".join([f"{key}:", *map(_described, entries)]))
    print(printable("\n\n".join(sections), "\n"))
    for problem in registry.problems:
        print(problem, file=sys.stderr)
    return DONE


def _described(entry: Entry) -> str:
    summary = inspect.cleandoc(entry.value.__doc__ or "").partition("\n")[0]
    if isinstance(entry.value, Method):
        summary = entry.value.summary
        presets = {key: getattr(entry.value, key) for key in METHOD_PARTS}
        details = [f"{key} = {toml(preset)}" for key, preset in presets.items() if preset]
    elif issubclass(entry.value, Question):
        details = [f"also takes {', '.join(entry.value.other_keys)}"] * bool(entry.value.other_keys)
    else:
        details = [_parameter(key, field.default) for key, field in parameters(entry.value).items()]
    wrap = textwrap.TextWrapper(100, initial_indent=" " * 6, subsequent_indent=" " * 6).wrap
    lines = f"  {entry.name} ({entry.origin})", *wrap(summary), *wrap(", ".join(details))
    return "\n".join(lines)


def _parameter(key: str, default: object) -> str:
    if default is attrs.NOTHING:
        return f"{key} (required)"
    if default is None or callable(default) or type(default).__name__ == "Factory":
        return f"{key} (optional)"
    return f"{key} = {toml(default)}"

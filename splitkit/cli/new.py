"""`splitkit new`"""

import argparse
import importlib.resources
import importlib.util
import keyword
import re
import shlex
import string
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splitkit.cli.main import BAD_INPUT, DONE
from splitkit.errors import InputError, suggest
from splitkit.hookspecs import API_VERSION
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.registry import DISTRIBUTION, installed
from splitkit.study.spec.options import option_keys

_KINDS = ("model", *METHOD_PARTS, "question", "solver")


def execute(options: argparse.Namespace) -> int:
    folder = Path(options.name)
    try:
        files = _files(options.kind, folder.name)
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already. Choose another name, or move it away.")
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except (InputError, OSError) as error:
        cause = f"cannot write {folder}: {error.strerror}." if isinstance(error, OSError) else error
        print(cause, file=sys.stderr)
        return BAD_INPUT
    path = shlex.quote(str(folder) if folder.is_absolute() else f"./{folder}")
    print(f"Wrote {folder}. Edit {folder / next(iter(files))}, and then:\n")
    print(f"  splitkit check {path}\n  pip install -e {path}\n  splitkit run {path}/study.toml")
    return DONE


def _files(key: str, name: str) -> dict[str, str]:
    """The package's files by their paths, the part's own first."""
    if key not in _KINDS:
        raise InputError(f'there is no kind "{key}" to write. {suggest(key, _KINDS)}')
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f'"{name}" cannot name a package. Start with a letter, and use letters, digits and '
            'hyphens, as in "my-rule".'
        )
    kind, words = KINDS[key], re.split("[-_]", name.lower())
    module, distribution = "_".join(["splitkit", *words]), "-".join(["splitkit", *words])
    if key == "question" and name in option_keys():
        raise InputError(f'"{name}" is an option already. Choose another name.')
    taken = name in installed().entries[key] or distribution == DISTRIBUTION
    if taken or importlib.util.find_spec(module):
        raise InputError(f'the name "{name}" is taken by an installed plugin. Choose another.')
    cls = "".join(word.capitalize() for word in words)
    values = {
        "name": name,
        "cls": cls + "Part" * keyword.iskeyword(cls),
        "module": module,
        "distribution": distribution,
        "key": key,
        "noun": kind.noun,
        "hook": kind.hook,
        "api": API_VERSION,
        "rivals": ", ".join(f'"{rival}"' for rival in _rivals(key)),
    }

    def filled(template: str) -> str:
        file = importlib.resources.files("splitkit.cli") / "templates" / f"{template}.txt"
        return string.Template(file.read_text("utf-8")).substitute(values)

    return {
        f"{module}.py": filled(key) + filled("hook"),
        "pyproject.toml": filled("pyproject"),
        "study.toml": filled("study" if key in METHOD_PARTS else f"{key}_study"),
        "tests/test_conformance.py": filled("test"),
        "README.md": filled("readme"),
    }


def _rivals(key: str) -> Iterator[str]:
    """The built-ins that can be tried as they are, on any question."""
    for name, entry in installed().entries[key].items():
        cases: Any = getattr(entry.value, "conformance_cases", lambda: [{}])
        if entry.origin == DISTRIBUTION and {} in cases():
            yield name

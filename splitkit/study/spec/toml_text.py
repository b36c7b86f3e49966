"""Reads TOML as people save and paste it, and names the cause where it could only guess."""

import re
import tomllib
import unicodedata
from typing import Any

from splitkit.errors import InputError
from splitkit.study.spec.loading import BACKSLASH_CURE

MAX_REPAIRS = 10_000
SHOWN = 80
"""Characters of the line at fault."""

_FENCED = re.compile(r"(\s*)(```|~~~)[^\n]*(\n.*\n)[ \t]*\2[`~]*\s*", re.DOTALL)
_STRING = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')""")
_OPENS = r"[=\[,]\s*"
_NUMBER = r"[-+]?\d[\d_]*(?:\.\d+)?"
_CAUSES = {
    r"^\s*(;|//|%)": "A comment starts with #.",
    r";\s*$": "Leave out the semicolon.",
    r"[“”„‘’«»]": "Replace the curly quotes by straight ones.",
    r"[−–—]\s*[\d.]": "Write a minus sign as -.",
    r"""["']""": "A quote is not closed.",
    r"^\s*[\w.-]+\s*:": "Write = after a key, not a colon.",
    r"=\s*$": "The value is missing. To use the default, leave the key out.",
    rf"{_OPENS}[-+]?\.\d+(e[-+]?\d+)?\s*($|[,\]}}])": "Write a digit before the point, as in 0.3.",
    rf"{_OPENS}[-+]?\d+\.(e[-+]?\d+)?\s*($|[,\]}}])": "Write a digit after the point, as in 3.0.",
    r"=\s*[-+]?[\d.]+,\d": "Write a decimal point, not a comma, as in 0.3, and a thousand as 1000.",
    r"=\s*\d+(\s\d{3})+\s*($|[,}])": "Write a number without spaces, as in 10000.",
    rf"{_OPENS}[-+]?0\d+\s*($|[,\]}}])": "Write a number without zeros in front.",
    rf"{_OPENS}{_NUMBER}\s*%\s*($|[,\]}}])": "Write a fraction, as in 0.05 for 5%.",
    rf"{_OPENS}(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    rf"{_OPENS}(None|null)\b": "To use the default, leave the key out.",
    r"=\s*\([^()]*,[^()]*\)\s*($|[,}])": "Write a list in square brackets.",
    r"{[^}]*$|,\s*}": "Keep a table in { } on one line, with no comma at its end.",
    r"=\s*[-+\d][\d\s.*/^()+-]*[*/^][\d\s.*/^()+-]*($|[,}])": (
        "Write one number, as in 0.25 or 1e-6. Where a formula is allowed, put it in quotes."
    ),
    rf"=(?!\s*([\[{{]|({_NUMBER}(e[-+]?\d+)?|true|false)\s*($|[,}}])))|=\s*\[\s*[a-z]": (
        'Put a formula, a name or a path in quotes, as in hit = "x >= 40".'
    ),
}
"""What to do about a line, by the first pattern that it fits once its strings are taken out."""


def parse(text: str) -> dict[str, Any]:
    """Whatever is valid TOML means what TOML says."""
    text = re.sub(r"\r\n?", "\n", text)
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[3]
    for _ in range(MAX_REPAIRS):
        try:
            return tomllib.loads(text)
        except (RecursionError, ValueError) as error:
            lines, complaint = text.split("\n"), str(error)
        place = re.search(r"at line (\d+)", complaint)
        index = int(place[1]) - 1 if place else len(text.rstrip().split("\n")) - 1
        # Within quotes, an odd space may be part of a file's name.
        pieces = _STRING.split(lines[index])
        pieces[::2] = map(_with_plain_spaces, pieces[::2])
        if "".join(pieces) == lines[index]:
            break
        lines[index] = "".join(pieces)
        text = "\n".join(lines)
    line = lines[index].strip()
    shown = "".join(c if c.isprintable() else " " for c in line[:SHOWN]) + "…" * (len(line) > SHOWN)
    cause = _cause(line, complaint)
    if any(other.lstrip().startswith(("```", "~~~")) for other in lines):
        cause = "Remove the Markdown fence, and all the text outside it."
    raise InputError(f"it is not valid TOML: {complaint}, in `{shown}`. {cause}".rstrip())


def _with_plain_spaces(text: str) -> str:
    """Such as no-break spaces, and without the characters that have no width."""
    visible = (c for c in text if unicodedata.category(c) != "Cf")
    return "".join(" " if unicodedata.category(c) == "Zs" else c for c in visible)


def _cause(line: str, complaint: str) -> str:
    if complaint.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "Give each key and each section once."
    if "\\" in line and re.match("Unescaped|Invalid hex|Escaped", complaint):
        return BACKSLASH_CURE
    bare = _STRING.sub("[]", line[: 100 * SHOWN]).partition("#")[0]
    for wide in (c for c in bare if unicodedata.east_asian_width(c) == "F"):
        return f"Write {wide} as the plain {unicodedata.normalize('NFKC', wide)}."
    unclosed = "Look for a missing comma, bracket or quote, here or above."
    return next((cure for sign, cure in _CAUSES.items() if re.search(sign, bare)), unclosed)

"""Reads TOML, and shows the line at fault."""

import re
import tomllib
from typing import Any

from splitkit.errors import InputError

SHOWN_CHARACTERS = 80
"""Of the line at fault. More would show a late fault, but bury the message."""


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        line = line.strip(" \t\r")
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line[:SHOWN_CHARACTERS])
        more = "…" * (len(line) > SHOWN_CHARACTERS)
        raise InputError(f"it is not valid TOML: {error}, in `{shown}{more}`.") from None

"""Values as JSON and TOML can hold them."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from splitkit.errors import printable


def plain(value: Any) -> Any:
    """For JSON, which has no infinity: a number that is not finite becomes None."""
    if isinstance(value, Mapping):
        return {key: plain(member) for key, member in value.items()}
    if isinstance(value, tuple | list):
        return [plain(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def toml(value: Any, typed: bool = False) -> str:
    """A value on one line of a config. A whole float is written as an integer, unless `typed`."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(str(key))} = {toml(member, typed)}" for key, member in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(toml(member, typed) for member in value)}]"
    if isinstance(value, float):
        is_short = not typed and value.is_integer() and abs(value) < 1e6
        return str(int(value)) if is_short else repr(value)
    return printable(json.dumps(value, ensure_ascii=False, default=str))


def method_table(parts: Mapping[str, Any], idle: tuple[str, ...], particles: int) -> str:
    """The `[method]` of a config. The parts that are `idle` are left out."""
    active = {
        k: part if len(part) > 1 else part["use"] for k, part in parts.items() if k not in idle
    }
    return section("method", active | ({"particles": particles} if particles else {}))


def section(name: str, table: Mapping[str, Any], typed: bool = False) -> str:
    lines = (f"{_key(key)} = {toml(value, typed)}" for key, value in table.items())
    return "\n".join([f"[{name}]", *lines])


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml(key)

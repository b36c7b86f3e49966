"""For models that are written in a config: their names, and the functions that are made for them.

The source of such a function holds nothing of the user's but checked names, and what
`Formula.code` returns.
"""

import keyword
from collections.abc import Callable, Iterable
from typing import Any

import attrs

import splitkit as sk


def is_free(name: str, cls: type) -> bool:
    """Whether a state field or a parameter of a model of this class may have this name."""
    plain = isinstance(name, str) and name.isascii() and name.isidentifier()
    if not plain or keyword.iskeyword(name) or name.startswith("_"):
        return False
    return not (
        name in ("t", "log_weight", "strata", *attrs.fields_dict(cls)) or hasattr(cls, name)
    )


def check_names(cls: type, **groups: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for key, names in groups.items():
        for name in names:
            if not is_free(name, cls):
                raise sk.InputError(
                    f'"{name}" is reserved, or is not a name such as x1. Choose another.', key
                )
            if seen.setdefault(name, key) != key:
                raise sk.InputError(f'"{name}" is in `{seen[name]}` too. Rename one.', key)


def function_of(arguments: str, lines: Iterable[str], known: dict[str, Any]) -> Callable[..., None]:
    source = "\n    ".join([f"def written({arguments}):", *lines])
    made: dict[str, Callable[..., None]] = {}
    exec(compile(source, "<the model in the config>", "exec"), {"__name__": "model", **known}, made)
    return made["written"]

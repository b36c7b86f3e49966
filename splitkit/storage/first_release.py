"""The migration of a study that version 0.1 stored.

That version had no sampler, and did not record which parts were left to the default method. Its
digests of a user's code covered whatever that code reached of splitkit's, which has since changed.
"""

import ast
import re
from collections.abc import Mapping
from typing import Any

LEFT_TO_DEFAULT = "left to the default method"
"""The key of an identity under which those parts are listed."""

_SAMPLER = "plain"
_DEFAULTS = {
    "importance": ("regression", "from-hit"),
    "levels": ("pilot", "subset"),
    "resampling": ("fixed-assignment",),
    "truncation": ("by-trial", "none"),
}


def migrated_plan(plan: dict[str, Any]) -> dict[str, Any]:
    return plan | {key: {"sampler": {"use": _SAMPLER}} | plan[key] for key in ("given", "parts")}


def migrated_identity(stored: Mapping[str, str], has_same_method: bool) -> dict[str, str]:
    left = [key for key, names in _DEFAULTS.items() if has_same_method and stored.get(key) in names]
    return {"sampler": _SAMPLER, LEFT_TO_DEFAULT: " ".join(["sampler", *left]), **stored}


def incomparable_digests(stored: Mapping[str, str], now: Mapping[str, str]) -> dict[str, str]:
    """The entries of `now` that differ from the stored ones only in a digest of code."""

    def masked(text: str) -> str:
        return re.sub(r"code with the digest \w+", "code", text)

    changed = {key: text for key, text in now.items() if stored.get(key, text) != text}
    return {key: text for key, text in changed.items() if masked(text) == masked(stored[key])}


def is_edited(stored_files: Mapping[str, str], files: Mapping[str, str]) -> bool:
    """Whether a file differs from the stored copy, in more than the comments of Python."""

    def meaning(name: str, text: str) -> str:
        return ast.dump(ast.parse(text)) if name.endswith(".py") else text

    shared = stored_files.keys() & files.keys()
    return any(meaning(name, stored_files[name]) != meaning(name, files[name]) for name in shared)

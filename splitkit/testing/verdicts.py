"""How a check ends. One that passes returns a note on what it saw; the others raise."""

from typing import Literal

import attrs

HOW_TO_TRY = (
    "Give the class a classmethod `conformance_cases` that returns a list of `estimate` keywords"
)


@attrs.frozen
class Verdict:
    id: str
    status: Literal["passed", "warned", "skipped", "failed"]
    message: str


class Failure(Exception):
    def __init__(self, expected: str, seen: str, cause: str) -> None:
        super().__init__(f"expected: {expected}\nseen: {seen}\nlikely cause: {cause}")


class Doubt(Exception):
    """The part is right, and probably not what its author wants."""


class Skip(Exception):
    """The check cannot be made. The message says why, and what would let it be."""

"""A reason to doubt a result."""

import attrs

from splitkit.errors import printable


@attrs.frozen
class RunWarning:
    """A reason to doubt a result. Its `code` is stable, and its `message` names a cure."""

    code: str
    message: str

    def __str__(self) -> str:
        return printable(f"[{self.code}] {self.message}", "\n")

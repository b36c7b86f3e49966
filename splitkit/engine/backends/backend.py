"""What the engine asks of a back end."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from splitkit.engine.shared import Routine, Shared
from splitkit.introspection.members import Members


class NotCompilable(Exception):
    """The code uses something that the compiler lacks, or would read otherwise than Python."""


class NoTimeToCompile(NotCompilable):
    """Another run may compile the same code."""

    def __init__(self) -> None:
        super().__init__(
            "`max_seconds` left too little time to compile it. What one run with a longer limit "
            "compiles is kept for later runs"
        )


class CompiledFault(Exception):
    """Compiled code met an error, or a case that only Python can decide, and cannot go on."""


class KernelSource(NamedTuple):
    """`function(parts, work)`, where `parts` has an attribute for each key of `parts` here."""

    function: Callable[[Any, Any], None]
    work: type[Shared]
    parts: Mapping[str, Members] = {}
    dtypes: Mapping[str, np.dtype[Any]] = {}
    """The types of the arrays of `work` that depend on the model, by the names in their
    annotations."""
    has_sites: bool = False
    """Whether each draw of the parts tells `Draws.address` its site."""


class Backend(Protocol):
    def kernel(self, source: KernelSource, otherwise: Routine | None = None) -> Routine:
        """The function with its parts filled in.

        If compiled code fails, it calls `otherwise`, or else raises `CompiledFault`.
        """

    def has_compiled(self, source: KernelSource) -> bool:
        """Whether `kernel` would return at once."""

    def score_apart(self, parts: Mapping[str, Members], state: np.dtype[np.void]) -> Members:
        """In place of the part "importance", one whose code is not compiled into its callers."""

    def sweep(self, source: KernelSource) -> Routine:
        """Calls the function, which moves `work.cursor` on, until that reaches `work.count`.

        A call that fails must leave `work` as it was. Python then makes that one call again, and
        so raises the user's own error, or finds what compiled code could not.
        """


@functools.cache
def repeated(visit: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """The loop of a sweep."""

    def sweep(parts: Any, work: Any) -> None:
        while work.cursor < work.count:
            visit(parts, work)
            if work.steps >= work.next_watch:
                work.watch()

    sweep.__qualname__ = f"{visit.__module__}.{visit.__qualname__}.sweep"
    return sweep

"""The back end that compiles nothing."""

import functools
import types
from collections.abc import Mapping

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource, NotCompilable, repeated
from splitkit.engine.shared import Routine
from splitkit.introspection.members import Members


class Interpreter:
    def kernel(self, source: KernelSource, otherwise: Routine | None = None) -> Routine:
        parts = {name: members.owner for name, members in source.parts.items()}
        return functools.partial(source.function, types.SimpleNamespace(**parts))

    def has_compiled(self, source: KernelSource) -> bool:
        return True

    def score_apart(self, parts: Mapping[str, Members], state: np.dtype[np.void]) -> Members:
        return parts["importance"]

    def sweep(self, source: KernelSource) -> Routine:
        return self.kernel(source._replace(function=repeated(source.function)))


INTERPRETER = Interpreter()


def sweep_if_possible(backend: Backend, source: KernelSource) -> Routine:
    """In Python, if it does not compile."""
    try:
        return backend.sweep(source)
    except NotCompilable:
        return INTERPRETER.sweep(source)

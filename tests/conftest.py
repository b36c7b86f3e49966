import gc
import os

import pytest

from splitkit.engine.program import Program

pytest.register_assert_rewrite("checks")

# Compilation is most of the tests' time. Less optimisation shortens it, and changes no digit.
os.environ.setdefault("NUMBA_OPT", "1")
os.environ.setdefault("NUMBA_LOOP_VECTORIZE", "0")


@pytest.fixture
def interpret(monkeypatch):
    """Call it to have every later run interpreted. That also spares a test the compilation."""
    return lambda: monkeypatch.setattr(Program, "compile", lambda self: self.interpret("a test"))


@pytest.fixture(autouse=True)
def _set_aside_compiled_code():
    """Compiled kernels leave millions of live objects, which every collection would walk again."""
    yield
    gc.freeze()

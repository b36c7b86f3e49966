import atexit
import gc
import os
import shutil
import tempfile

import pytest

from splitkit.engine import program
from splitkit.engine.backends.backend import NotCompilable

pytest.register_assert_rewrite("checks")

# Compilation is most of the tests' time. Less optimisation shortens it, and changes no digit.
# CI sets both back for the slow tests.
os.environ.setdefault("NUMBA_OPT", "1")
os.environ.setdefault("NUMBA_LOOP_VECTORIZE", "0")

# One new cache for the whole run, which its workers and subprocesses inherit.
if "SPLITKIT_CACHE" not in os.environ:
    os.environ["SPLITKIT_CACHE"] = tempfile.mkdtemp(prefix="splitkit-cache-")
    atexit.register(shutil.rmtree, os.environ["SPLITKIT_CACHE"], ignore_errors=True)


@pytest.fixture
def interpret(monkeypatch):
    """Call it to have every later run interpreted. That also spares a test the compilation."""

    def refuse():
        raise NotCompilable("a test")

    return lambda: monkeypatch.setattr(program, "compiler", refuse)


@pytest.fixture(autouse=True)
def _set_aside_compiled_code():
    """Compiled kernels leave millions of live objects, which every collection would walk again."""
    yield
    gc.freeze()

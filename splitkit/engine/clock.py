"""Clocks that stand still while code is compiled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_thread = threading.local()
_compiled_for = 0.0
_compiling_since: float | None = None


@contextmanager
def compiling() -> Iterator[None]:
    global _compiled_for, _compiling_since
    with _lock:
        began, cpu_began = time.perf_counter(), time.thread_time()
        _compiling_since = began
        try:
            yield
        finally:
            _compiled_for, _compiling_since = _compiled_for + time.perf_counter() - began, None
            _thread.cpu = getattr(_thread, "cpu", 0.0) + time.thread_time() - cpu_began


def compile_seconds() -> float:
    return _compiled_for


def wall_seconds() -> float:
    return (_compiling_since or time.perf_counter()) - _compiled_for


def cpu_seconds() -> float:
    """For the calling thread."""
    return time.thread_time() - getattr(_thread, "cpu", 0.0)

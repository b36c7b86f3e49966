"""Clocks that stand still while code is compiled."""

import contextvars
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_thread = threading.local()
_compiled_for = 0.0
_compiling_since: float | None = None
_children_lock = threading.Lock()
_children_claimed = 0.0

may_compile = contextvars.ContextVar[Callable[..., bool]]("may compile", default=lambda *_: True)
"""The compiler asks it time and again, and gives up once it says no."""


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
    """With the compilation under way."""
    earlier, since = _compiled_for, _compiling_since
    return earlier + (time.perf_counter() - since if since else 0.0)


def wall_seconds() -> float:
    return (_compiling_since or time.perf_counter()) - _compiled_for


def is_compiling() -> bool:
    return _compiling_since is not None


def cpu_seconds() -> float:
    """Of the calling thread, and of the programs that it ran. Sleeping and waiting do not count.

    The system tells only the total of all programs that have ended. Each rise of that total goes
    to the first thread that looks, so the sum over threads is right.
    """
    global _children_claimed
    with _children_lock:
        times = os.times()
        total = times.children_user + times.children_system
        _thread.children = getattr(_thread, "children", 0.0) + total - _children_claimed
        _children_claimed = total
    return float(time.thread_time() - getattr(_thread, "cpu", 0.0) + _thread.children)

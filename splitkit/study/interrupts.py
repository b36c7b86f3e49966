"""Ctrl-C and SIGTERM."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from splitkit.results.comparison import Comparison
from splitkit.results.result import Result

_SIGNALS = signal.SIGINT, signal.SIGTERM

RAISED = threading.Event()
"""Whether the main thread has acted on a signal."""
ENDING = threading.RLock()
"""Held by a thread that ends the process in place of the main one."""

_unanswered = threading.Event()
_last_resorts: list[Callable[[str], None]] = []
_salvagers: list[Callable[[Any], Any]] = []


class Interrupted(KeyboardInterrupt):
    """Carries what a run or a matrix had found when it was interrupted."""

    def __init__(self, result: Result | None = None, comparison: Comparison | None = None) -> None:
        super().__init__()
        self.result, self.comparison = result, comparison


def interrupt(number: int, frame: object) -> None:
    """A signal handler whose interrupt `insist` repeats, since a library may swallow it."""
    with ENDING:
        RAISED.set()
        _unanswered.set()
    raise KeyboardInterrupt


def insist() -> None:
    if _unanswered.is_set():
        raise KeyboardInterrupt


def acknowledge() -> None:
    _unanswered.clear()


@contextlib.contextmanager
def salvaged_by(salvager: Callable[[Any], Any]) -> Iterator[None]:
    """`salvager` winds this block up from another thread. It gets what the inner one returned."""
    _salvagers.append(salvager)
    try:
        yield
    finally:
        _salvagers.remove(salvager)


@contextlib.contextmanager
def ended_by(end_process: Callable[[str], None]) -> Iterator[None]:
    """For a program that owns its process. `end_process` is given the cause."""
    _last_resorts.append(end_process)
    try:
        yield
    finally:
        _last_resorts.remove(end_process)


def last_resort(cause: str) -> None:
    """For when the main thread hangs, and heeds no signal."""
    for end_process in _last_resorts:
        end_process(cause)


def salvage() -> Comparison | None:
    """Store and return what the study has found, while the thread that runs it is held up."""
    acknowledge()
    found = None
    for salvager in _salvagers[::-1]:
        found = salvager(found)
    return found


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back an interrupt until the block ends, so that no replicate is half counted."""
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in numbers}
    held = [n for n in handlers if handlers[n] in (signal.default_int_handler, interrupt)]
    pressed: list[int] = []
    for number in held:
        signal.signal(number, lambda number, frame: pressed.append(number))
    try:
        with ENDING:
            yield
    finally:
        for number in held:
            signal.signal(number, handlers[number])
    for number in pressed:
        handlers[number](number, None)

"""Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from splitkit.results.comparison import Comparison
from splitkit.results.result import Result

_SIGNALS = signal.SIGINT, signal.SIGTERM


class Interrupted(KeyboardInterrupt):
    """Carries what a run or a matrix had found when it was interrupted."""

    def __init__(self, result: Result | None = None, comparison: Comparison | None = None) -> None:
        super().__init__()
        self.result, self.comparison = result, comparison


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back an interrupt until the block ends, so that no replicate is half counted."""
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    held = [number for number in numbers if signal.getsignal(number) is signal.default_int_handler]
    pressed: list[int] = []
    for number in held:
        signal.signal(number, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt

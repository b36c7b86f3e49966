"""Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from splitkit.results.comparison import Comparison
from splitkit.results.result import Result


class Interrupted(KeyboardInterrupt):
    """Carries what a run or a matrix had found when it was interrupted."""

    def __init__(self, result: Result | None = None, comparison: Comparison | None = None) -> None:
        super().__init__()
        self.result, self.comparison = result, comparison


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, so that no replicate is half counted."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt

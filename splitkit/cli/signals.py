"""Ends a run promptly on Ctrl-C or SIGTERM, even while Python cannot act on a signal.

Python acts on one only between its own instructions, and a compiler can take minutes over one.
So a second thread hears of each signal, and ends the process if the first is held up.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator

from splitkit.cli.main import FAILED, INTERRUPTED
from splitkit.engine import clock
from splitkit.results.comparison import Comparison
from splitkit.study import interrupts

GRACE_SECONDS = 1.0
"""For the main thread to act on a signal, before another does. Less cuts its cleanup short."""
SALVAGE_SECONDS = 10.0
"""For printing the estimate so far. More keeps a user waiting who has asked to stop."""


@contextlib.contextmanager
def handled(show: Callable[[Comparison], None]) -> Iterator[None]:
    """`show` is called with the results so far, if the process has to end within the block."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A cluster's scheduler ends a job by SIGTERM, which should lose as little as Ctrl-C does.
    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        numbers.append(signal.SIGINT)
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    over = threading.Event()
    interrupts.RAISED.clear()
    threading.Thread(target=_watch, args=(reader, numbers, over, show), daemon=True).start()
    wakeup = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    handlers = [signal.signal(number, interrupts.interrupt) for number in numbers]
    try:
        with interrupts.ended_by(lambda cause: _end(show, f"{cause}.", FAILED)):
            yield
    finally:
        with interrupts.ENDING:
            over.set()
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        interrupts.acknowledge()
        signal.set_wakeup_fd(wakeup)
        writer.close()


def _watch(
    reader: socket.socket,
    numbers: list[signal.Signals],
    over: threading.Event,
    show: Callable[[Comparison], None],
) -> None:
    with reader:
        while (received := reader.recv(1)) and received[0] not in numbers:
            pass
        while not over.wait(GRACE_SECONDS):
            if not interrupts.RAISED.is_set() or clock.is_compiling():
                with interrupts.ENDING:
                    if not over.is_set():
                        _end(show, "interrupted", INTERRUPTED)


def _end(show: Callable[[Comparison], None], message: str, status: int) -> None:
    def report() -> None:
        if (found := interrupts.salvage()) and found.results:
            show(found)

    # It may need the compiler itself.
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    reporter.join(SALVAGE_SECONDS)
    try:
        print(message, file=sys.stderr, flush=True)
        sys.stdout.flush()
    finally:
        os._exit(status)

"""Threads for the workers, and which models they may step at once."""

import contextvars
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from splitkit.engine.program import Program

POLL_SECONDS = 0.1
"""Between looks at the time limit during a wait. Less ends sooner, and wakes more often."""


def is_thread_safe(program: Program) -> bool:
    """Code that is not compiled may seed a global generator, or keep other global state."""
    declared = program.process.model.thread_safe
    return not program.steps_in_python or declared is True


class DaemonThreads(Executor):
    """Unlike those of `ThreadPoolExecutor`, one that hangs does not keep the process alive."""

    def __init__(self, count: int, is_abandoned: Callable[[], bool]) -> None:
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._is_abandoned = is_abandoned
        self.threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        for thread in self.threads:
            thread.start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        context = contextvars.copy_context()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(context.run(function, *args, **kwargs))
                except BaseException as error:
                    future.set_exception(error)

        self._tasks.put(run)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in self.threads:
            self._tasks.put(None)
        for thread in self.threads:
            while wait and thread.is_alive() and not self._is_abandoned():
                thread.join(POLL_SECONDS)

    def _serve(self) -> None:
        for task in iter(self._tasks.get, None):
            task()

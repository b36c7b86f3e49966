"""Ends a run whose call of the model does not return, once `max_seconds` is over.

Python's code and its waits are interrupted by a signal, which lets them clear up after themselves.
Compiled code heeds no signal, so it runs on another thread, which can be left behind.
"""

import concurrent.futures
import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from types import FrameType
from typing import TypeVar

from splitkit.errors import RunError
from splitkit.introspection.code import placed
from splitkit.study import interrupts
from splitkit.study.parallel.threads import POLL_SECONDS, DaemonThreads
from splitkit.study.stack import frames_in_call, is_users
from splitkit.study.stopping import Abandoned, Goal

SECONDS_TO_UNWIND = 1.0
"""For a thread to clear up after itself, before it is left behind."""

T = TypeVar("T")


class Watchdog:
    def __init__(
        self,
        goal: Goal,
        call_in: Callable[[FrameType], list[FrameType]],
        workers: Callable[[], Iterable[threading.Thread]] = tuple,
    ) -> None:
        """`call_in` gives the frames of the call to watch, from a thread's innermost."""
        self._goal, self._call_in, self._workers = goal, call_in, workers
        self._calls: dict[tuple[FrameType, int], float] = {}
        """Those under way, with the time at which each was first seen."""
        self.cause = ""
        """Why the run was abandoned, if it was."""

    def run(self, work: Callable[[], T], may_compile: bool) -> T:
        """Raises `Abandoned` if a call hangs."""
        if not self._goal.has_deadline:
            return work()
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and hasattr(signal, "pthread_kill") and not may_compile:
            return self._on_this_thread(work)
        return self._on_another_thread(work)

    def error(self) -> RunError:
        return RunError(
            f"{self.cause}, so there is no estimate. Make each call end, or raise `max_seconds` if "
            "the calls are only slow."
        )

    def _on_this_thread(self, work: Callable[[], T]) -> T:
        main, over = threading.current_thread(), threading.Event()

        def abandon(number: int, frame: object) -> None:
            if self.cause and not over.is_set():
                raise Abandoned

        def watch() -> None:
            while not (over.wait(POLL_SECONDS) or self._has_hung(main)):
                pass
            for _ in range(2):  # the model may swallow one
                if not over.is_set():
                    signal.pthread_kill(main.ident or 0, signal.SIGURG)
                over.wait(SECONDS_TO_UNWIND)
            if not over.is_set():
                interrupts.last_resort(self.cause)

        handler = signal.signal(signal.SIGURG, abandon)  # few programs use this one
        threading.Thread(target=watch, daemon=True).start()
        try:
            return work()
        finally:
            over.set()
            signal.signal(signal.SIGURG, signal.SIG_DFL if handler is None else handler)

    def _on_another_thread(self, work: Callable[[], T]) -> T:
        executor = DaemonThreads(1, lambda: True)
        future = executor.submit(work)
        executor.shutdown()
        try:
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                if self._has_hung(executor.threads[0]):
                    raise Abandoned
        except BaseException:  # Ctrl-C too
            self._goal.abandon()
            concurrent.futures.wait([future], SECONDS_TO_UNWIND)
            raise
        result: T = future.result()
        return result

    def _has_hung(self, leader: threading.Thread) -> bool:
        if self._goal.seconds_left > 0:
            return False
        now, frames, calls = self._goal.seconds, sys._current_frames(), {}
        for number in (thread.ident for thread in (leader, *self._workers())):
            if number not in frames or not (stack := self._call_in(frames[number])):
                continue
            since = calls[stack[0], number] = self._calls.get((stack[0], number), now)
            if now - since > self._goal.grace_seconds:
                self.cause = _cause(stack)
                self._goal.abandon()
                if number != threading.main_thread().ident:  # or a loop would spin for ever
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(number), ctypes.py_object(Abandoned)
                    )
                return True
        self._calls = calls
        return False


def any_call(innermost: FrameType) -> list[FrameType]:
    """Compiled code has no frames, so it shows as the engine's own."""
    is_in_engine = str(innermost.f_globals.get("__name__")).startswith("splitkit.engine.")
    return frames_in_call(innermost) or [innermost] * is_in_engine


def first_call(innermost: FrameType) -> list[FrameType]:
    """That of a function, as its model is built. The rest of the building may take any time."""
    stack = frames_in_call(innermost)
    return stack if any(map(is_users, stack)) and not is_users(stack[0]) else []


def _cause(stack: list[FrameType]) -> str:
    cause = "`max_seconds` ran out while a call of the model did not return"
    for frame in filter(is_users, stack[::-1]):
        return placed(cause, frame.f_code.co_filename, frame.f_lineno)
    return cause

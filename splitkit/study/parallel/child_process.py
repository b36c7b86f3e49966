"""Runs a worker thread's tasks in a child process, which no other thread shares.

A model may seed a global generator, and Dask's own threads draw from Python's. Dask's workers are
daemons, to which `multiprocessing` and loky deny children.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve()"
_of_thread = threading.local()


class _Child:
    """It ends with the thread that owns it."""

    def __init__(self) -> None:
        command = [sys.executable, "-c", _SERVE, *sys.path]
        self.process: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        weakref.finalize(self, _end, self.process)


def _end(process: Any) -> None:
    process.kill()
    process.communicate()


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Raises `ChildProcessError` if the child dies. The next call then starts another."""
    if not hasattr(_of_thread, "child"):
        _of_thread.child = _Child()
    process = _of_thread.child.process
    try:
        pickle.dump((function, arguments), process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        del _of_thread.child
        raise ChildProcessError("the model's process ended") from None


def serve() -> None:
    """In the child, until its parent is gone. What the model prints goes to standard error."""
    with open(os.dup(0), "rb") as requests, open(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        while requests.peek(1):
            function, arguments = pickle.load(requests)
            pickle.dump(function(*arguments), replies)
            replies.flush()

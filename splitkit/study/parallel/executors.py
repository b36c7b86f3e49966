"""Workers in other processes: a pool of our own, Dask, or any `concurrent.futures.Executor`."""

import concurrent.futures
import contextlib
import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from splitkit.errors import InputError, RunError
from splitkit.storage.pickling import pickled
from splitkit.study import file_access
from splitkit.study.parallel import tasks
from splitkit.study.parallel.threads import POLL_SECONDS
from splitkit.study.stopping import GRACE_CALLS, Goal, Halted

ATTEMPTS = 4
"""At a task whose worker dies. More outlast more accidents, and repeat a real crash."""
CONNECT_SECONDS = 10
"""For a Dask scheduler to answer. More delays the error for a wrong address."""


class Remote:
    """Starts its workers on first use. A task whose worker dies is run again, as it was."""

    def __init__(self, choice: Any, workers: int, workers_given: bool, goal: Goal) -> None:
        self._choice, self._workers, self._workers_given = choice, workers, workers_given
        self._executor: Executor | None = None
        self._client: Any = None
        self._cleanup = contextlib.ExitStack()
        self._lock = threading.Lock()
        self.goal = goal
        self.is_waiting = False
        """Whether the last wait for an answer was in vain."""
        self.longest_task = 0.0
        """In seconds, of those that were answered."""
        self.has_hung = False
        """Whether a task that was given up had taken far longer than any other."""

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        self._current()
        return self._workers

    @property
    def has_started(self) -> bool:
        return self._executor is not None

    def submit(self, context: tasks.Context, task: object) -> "Ticket":
        terms = self.goal.seconds_left, file_access.is_reported()
        return Ticket(self, (*context, pickled(task), *terms))

    def keep_waiting(self, watch: Callable[[], None], waited: float) -> None:
        """Raises `Halted` when the time for it is over."""
        self.is_waiting, grace = True, self.goal.grace_seconds
        try:
            watch()
            if self.goal.seconds_left < -grace:
                raise Halted  # some work may go past the limit, but no wait
        except Halted:
            is_overdue = waited > max(grace, GRACE_CALLS * self.longest_task)
            self.has_hung |= is_overdue and self.longest_task > 0
            raise
        self.check_connection()

    def why_unanswered(self) -> str:
        if not self.is_waiting:
            return ""
        if self._client is not None and not self._client.nthreads():
            return "the Dask cluster has no workers. Start some, and repeat the run"
        return "the workers did not answer. Make each call of the model end, or allow more time"

    def close(self) -> None:
        self._cleanup.close()

    def send(self, arguments: tuple[Any, ...]) -> tuple[Executor, Future[Any]]:
        executor = self._current()
        try:
            future = executor.submit(tasks.work, *arguments)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return executor, failed
        except Exception as error:  # Dask has no class of its own for this
            raise self.lost(f"it takes no more tasks ({error})") from error
        if self._choice == "processes":
            _let_fail_when_cancelled(future)
        return executor, future

    def lost(self, sign: str) -> RunError:
        is_dask = self._choice != "processes" and not isinstance(self._choice, Executor)
        what = "the connection to the Dask scheduler" if is_dask else "the executor"
        return RunError(
            f"{what} was lost or closed: {sign}. Start it again, and repeat the run. With `out`, "
            "that goes on from the replicates that were stored."
        )

    def check_connection(self) -> None:
        """A Dask client that closes may leave its tasks pending for ever."""
        if getattr(self._client, "status", None) == "closed":
            raise self.lost("its client has closed")

    def replace(self, broken: Executor) -> bool:
        """Whether there will be another pool in place of this one."""
        with self._lock:
            if self._choice == "processes" and self._executor is broken:
                self._cleanup.close()
                self._executor = None
        return bool(self._choice == "processes")

    def _current(self) -> Executor:
        with self._lock:
            if self._executor is None:
                self._executor = self._open()
            return self._executor

    def _open(self) -> Executor:
        executor: Executor = self._choice
        if self._choice == "processes":
            import loky

            # Workers may be killed, so their temporary files lie where they can be cleared up.
            scratch = self._cleanup.enter_context(
                tempfile.TemporaryDirectory(prefix="splitkit-", ignore_cleanup_errors=True)
            )
            executor = pool = loky.ProcessPoolExecutor(
                self._workers, initializer=_follow_parent, initargs=(os.getpid(), scratch)
            )
            self._cleanup.callback(pool.shutdown, kill_workers=True)
        elif isinstance(self._choice, str) or hasattr(self._choice, "get_executor"):
            client = self._dask_client() if isinstance(self._choice, str) else self._choice
            self._client = client
            try:
                threads = 0 if self._workers_given else sum(client.nthreads().values())
            except Exception as error:
                raise self.lost(f"it does not answer ({error})") from error
            self._workers = max(threads, self._workers)
            executor = client.get_executor(pure=False)
        return executor

    def _dask_client(self) -> Any:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'Dask is not installed. Install splitkit with the extra "dask".', "executor"
            ) from None
        address = self._choice
        if address == "dask":
            cluster = distributed.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",  # Dask serves it even if it is not wanted
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
            address = self._cleanup.enter_context(cluster)
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler there: {error}", "executor") from None
        self._cleanup.callback(_close_quietly, client)
        return client


def _let_fail_when_cancelled(future: Any) -> None:
    """As loky kills its workers it fails each task that waits, and crashes on a cancelled one."""
    set_exception = weakref.WeakMethod(future.set_exception)  # a cycle would keep its answer

    def unless_cancelled(error: BaseException) -> None:
        with contextlib.suppress(concurrent.futures.InvalidStateError):
            if method := set_exception():
                method(error)

    future.set_exception = unless_cancelled


def _close_quietly(client: Any) -> None:
    """One that has lost its scheduler would log a long traceback, for giving up on it."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


def _follow_parent(parent: int, scratch: str) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, lambda number, frame: None)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(1))
    tempfile.tempdir = scratch

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)  # which lets a step clear up after itself
        time.sleep(0.5)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Ticket:
    """A task that was sent."""

    def __init__(self, remote: Remote, arguments: tuple[Any, ...]) -> None:
        self._remote, self._arguments, self._attempts = remote, arguments, 1
        self._executor, self.future = remote.send(arguments)

    def answer(self, watch: Callable[[], None]) -> Any:
        began = time.monotonic()
        while True:
            concurrent.futures.wait([self.future], POLL_SECONDS)
            if not self.future.done():
                self._remote.keep_waiting(watch, time.monotonic() - began)
            elif self.future.cancelled():
                raise self._remote.lost("a task was cancelled")
            elif (error := self.future.exception()) is None:
                self._remote.is_waiting = False
                answer, seconds = tasks.answer_in(self.future.result())
                self._remote.longest_task = max(self._remote.longest_task, seconds)
                return answer
            else:
                self._retry(error)

    def _retry(self, error: BaseException) -> None:
        # A task's own errors come back as answers, so this one is the executor's.
        renewed = isinstance(error, BrokenExecutor) and self._remote.replace(self._executor)
        renewed |= isinstance(error, ChildProcessError)
        if not renewed or self._attempts == ATTEMPTS:
            raise RunError(
                f"a worker died or failed, and the task could not be run again: {error!r}. The "
                "model may crash the process or run out of memory. Try it with workers = 1."
            )
        self._attempts += 1
        self._executor, self.future = self._remote.send(self._arguments)

"""The work that is sent to other processes: a replicate, or one block of its particles."""

import contextlib
import functools
import threading
import time
import traceback
from typing import Any, NamedTuple

import cloudpickle

from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import run_block
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, RunError
from splitkit.parts.question import Question
from splitkit.questions.replicate import measured
from splitkit.storage.data_files import Access
from splitkit.storage.pickling import pickled
from splitkit.study import file_access
from splitkit.study.parallel import child_process
from splitkit.study.parallel.threads import is_thread_safe
from splitkit.study.stopping import Halted
from splitkit.study.tracebacks import explained, users_lines


class Context(NamedTuple):
    """What a worker needs to know once."""

    pickled: bytes
    is_thread_safe: bool


def context_of(program: Program, setup: Setup, question: Question) -> Context:
    return Context(pickled((setup, program.obstacle, question)), is_thread_safe(program))


@functools.lru_cache(maxsize=4)
def _unpacked(context: bytes) -> tuple[Program, Setup, Question]:
    setup, obstacle, question = cloudpickle.loads(context)
    return Program(setup, obstacle), setup, question


def work(
    context: bytes, may_share: bool, task: bytes, seconds: float, reports_files: bool
) -> tuple[bytes, bytes]:
    """Runs in a worker. Both ways are bytes, so that any executor can carry them."""
    if not may_share and threading.current_thread() is not threading.main_thread():
        reply: tuple[bytes, bytes] = child_process.call(
            work, context, True, task, seconds, reports_files
        )
        return reply
    accesses: list[Access] = []
    with file_access.reported_to(accesses.append) if reports_files else contextlib.nullcontext():
        began = time.monotonic()
        answer = _answer(context, task, seconds)
    return answer, pickled(([*dict.fromkeys(accesses)], time.monotonic() - began))


def _answer(context: bytes, task: bytes, seconds: float) -> bytes:
    try:
        program, setup, question = _unpacked(context)
        deadline, what = time.monotonic() + seconds, cloudpickle.loads(task)

        def watch() -> None:
            if time.monotonic() > deadline:
                raise Halted

        with explained():
            if isinstance(what, Replicate):
                measure = functools.partial(measured, question.measure)
                return pickled(what.run(setup, program, watch, measure))
            return pickled(run_block(program.propagator, what, watch))
    except (Exception, Halted) as error:
        return _failure(error)


def _failure(error: BaseException) -> bytes:
    if not isinstance(error, InputError | RunError | Halted):
        error.add_note(users_lines(error))
    try:
        cloudpickle.loads(data := pickled(error))
    except Exception:
        return pickled(RunError("".join(traceback.format_exception_only(error)).rstrip()))
    return data


def answer_in(reply: tuple[bytes, bytes]) -> tuple[Any, float]:
    """With the seconds that the task took."""
    answer, (accesses, seconds) = map(cloudpickle.loads, reply)
    for access in accesses:
        file_access.report(access)
    if isinstance(answer, BaseException):
        raise answer
    return answer, seconds

"""The work that is sent to other processes: a replicate, or one block of a flight."""

import functools
import io
import marshal
import math
import sys
import time
import traceback
import types
from typing import Any

import cloudpickle

from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import run_block
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, RunError
from splitkit.introspection.code import is_installed_file
from splitkit.questions import Question
from splitkit.study.parallel.global_generators import give_dask_its_own_random, turn_of
from splitkit.study.stopping import Halted
from splitkit.study.tracebacks import explained, users_frames


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        is_code = isinstance(value, type | types.FunctionType)
        if is_code and (module := sys.modules.get(value.__module__)) and not _is_importable(module):
            cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(value)


@functools.cache
def _is_importable(module: types.ModuleType) -> bool:
    """Whether a new process would find it. It would miss one that was loaded by its file."""
    if not getattr(module, "__file__", None) or module.__name__ == "__main__":
        return True  # there is no file to find, and cloudpickle knows what to do
    if is_installed_file(str(module.__file__)):
        return True
    name, path = "", None
    for piece in module.__name__.split("."):
        name = f"{name}.{piece}" if name else piece
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        if not (spec := next(filter(None, (f.find_spec(name, path) for f in finders)), None)):
            return False
        path = list(spec.submodule_search_locations or ())
    return True


def pickled(value: object) -> bytes:
    """By value for the classes of a script, a notebook or a model's file."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def context_of(program: Program, setup: Setup, question: Question) -> bytes:
    """What a worker needs to know once."""
    return pickled((setup, program.obstacle, question))


@functools.lru_cache(maxsize=4)
def _unpacked(context: bytes) -> tuple[Program, Setup, Question]:
    setup, obstacle, question = cloudpickle.loads(context)
    program = Program(setup, obstacle)
    if program.steps_in_python:
        give_dask_its_own_random()
    return program, setup, question


def work(context: bytes, task: bytes, seconds: float = math.inf) -> bytes:
    """Runs in a worker. Both ways are bytes, so that any executor can carry them."""
    try:
        program, setup, question = _unpacked(context)
        deadline, what = time.monotonic() + seconds, cloudpickle.loads(task)

        def watch() -> None:
            if time.monotonic() > deadline:
                raise Halted

        with explained(), turn_of(program):
            if isinstance(what, Replicate):
                return pickled(what.run(setup, program, watch, question.run))
            return pickled(run_block(program.propagator, what, watch))
    except (Exception, Halted) as error:
        return _failure(error)


def _failure(error: BaseException) -> bytes:
    if not isinstance(error, InputError | RunError | Halted):
        error.add_note("".join(traceback.format_list(users_frames(error))).rstrip())
    try:
        cloudpickle.loads(data := pickled(error))
    except Exception:
        return pickled(RunError("".join(traceback.format_exception_only(error)).rstrip()))
    return data


def answer_in(data: bytes) -> Any:
    answer = cloudpickle.loads(data)
    if isinstance(answer, BaseException):
        raise answer
    return answer

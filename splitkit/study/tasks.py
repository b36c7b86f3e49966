"""The work that is sent to other processes: a replicate, or one block of a flight."""

import functools
import io
import marshal
import math
import sys
import time
import traceback
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

from splitkit.engine.blocks import Block, BlockFlight, Landed, Spread
from splitkit.engine.program import Program
from splitkit.engine.replicate import run_replicate
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, RunError
from splitkit.results.outcome import Outcome
from splitkit.study.loading import MODULE_PREFIX
from splitkit.study.stopping import Halted
from splitkit.study.tracebacks import explained, users_frames
from splitkit.study.turns import give_dask_its_own_random, turn_of


class Job(NamedTuple):
    """One replicate."""

    seed: int
    purpose: Purpose
    number: int
    sample_size: int = 0
    paths: int = 0

    def run(
        self,
        setup: Setup,
        program: Program,
        watch: Callable[[], None],
        spread: Spread | None = None,
    ) -> Outcome:
        streams = Streams(self.seed, self.purpose, self.number)
        return run_replicate(setup, program, streams, watch, self.sample_size, self.paths, spread)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def pickled(value: object) -> bytes:
    """By value for the classes of a script, a notebook or a model's file."""
    for name, module in sys.modules.copy().items():  # another thread may be importing
        if name.startswith(MODULE_PREFIX):
            cloudpickle.register_pickle_by_value(module)
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def context_of(program: Program, setup: Setup | None) -> bytes:
    """What a worker needs to know once."""
    return pickled((program.ingredients, program.compiled, program.in_blocks, setup))


@functools.lru_cache(maxsize=4)
def _unpacked(context: bytes) -> tuple[Program, Setup]:
    ingredients, compiled, in_blocks, setup = cloudpickle.loads(context)
    program = Program(*ingredients)
    if compiled:
        program.compile()
    program.in_blocks = in_blocks
    if in_blocks:
        give_dask_its_own_random()
    return program, setup


def work(context: bytes, task: bytes, seconds: float = math.inf) -> bytes:
    """Runs in a worker. Both ways are bytes, so that any executor can carry them."""
    try:
        program, setup = _unpacked(context)
        deadline, what = time.monotonic() + seconds, cloudpickle.loads(task)

        def watch() -> None:
            if time.monotonic() > deadline:
                raise Halted

        with explained(), turn_of(program):
            if isinstance(what, Job):
                return pickled(what.run(setup, program, watch))
            return pickled(land(program, what, watch))
    except (Exception, Halted) as error:
        return _failure(error)


def land(program: Program, block: Block, watch: Callable[[], None]) -> Landed:
    return BlockFlight(program, Streams(0, Purpose.PROBE, 0), watch, block.limits).land(block)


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

"""Compiles a program's kernels, each once for all the programs that share its code."""

import functools
import gc
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba.core import types

from splitkit.engine import clock, kernel, sweeps
from splitkit.engine.code import Reach
from splitkit.engine.layout import PROGRESS, Buffers, Orders, node_dtype
from splitkit.engine.members import members_of
from splitkit.engine.native import distributions, hints, pipeline, ranges, records, stream, ziggurat  # noqa: F401
from splitkit.engine.native.borrowed import Borrowed
from splitkit.engine.native.packing import Packed, pack
from splitkit.engine.native.pruning import pruned
from splitkit.engine.native.translate import Translator
from splitkit.engine.rounds import STANDING, Race, make_rounds
from splitkit.engine.shape import Tools
from splitkit.errors import InputError

if TYPE_CHECKING:
    from splitkit.engine.program import Program

_TOOLS = Tools(
    records.blank,
    records.assign,
    records.assign,
    records.assign,
    stream.open_stream,
    stream.close_stream,
    hints.rarely,
)
_jit = numba.njit(**pipeline.KERNEL_OPTIONS)
_dispatchers: dict[tuple[Any, ...], Any] = {}


class NotCompilable(Exception):
    """The code uses something that numba lacks."""


def _array(dtype: Any) -> Any:
    return numba.from_dtype(np.dtype(dtype))[::1]


class Compiled:
    def __init__(self, program: "Program") -> None:
        self._program = program
        with clock.compiling():
            self._event = Reach(*program.tests)
            importance, reach = members_of(program.importance, ["score"])
            hooks = [] if program.shape.batch else ["step", "start"]
            model, flown = members_of(program.model, {*hooks, *reach.names, *self._event.names})
            rule, ruled = members_of(program.rule, ["born", "crossed", "stepped", "quiet_levels"])
            if not all(r.complete for r in (self._event, reach, flown, ruled)):
                raise NotCompilable("it calls into a large package")
            self._parts = pack(model), pack(importance)
            self._flight_parts = *self._parts, pack(rule)
        self._rows, self._words = _array(program.row), _array(np.uint64)
        numbers = (numba.typeof(kind()) for kind in Orders.__annotations__.values())
        floats = _array(float)
        buffers = [self._rows, _array(np.int64), floats, self._rows, _array(program.frame)]
        buffers += [
            Borrowed(types.float64, 1, readonly=False),
            floats,
            self._words,
            _array(PROGRESS),
        ]
        state = program.row["state"]
        buffers += [_array(node_dtype(state)), _array(np.int64), floats]
        buffers += [_array(program.frame), _array(state)] * 2
        self._flight_types = (
            types.NamedTuple(list(numbers), Orders),
            types.NamedTuple(buffers, Buffers),
            types.int64,
        )
        self.start = self._kernel(
            ("start", program.shape.stratified, program.shape.batch),
            lambda: sweeps.make_start(program.shape, _TOOLS),
            self._parts,
            (self._rows, self._words),
        )[0]
        self.fly, self._fly = self._kernel(
            ("fly", program.shape, self._event.digest),
            self._make_fly,
            self._flight_parts,
            self._flight_types,
        )

    @functools.cached_property
    def move(self) -> Callable[..., int]:
        shape, hit, static = self._program.shape, self._program.hit, self._program.static
        return self._kernel(
            ("move", static, self._event.digest),
            lambda: sweeps.make_move(shape, _TOOLS, Translator().compiled(hit), static),
            self._parts,
            (self._rows, self._words, types.float64, types.int64, types.float64),
        )[0]

    @functools.cached_property
    def rounds(self) -> Callable[..., int]:
        floats, ints = _array(float), _array(np.int64)
        race = types.NamedTuple([floats, ints, ints, ints, _array(STANDING)], Race)
        return self._kernel(
            ("rounds", self._fly),
            lambda: make_rounds(self._fly, _TOOLS, records.assign, _jit),
            self._flight_parts,
            (*self._flight_types, race),
        )[0]

    @functools.cached_property
    def sift(self) -> Callable[..., None]:
        program = self._program
        tests = map(Translator().compiled, program.tests)
        return self._kernel(
            ("sift", program.shape, self._event.digest),
            lambda: sweeps.make_sift(program.shape, _TOOLS, records.assign, *tests),
            self._parts,
            self._flight_types[:2],
        )[0]

    @functools.cached_property
    def run_out(self) -> Callable[..., int]:
        program = self._program
        tests = map(Translator().compiled, (program.hit, program.stop))
        return self._kernel(
            ("run_out", program.shape.counts_steps, self._event.digest),
            lambda: sweeps.make_run_out(program.shape, _TOOLS, *tests),
            self._parts[:1],
            (self._rows, self._words, types.boolean, types.int64),
        )[0]

    def evaluate(self, formula: Callable[..., Any], dimensions: int) -> Callable[..., None]:
        with clock.compiling():
            reach = Reach(formula)
            if not reach.complete:
                return self._program.interpreted.evaluate(formula, dimensions)
            model = pack(members_of(self._program.model, reach.names)[0])
        states = types.Array(numba.from_dtype(self._program.row["state"]), 1, "A", readonly=True)
        try:
            return self._kernel(
                ("evaluate", reach.digest),
                lambda: sweeps.make_evaluate(
                    _TOOLS, Translator().compiled(formula), dimensions > 1
                ),
                (model,),
                (states, types.Array(types.float64, dimensions, "C")),
            )[0]
        except NotCompilable:
            return self._program.interpreted.evaluate(formula, dimensions)

    def _make_fly(self) -> Callable[..., int]:
        tests = map(Translator().compiled, self._program.tests)
        return kernel.make_fly(self._program.shape, _TOOLS, *tests)

    def _kernel(
        self,
        identity: tuple[Any, ...],
        make: Callable[[], Callable[..., Any]],
        parts: tuple[Packed, ...],
        others: tuple[Any, ...],
    ) -> tuple[Callable[..., Any], Any]:
        """The kernel with the parts filled in, and its dispatcher."""
        signature = (*(part.numba_type for part in parts), *others)
        with clock.compiling():
            if (identity, signature) not in _dispatchers:
                state = self._program.row["state"]
                pipeline.array_fields = {name for name in state.names or () if state[name].shape}
                _dispatchers[identity, signature] = _compile(make, signature)
        dispatcher = _dispatchers[identity, signature]
        if isinstance(dispatcher, str):
            raise NotCompilable(dispatcher)
        # Straight to the machine code, since typing the arguments costs more than a short flight.
        entry = dispatcher.overloads[signature].entry_point
        return functools.partial(entry, *(part.value for part in parts)), dispatcher


def _compile(make: Callable[[], Callable[..., Any]], signature: tuple[Any, ...]) -> Any:
    """A dispatcher, or one line that says why there is none."""
    pipeline.faults.clear()
    collects = gc.isenabled()
    gc.disable()  # numba makes many objects and little garbage
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            dispatcher = _jit(pruned(make()))
            dispatcher.compile(signature)
    except Exception as error:  # numba reports what it lacks through many types
        dispatcher = _one_line(error)
    finally:
        if collects:
            gc.enable()
    if pipeline.faults:
        raise InputError(pipeline.faults[0], "model")
    return dispatcher


_NOISE = re.compile(
    r"Failed in nopython|During:|- Resolution failure|No implementation of function|There are \d"
    r"|- Of which|Overload |With argument|Rejected as|raised from|No match|File \"|\^|<source"
)


def _one_line(error: Exception) -> str:
    """The innermost complaint of numba's long report, and the place in the user's code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    lines = [line.strip() for line in text[: place.start() if place else None].splitlines()]
    telling = [line for line in lines if line and not _NOISE.search(line)]
    reason = (telling or [type(error).__name__])[-1].removeprefix("TypingError: ")
    reason = re.sub(r"#\d+\(.*", "", reason.replace(">>> ", "no support for "))[:200]
    return f"{reason} ({place[1]}, line {place[2]})" if place else reason

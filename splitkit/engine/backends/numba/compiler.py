"""A program's kernels in compiled form, each shared by all the programs with the same code."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba.core import types

from splitkit.engine import clock, kernel, sweeps
from splitkit.engine.backends.numba import kernels
from splitkit.engine.backends.numba.borrowed import Borrowed
from splitkit.engine.backends.numba.kernels import NotCompilable, Recipe
from splitkit.engine.backends.numba.packing import Packed, pack
from splitkit.engine.backends.numba.translate import Translator
from splitkit.engine.head_starts import Glide, HeadStarts, Timings
from splitkit.engine.layout import GLIDE, PROGRESS, Buffers, Orders, node_dtype
from splitkit.engine.rounds import STANDING, Race, make_rounds
from splitkit.engine.shape import RULE_HOOKS, Tools
from splitkit.introspection.code import catches_errors, has_loop
from splitkit.introspection.members import members_of
from splitkit.introspection.reach import Reach

if TYPE_CHECKING:
    from splitkit.engine.program import Program


MAX_LANE_BYTES = 128
_BY_NAME = {"getattr", "hasattr"}
"""Compiled code has only the members that it spells out, so to these the others seem absent."""

_timings: dict[tuple[Any, ...], Timings] = {}


def _can_vectorise() -> bool:
    # Intel's vector maths library would round otherwise than the flight does.
    return numba.config.LOOP_VECTORIZE and numba.config.OPT > 1 and not numba.config.USING_SVML


def _refuse_arrays_of_bool(*records: np.dtype[np.void]) -> None:
    for record in records:
        for name in record.names or ():
            if record[name].shape and record[name].base.kind == "b":
                raise NotCompilable(f'the field "{name}" is an array of bool. Make it one of int')


def _array(dtype: Any) -> Any:
    return numba.from_dtype(np.dtype(dtype))[::1]


_FLOATS, _INTS, _WORDS = _array(float), _array(np.int64), _array(np.uint64)
_ORDERS = types.NamedTuple([numba.typeof(t()) for t in Orders.__annotations__.values()], Orders)


def _buffers_type(program: "Program") -> Any:
    state = program.row["state"]
    rows, frames, states = _array(program.row), _array(program.frame), _array(state)
    members = Buffers(
        parents=rows,
        copies=_INTS,
        log_weights=_FLOATS,
        outputs=rows,
        stack=frames,
        scratch=Borrowed(types.float64, 1, readonly=False),
        edges=_FLOATS,
        words=_WORDS,
        progress=_array(PROGRESS),
        ahead=_array(program.head_start),
        nodes=_array(node_dtype(state)),
        free=_INTS,
        marks=_FLOATS,
        waiting=frames,
        stepped=states,
        parked=frames,
        to_step=states,
    )
    return types.NamedTuple(list(members), Buffers)


def _obstacle(*reaches: Reach) -> str:
    """Why this code must not be given to numba, if it must not."""
    if not all(reach.complete for reach in reaches):
        return "it calls into a large package"
    if any(reach.names & _BY_NAME for reach in reaches):
        return "it uses getattr or hasattr. Write self.name instead"
    return ""


class Compiled:
    """Users' code is copied when its digest is taken, so a later edit cannot slip under a key."""

    def __init__(self, program: "Program") -> None:
        self._program, self._shape = program, program.shape
        _refuse_arrays_of_bool(program.row["state"], program.row["memo"])
        with clock.compiling():
            event = Reach(*program.tests)
            importance, reach = members_of(program.importance, ["score"])
            hooks = [] if program.shape.batch else ["step", "start"]
            model, flown = members_of(program.model, {*hooks, *reach.names, *event.names})
            rule, ruled = members_of(program.rule, RULE_HOOKS)
            reaches = event, reach, flown, ruled
            if obstacle := _obstacle(*reaches):
                raise NotCompilable(obstacle)
            self._storable = all(r.portable for r in reaches)
            self._event, self._tests = event.digest, [*map(Translator().compiled, program.tests)]
            self._parts = pack(model), pack(importance)
            self._flight_parts = *self._parts, pack(rule)
        self._rows = _array(program.row)
        self._flight_types = _ORDERS, _buffers_type(program), types.int64
        start = self._recipe(
            ("start", self._shape.stratified, self._shape.batch),
            lambda tools: sweeps.make_start(self._shape, tools),
            self._parts,
            (self._rows, _WORDS),
        )
        self.start = _filled_in(start)
        self._fly = self._recipe(
            ("fly", self._shape, self._event),
            lambda tools: kernel.make_fly(self._shape, tools, *self._tests),
            self._flight_parts,
            self._flight_types,
        )
        self.fly = _filled_in(self._fly)

    @functools.cached_property
    def head_starts(self) -> HeadStarts | None:
        shape, size = self._shape, self._program.row["state"].itemsize
        if not shape.own_streams or shape.tracing or size > MAX_LANE_BYTES or not _can_vectorise():
            return None
        return HeadStarts(self._glide, _timings.setdefault(self._fly.key, Timings()))

    def _glide(self, may_compile: bool) -> Glide | None:
        def make(tools: Tools) -> Glide:
            from splitkit.engine.backends.numba.lanes import make_glide

            return make_glide(self._shape, tools, *self._tests[:2])

        others = *self._flight_types[:2], _array(GLIDE), types.int64, types.int64
        recipe = self._recipe(("glide", self._shape, self._event), make, self._parts, others)
        with clock.compiling():
            tests = Reach(*self._program.tests)
            scored = members_of(self._program.importance, ["score"])[1]
            stepped = members_of(self._program.model, {"step", *scored.names, *tests.names})[1]
            functions = *tests.functions, *scored.functions, *stepped.functions
            # A lane hands back a rare kind of draw by raising an error, which must not be caught.
            unfit = any(has_loop(f) or catches_errors(f) for f in functions)
            entry = None if unfit else kernels.vectorised_entry(recipe, may_compile)
        return entry and functools.partial(entry, *recipe.parts)

    @functools.cached_property
    def move(self) -> Callable[..., int]:
        static = self._program.static
        recipe = self._recipe(
            ("move", static, self._event),
            lambda tools: sweeps.make_move(self._shape, tools, self._tests[0], static),
            self._parts,
            (self._rows, _WORDS, types.float64, types.int64, types.float64),
        )
        return _filled_in(recipe)

    @functools.cached_property
    def rounds(self) -> Callable[..., int]:
        race = types.NamedTuple([_FLOATS, _INTS, _INTS, _INTS, _array(STANDING)], Race)
        recipe = self._recipe(
            ("rounds", self._fly.identity),
            lambda tools: make_rounds(
                kernels.dispatcher_of(self._fly), tools, tools.copy, kernels.jit
            ),
            self._flight_parts,
            (*self._flight_types, race),
        )
        return _filled_in(recipe)

    @functools.cached_property
    def sift(self) -> Callable[..., None]:
        recipe = self._recipe(
            ("sift", self._shape, self._event),
            lambda tools: sweeps.make_sift(self._shape, tools, tools.copy, *self._tests),
            self._parts,
            self._flight_types[:2],
        )
        return _filled_in(recipe)

    @functools.cached_property
    def run_out(self) -> Callable[..., int]:
        recipe = self._recipe(
            ("run_out", self._shape.counts_steps, self._event),
            lambda tools: sweeps.make_run_out(self._shape, tools, *self._tests[:2]),
            self._parts[:1],
            (self._rows, _WORDS, types.boolean, types.int64),
        )
        return _filled_in(recipe)

    def evaluate(self, formula: Callable[..., Any], dimensions: int) -> Callable[..., None]:
        with clock.compiling():
            reach = Reach(formula)
            if _obstacle(reach):
                return self._program.interpreted.evaluate(formula, dimensions)
            members, read = members_of(self._program.model, reach.names)
            model, function = pack(members), Translator().compiled(formula)
        states = types.Array(numba.from_dtype(self._program.row["state"]), 1, "A", readonly=True)
        recipe = self._recipe(
            ("evaluate", reach.digest),
            lambda tools: sweeps.make_evaluate(tools, function, dimensions > 1),
            (model,),
            (states, types.Array(types.float64, dimensions, "C")),
        )
        try:
            return _filled_in(recipe._replace(storable=reach.portable and read.portable))
        except NotCompilable:
            return self._program.interpreted.evaluate(formula, dimensions)

    def _recipe(
        self,
        identity: tuple[Any, ...],
        make: Callable[[Tools], Callable[..., Any]],
        parts: tuple[Packed, ...],
        others: tuple[Any, ...],
    ) -> Recipe:
        state = self._program.row["state"]
        arrays = frozenset(name for name in state.names or () if state[name].shape)
        signature = (*(part.numba_type for part in parts), *others)
        values = tuple(part.value for part in parts)
        return Recipe(identity, signature, make, self._storable, arrays, values)


def _filled_in(recipe: Recipe) -> Callable[..., Any]:
    with clock.compiling():
        return functools.partial(kernels.entry_of(recipe), *recipe.parts)

"""Makes calls and whole paths on tapes in compiled code, once that pays.

The clock decides when. That changes no digit, since compiled code takes over only after it has
given just what Python gave on many calls, and some blocks are still made both ways.
"""

import itertools
import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitkit.engine.backends.backend import Backend, CompiledFault, KernelSource, NotCompilable
from splitkit.engine.backends.python.primitives import blank, load, open_stream, put_row, store
from splitkit.engine.backends.python.steered import steered
from splitkit.engine.draws.record import Draws
from splitkit.engine.draws.reel import MOST_SITES, Reel, read_normal
from splitkit.engine.draws.sources import PlainDraws
from splitkit.engine.draws.tape import MAX_DRAWS, layout_of
from splitkit.engine.process import Process
from splitkit.engine.propagation.particle_batch import ParticleBatch, lone_particle
from splitkit.engine.propagation.scalar import source_of
from splitkit.engine.propagation.steps import Stepping, ends_of, step_until_event
from splitkit.engine.rows import BAD_SCORE, GOING, States
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import WORDS, Words
from splitkit.errors import InputError
from splitkit.introspection.code import names_in
from splitkit.parts.model import form_of
from splitkit.parts.tapes import Layout, Tape

SECONDS_TO_COMPILE = 2.5
"""Of calls in Python. Compiling takes about as long, so neither choice can waste much more."""
SECONDS_TO_LOAD = 0.1
"""The same, where numba is loaded and may have the code already."""
CALLS_TO_TRUST = 300
"""Made both ways at first. More find rarer differences, and delay the gain."""
SLOWER = 1.0
"""Compiled calls that take more of Python's time are given up. NumPy is quicker on long arrays."""
CHECK_SPACING = 200
"""After that, one block in so many is made both ways."""
_NOT_WORTH_COMPILING = {"linalg", "fft", "einsum", "convolve", "correlate", "corrcoef", "cov"}
"""These run in C already, take many seconds to compile, and then round in another way."""

Made = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[Tape]]
"""Of some calls: their states, scores, endings, steps and played tapes."""


@shared
class Calls(Shared):
    """Tapes lie end to end. A layout is its number of sites, and then each site and its end."""

    draws: Draws
    reel: Reel
    """The same record, with all its fields."""
    count: int
    cursor: int
    layouts: Integers
    layouts_at: int
    firsts: Integers
    """Where each tape's normals begin, and where the last one's end."""
    streams: Words
    unused: Words
    """The stream of `rng.plain`, which Python seeds in a way of its own."""
    horizon: float
    states: States
    spare: States
    scores: Floats
    endings: Integers
    steps: Integers
    batch: ParticleBatch
    """Of one particle, for a path."""
    step_limit: int
    keeps_highest: bool
    played: Floats
    played_ends: Integers
    played_layouts: Integers
    """Each site and its size."""
    played_layout_ends: Integers


class Starting:
    def start(self, model: Any, s: Any, rng: Any) -> None:
        model.start(s, rng)


class StartingPlainly:
    def start(self, model: Any, s: Any, rng: Any) -> None:
        model.start_plainly(s, rng)


class OnReel(PlainDraws):
    def open(self, stream: Any, batch: Any, slot: int) -> Any:
        return steered(stream, batch.draws)


class OneCall:
    def finish(self, parts: Any, calls: Calls) -> None:
        pass


class WholePath:
    def finish(self, parts: Any, calls: Calls) -> None:
        """As `WholePaths` does in Python. It pauses at each new highest score."""
        at, batch = calls.cursor, calls.batch
        row, track, highest = batch.rows[0], batch.tracks[0], calls.scores[at]
        if calls.endings[at] != GOING or highest != highest:
            return
        row["score"], row["ending"], track["steps_left"] = highest, GOING, calls.step_limit
        batch.steps = 0
        for word in range(WORDS):
            track["stream"][word] = calls.unused[word]
        put_row(batch.states, 0, calls.states[at])
        while row["ending"] == GOING and track["steps_left"]:
            track["high"] = math.nextafter(highest, math.inf)
            step_until_event(parts, batch, 0, row, track, batch.states[0], ends_of(batch))
            highest = max(row["score"], highest)
        if not GOING < row["ending"] < BAD_SCORE or track["stream"][0] != calls.unused[0]:
            raise LookupError
        put_row(calls.states, at, batch.states[0])
        calls.scores[at] = highest if calls.keeps_highest else row["score"]
        calls.endings[at], calls.steps[at] = row["ending"], batch.steps


def make_calls(parts: Any, calls: Calls) -> None:
    """From the cursor on, while there is room for the longest tape."""
    model, event = parts.model, parts.event
    while calls.cursor < calls.count and _has_room(calls):
        _load_tape(calls)
        s, stream = blank(calls.spare[0]), open_stream(calls.unused)
        load(s, calls.states[calls.cursor])
        parts.starter.start(model, s, steered(stream, calls.draws))
        if stream.random() != open_stream(calls.unused).random():
            raise LookupError
        calls.scores[calls.cursor] = parts.importance.score(s, model)
        calls.endings[calls.cursor] = event.conclude(s, model, event.test(s, model), calls.horizon)
        store(calls.states[calls.cursor], s)
        parts.rest.finish(parts, calls)
        _keep_tape(calls)
        calls.cursor += 1


def _has_room(calls: Calls) -> bool:
    normals, entries = calls.played_ends[calls.cursor], calls.played_layout_ends[calls.cursor]
    has_room = normals + MAX_DRAWS <= len(calls.played)
    return bool(has_room and entries + 2 * MOST_SITES <= len(calls.played_layouts))


def _load_tape(calls: Calls) -> None:
    reel, at, first = calls.reel, calls.layouts_at, calls.firsts[calls.cursor]
    reel.slots, reel.read, reel.cell_count = calls.layouts[at], 0, 0
    reel.room = MAX_DRAWS - (calls.firsts[calls.cursor + 1] - first)
    if reel.slots > MOST_SITES or reel.room < 0:
        raise LookupError
    begin = first
    for slot in range(reel.slots):
        end = first + calls.layouts[at + 1 + reel.slots + slot]
        reel.sites[slot], reel.sizes[slot] = calls.layouts[at + 1 + slot], 0
        reel.nexts[slot], reel.ends[slot] = begin, end
        begin = end
    calls.layouts_at = at + 1 + 2 * reel.slots
    for word in range(WORDS):
        reel.fresh[word] = calls.streams[WORDS * calls.cursor + word]


def _keep_tape(calls: Calls) -> None:
    """Its normals go site by site."""
    reel = calls.reel
    place, entry = calls.played_ends[calls.cursor], calls.played_layout_ends[calls.cursor]
    for slot in range(reel.slots):
        reel.nexts[slot] = place
        if reel.sizes[slot]:
            calls.played_layouts[entry] = reel.sites[slot]
            calls.played_layouts[entry + 1] = reel.sizes[slot]
            place, entry = place + reel.sizes[slot], entry + 2
    for index in range(reel.read):
        slot = reel.read_slots[index]
        calls.played[reel.nexts[slot]] = reel.read_normals[index]
        reel.nexts[slot] += 1
    calls.played_ends[calls.cursor + 1], calls.played_layout_ends[calls.cursor + 1] = place, entry


class CompiledCalls:
    """`in_python` makes any calls, and compiled code those that it can."""

    def __init__(self, process: Process, compiler: Callable[[], Backend], step_limit: int) -> None:
        self._step_limit = step_limit
        self._process, self._compiler, self._own = process, compiler, threading.local()
        self._kernels: tuple[Routine, Routine] | None = None
        self._python_seconds, self._has_looked, self._is_refused = 0.0, False, False
        self._agreed, self._blocks = 0, 0
        self._compared = np.zeros(2)
        """The seconds of the same calls, compiled and in Python."""

    def make(self, tapes: list[Tape], in_python: Callable[[list[Tape]], Made]) -> Made:
        if self._is_refused or tapes[0].layout is None:
            return in_python(tapes)
        self._blocks += 1
        if self._agreed >= CALLS_TO_TRUST and self._blocks % CHECK_SPACING:
            return self._compiled(tapes, in_python)
        began = time.thread_time()
        made = in_python(tapes)
        self._python_seconds += (seconds := time.thread_time() - began)
        if self._kernels is None:
            self._compile_if_it_pays()
        else:
            self._compare(tapes, made, seconds)
        return made

    def _compare(self, tapes: list[Tape], made: Made, python_seconds: float) -> None:
        places, left = {id(tape): at for at, tape in enumerate(tapes)}, list[int]()

        def recalled(some: list[Tape]) -> Made:
            left.append(at := places[id(some[0])])
            return made[0][[at]], made[1][[at]], made[2][[at]], made[3][[at]], [made[4][at]]

        began = time.thread_time()
        is_same = _are_same(made, self._compiled(tapes, recalled))
        self._compared += time.thread_time() - began, python_seconds * (1 - len(left) / len(tapes))
        self._agreed += len(tapes)
        compiled, replaced = self._compared
        is_slower = self._agreed >= CALLS_TO_TRUST and compiled / SLOWER > replaced
        self._is_refused = bool(is_slower) or not is_same

    def _compile_if_it_pays(self) -> None:
        is_due = self._python_seconds >= SECONDS_TO_COMPILE
        may_look = self._python_seconds >= SECONDS_TO_LOAD and "numba" in sys.modules
        if not (is_due or (may_look and not self._has_looked)):
            return
        process, self._has_looked = self._process, True
        is_plain = process.model.start_plainly is not None
        hooks, own = ["start_plainly" if is_plain else "start"], dict[str, type](rest=OneCall)
        if not form_of(process.model).is_static:
            hooks, own = [*hooks, "step"], {"rest": WholePath, "mover": Stepping}
        own["starter"] = StartingPlainly if is_plain else Starting
        parts = source_of(
            make_calls, ParticleBatch, process, *hooks, draws=OnReel, score=None, **own
        ).parts
        functions = (f for part in parts.values() for f in part.dependencies.functions)
        if any(_NOT_WORTH_COMPILING & {*names_in(function.__code__)} for function in functions):
            self._is_refused = True
            return
        source = KernelSource(make_calls, Calls, parts, {"state": process.state}, has_sites=True)
        try:
            backend = self._compiler()
            if is_due or backend.has_compiled(source):
                kernel = backend.kernel(source)
                self._kernels = kernel, backend.kernel(KernelSource(read_normal, Reel))
        except (NotCompilable, InputError):
            self._is_refused = True

    def _compiled(self, tapes: list[Tape], in_python: Callable[[list[Tape]], Made]) -> Made:
        assert self._kernels is not None
        calls, pieces = self._loaded(tapes), list[Made]()
        while (first := calls.cursor) < len(tapes):
            calls.played_ends[first] = calls.played_layout_ends[first] = 0
            try:
                self._kernels[0](calls)
                pieces.append(_made_since(first, calls, tapes))
            except CompiledFault:
                pieces += _made_since(first, calls, tapes), in_python([tapes[calls.cursor]])
                calls.cursor += 1
                calls.layouts_at = len(_flat(tapes[: calls.cursor]))
        if len(pieces) == 1:
            return pieces[0]
        *columns, played = zip(*pieces, strict=True)
        states, scores, endings, steps = map(np.concatenate, columns)
        states = states.astype(self._process.state)
        return states, scores, endings, steps, [*itertools.chain(*played)]

    def _loaded(self, tapes: Sequence[Tape]) -> Calls:
        """Each thread keeps a record, whose arrays are slow to make."""
        assert self._kernels is not None
        if (calls := getattr(self._own, "calls", None)) is None:
            calls = self._own.calls = Calls(
                draws=(reel := Reel(shift=self._kernels[1])),
                reel=reel,
                unused=np.ones(WORDS, np.uint64),
                horizon=self._process.horizon,
                spare=np.empty(1, self._process.state),
                played=np.empty(4 * MAX_DRAWS),
                played_layouts=np.empty(16 * MOST_SITES, np.int64),
                batch=(batch := lone_particle(self._process.state, self._process.horizon)),
                step_limit=self._step_limit,
                keeps_highest=self._process.event.when == "any",
            )
            batch.draws = reel
        count, heat, normals = len(tapes), tapes[0].heat, [tape.normals for tape in tapes]
        calls.reel.given = np.concatenate(normals)
        calls.streams = np.concatenate([tape.stream for tape in tapes])
        calls.reel.width = 1.0 if heat.is_cold else heat.width
        calls.reel.hot_below = math.inf if heat.is_cold else heat.hot_below
        calls.firsts = np.fromiter(itertools.accumulate(map(len, normals), initial=0), np.int64)
        calls.layouts = np.array(_flat(tapes), np.int64)
        calls.count, calls.cursor, calls.layouts_at = count, 0, 0
        calls.states, calls.scores = np.zeros(count, self._process.state), np.empty(count)
        calls.steps, ends = np.ones(count, np.int64), np.empty((3, count + 1), np.int64)
        calls.endings, calls.played_ends, calls.played_layout_ends = ends
        return calls


def _flat(tapes: Sequence[Any]) -> list[int]:
    """Their layouts, of which there are seldom many."""
    layouts = {id(tape.layout): tape.layout.ends for tape in tapes}
    flat = {key: (len(ends), *ends, *ends.values()) for key, ends in layouts.items()}
    return [*itertools.chain.from_iterable(flat[id(tape.layout)] for tape in tapes)]


def _made_since(first: int, calls: Calls, tapes: list[Tape]) -> Made:
    end = calls.cursor
    places = calls.played_ends[first : end + 1].tolist()
    entries = (8 * calls.played_layout_ends[first : end + 1]).tolist()
    normals = calls.played[: places[-1]].copy()
    packed = calls.played_layouts[: entries[-1] // 8].tobytes()
    keys = [packed[a:b] for a, b in itertools.pairwise(entries)]
    layouts = {key: _unpacked(key) for key in set(keys)}
    played = [
        Tape(normals[a:b], given[1], b - a, layouts[key], given[4])
        for given, (a, b), key in zip(tapes[first:], itertools.pairwise(places), keys, strict=False)
    ]
    some = slice(first, end)
    return calls.states[some], calls.scores[some], calls.endings[some], calls.steps[some], played


def _unpacked(key: bytes) -> Layout:
    numbers = memoryview(key).cast("q")
    return layout_of(tuple(zip(numbers[::2], numbers[1::2], strict=True)))


def _are_same(one: Made, other: Made) -> bool:
    fields = [(one[0][name], other[0][name]) for name in one[0].dtype.names or ()]
    columns = [*fields, *zip(one[1:4], other[1:4], strict=True)]
    return all(np.array_equal(a, b, equal_nan=True) for a, b in columns) and all(
        a.layout == b.layout and np.array_equal(a.normals, b.normals)
        for a, b in zip(one[4], other[4], strict=True)
    )

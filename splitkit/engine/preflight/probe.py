"""Checks a program before it runs, so that a bug gives a plain message and not a wrong number."""

import inspect
import math
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.flight import SECONDS_BETWEEN_PAUSES, Flight, Limits
from splitkit.engine.kernel import TIME_TOLERANCE
from splitkit.engine.layout import numbers_of
from splitkit.engine.lockstep import Columns
from splitkit.engine.preflight import black_box
from splitkit.engine.program import Program, hooks_of
from splitkit.engine.recording.trail import NOWHERE, Trail
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose, Streams, close_stream, open_stream
from splitkit.errors import InputError, under_key
from splitkit.introspection.code import is_helper, is_installed
from splitkit.introspection.inspection import check_attributes, check_names
from splitkit.introspection.members import members_of
from splitkit.introspection.reach import Reach
from splitkit.parts.model import BlackBoxModel, Model, StaticModel
from splitkit.parts.parameters import parameters
from splitkit.parts.stages import UpTo

PATHS, STEPS, SECONDS, BATCH = 4, 12, 0.2, 5

_HIDDEN = (
    "Keep all that changes in the state, and draw only from `rng` (in SciPy: random_state=rng)."
)
_SHARED = (
    "So copies of the simulator share something, such as a global generator or an event list. "
    "Seed a global generator from `rng` at the top of `start` and of every `step`, as in "
    "ciw.seed(int(rng.integers(2**32))), and let `copy` copy all else that changes."
)


def read(program: Program) -> None:
    """The checks that need no simulation."""
    model, fields = program.model, program.row["state"].names or ()
    with under_key("model"):
        for name in parameters(type(model)):
            if name == "use" or name in fields:
                taken = "the key that names the model" if name == "use" else "a state field"
                raise InputError(f'the parameter "{name}" has the name of {taken}. Rename it.')
        if type(model).step is Model.step:
            raise InputError(f"{type(model).__name__} has no method step(self, s, rng).")
        if isinstance(model, StaticModel):
            if type(model).propose is StaticModel.propose or "t" in model.state:
                raise InputError(
                    f"{type(model).__name__} is static, so it must have a method "
                    "propose(self, s, rng, size), and no field `t`."
                )
            _read_hooks(model, {"propose": ["s", "rng", "size"]}, fields)
        stratum = ["stratum"] * program.shape.stratified
        _read_hooks(model, {"start": ["s", "rng", *stratum], "step": ["s", "rng"]}, fields)
    with under_key("importance"):
        _read_hooks(program.importance, {"score": ["s", "model"]}, fields)
    with under_key("truncation"):
        arguments = {"born": ["c", "u"], "quiet_levels": ["c"]}
        hooks = {h: arguments.get(h, ["c", "rng"]) for h in hooks_of(program.rule)}
        _read_hooks(program.rule, hooks, fields)
    for key, formula in (("hit", program.event.hit), ("stop", program.event.stop)):
        if formula and callable(formula.source) and is_helper(formula.source):
            with under_key(key):
                check_attributes(formula.source, 0, fields, "state field")
                for function in Reach(formula.source).functions:
                    if not is_installed(function):
                        check_names(function)


def _read_hooks(part: object, hooks: dict[str, list[str]], fields: tuple[str, ...]) -> None:
    members, reach = members_of(part, hooks)
    for name, arguments in hooks.items():
        try:
            inspect.signature(getattr(part, name)).bind(*arguments)
        except TypeError:
            wanted = f"{name}(self, {', '.join(arguments)})"
            raise InputError(f"write {type(part).__name__}.{name} as {wanted}.") from None
        if name in members.methods and arguments[0] == "s":
            check_attributes(members.methods[name], 1, fields, "state field")
    if not hasattr(part, "__getattr__") and not hasattr(part, "__dict__"):
        for method in members.methods.values():
            check_attributes(method, 0, dir(part), "parameter or method")
    for function in reach.functions:
        # A black box may seed a global generator, and a library may draw for other callers.
        if not is_installed(function) or function.__module__ == type(part).__module__:
            check_names(function, may_draw=isinstance(part, BlackBoxModel))


def try_out(program: Program) -> list[np.ndarray]:
    """Read the code, and make some steps in the interpreter. Return the rows on the way."""
    read(program)
    return list(_trial_states(program))


def prepared(setup: Setup) -> Program:
    tracing = bool(setup.event.observe_at or setup.event.paths)
    program = Program(setup.model, setup.event, setup.importance, setup.truncation, tracing)
    prepare(program, setup.thresholds)
    return program


def prepare(program: Program, thresholds: Sequence[float] = ()) -> None:
    """Try the program out, compile it, and compare its compiled steps with Python's."""
    states = try_out(program)
    program.compile()
    if not program.compiled:
        pause = SECONDS_BETWEEN_PAUSES / max(program.step_seconds, 1e-9)
        program.budget = int(min(max(pause, 1), program.budget))
    agreements = (_agree(program, thresholds, row, n) for n, row in enumerate(states))
    if program.compiled and not program.shape.batch and not all(agreements):
        program.interpret(
            "compiled code gave other values than Python. Look for an integer that overflows, an "
            "integer to a negative power, or + and * on a tuple"
        )


def _trial_states(program: Program) -> Iterator[np.ndarray]:
    """Rows along a few short paths. Every call is made twice, and must give the same."""
    model, horizon = program.model, program.event.horizon
    latest = math.inf if horizon is None else horizon + abs(horizon) * TIME_TOLERANCE
    words, deadline = Streams(0, Purpose.PROBE, 0).words, time.perf_counter() + SECONDS
    for path in range(PATHS):
        row = np.zeros(1, program.row)
        row["trail"] = NOWHERE
        if program.strata is not None:
            row["parent"] = np.resize(program.strata.nonzero(), PATHS)[path]
        s = _twice(program, "start", row, words)
        if s.t > latest:
            raise InputError(f"the model starts at t = {s.t}, which is after it.", "horizon")
        for _ in range(STEPS):
            row["score"] = min(program.importance.score(s, model), sys.float_info.max)
            ended = [_truth(program, key, s) for key in ("hit", "stop")]
            if any(ended[program.shape.at_end :]) or s.t + program.shape.counts_steps > latest:
                break
            yield row.copy()
            if program.shape.black_box:
                black_box.check_generators(model, row[0]["state"], open_stream(words))
            earlier, s = s.t, _twice(program, "step", row, words)
            if program.shape.counts_steps:
                if s.t != earlier:
                    raise InputError('`step` changes `t`, so declare "t" in `state`.', "model")
                row["state"]["t"] = s.t = s.t + 1
            if time.perf_counter() > deadline:
                return
            if not s.t <= latest:
                break


def _truth(program: Program, key: str, s: Any) -> bool:
    value = getattr(program, key)(s, program.model)
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"the function must return True or False, not {value!r}.", key)
    return bool(value)


def _twice(program: Program, hook: str, row: np.ndarray, words: np.ndarray) -> Any:
    """Apply `start` or `step` to the row, and return its new state."""
    shape, model = program.shape, program.model
    results = np.zeros((2, BATCH if shape.batch else 1), row.dtype)
    results[:] = row
    rngs = [open_stream(words) for _ in results]
    # Both copies are made before either steps, as siblings are.
    states: list[Any] = [
        Columns(rows["state"])
        if shape.batch
        else black_box.detached(model, rows[0]["state"], rng)
        if shape.black_box and hook == "step"
        else proxies.view(rows[0]["state"])
        for rows, rng in zip(results, rngs, strict=True)
    ]
    seconds = []
    for rows, s, rng in zip(results, states, rngs, strict=True):
        began = time.perf_counter()
        stratum = rows["parent"].astype(int) if shape.batch else int(row["parent"][0])
        returned = getattr(model, hook)(s, rng, *[stratum] * (shape.stratified and hook == "start"))
        seconds.append(time.perf_counter() - began)
        if returned is not None and returned is not s:
            raise InputError(
                f"`{hook}` returned {returned!r}, which would be lost. Change the state in place, "
                "as in s.x += 1, and return nothing.",
                "model",
            )
        if not shape.batch:
            proxies.store(rows[0]["state"], s)
    first, second = numbers_of(results["state"])
    if any(first[name].tobytes() != second[name].tobytes() for name in first.dtype.names):
        cure = _SHARED if shape.black_box else _HIDDEN
        raise InputError(
            f"`{hook}` gave two results from one state and one random stream. {cure}", "model"
        )
    program.step_seconds, program.specimen = max(program.step_seconds, min(seconds)), row
    close_stream(rngs[0], words)
    row["state"] = results[0, 0]["state"]
    return proxies.view(row[0]["state"])


def _agree(program: Program, thresholds: Sequence[float], row: np.ndarray, number: int) -> bool:
    """Whether one step of the model from this row is the same, compiled and interpreted."""
    row["level"] = np.searchsorted(thresholds, row["score"], "right")
    states = []
    for kernels in (program.interpreted, program.kernels):
        streams = Streams(0, Purpose.PROBE, number + 1)
        trail = Trail(row.dtype["state"], (), False) if program.shape.tracing else None
        flight = Flight(program, streams, lambda: None, Limits(thresholds), trail)
        orders = flight.orders(UpTo())
        buffers = flight.buffers(orders, row, np.ones(1), np.zeros(1), 1)
        kernels.fly(orders, buffers, 1)
        states.append(buffers.stack[0]["state"])
    first, second = states
    return all(
        np.allclose(first[name], second[name], rtol=1e-6, atol=1e-300, equal_nan=True)
        for name in first.dtype.names
    )

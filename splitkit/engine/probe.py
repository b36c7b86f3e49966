"""Checks a program before it runs, so that a bug gives a plain message and not a wrong number."""

import inspect
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from splitkit.engine import proxies
from splitkit.engine.code import Reach, is_helper
from splitkit.engine.flight import Flight
from splitkit.engine.inspection import check_attributes, check_names
from splitkit.engine.kernel import TIME_TOLERANCE
from splitkit.engine.members import members_of
from splitkit.engine.program import Program, hooks_of
from splitkit.engine.streams import Purpose, Streams, close_stream, open_stream
from splitkit.errors import InputError, under_key
from splitkit.parts.model import Model
from splitkit.parts.parameters import parameters
from splitkit.parts.stages import UpTo

PATHS, STEPS, SECONDS = 4, 12, 0.2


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
        stratum = ["stratum"] * program.shape.stratified
        _read_hooks(model, {"start": ["s", "rng", *stratum], "step": ["s", "rng"]}, fields)
    with under_key("importance"):
        _read_hooks(program.importance, {"score": ["s", "model"]}, fields)
    with under_key("truncation"):
        hooks = {h: ["c", "u" if h == "born" else "rng"] for h in hooks_of(program.rule)}
        _read_hooks(program.rule, hooks, fields)
    for key, formula in (("hit", program.event.hit), ("stop", program.event.stop)):
        if formula and callable(formula.source) and is_helper(formula.source):
            with under_key(key):
                check_attributes(formula.source, 0, fields, "state field")
                for function in Reach(formula.source).functions:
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
        check_names(function)


def try_out(program: Program) -> list[np.ndarray]:
    """Read the code, and make some steps in the interpreter. Return the rows on the way."""
    read(program)
    return list(_trial_states(program))


def prepare(program: Program, thresholds: Sequence[float] = ()) -> None:
    """Try the program out, compile it, and compare its compiled steps with Python's."""
    states = try_out(program)
    program.compile()
    agreements = (_agree(program, thresholds, row, n) for n, row in enumerate(states))
    if program.compiled and not all(agreements):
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
        stratum = (
            []
            if program.strata is None
            else [int(np.resize(program.strata.nonzero(), PATHS)[path])]
        )
        s = _twice(model.start, row, words, *stratum)
        if s.t > latest:
            raise InputError(f"the model starts at t = {s.t}, which is after it.", "horizon")
        for _ in range(STEPS):
            row["score"] = min(program.importance.score(s, model), sys.float_info.max)
            ended = [_truth(program, key, s) for key in ("hit", "stop")]
            if any(ended[program.shape.at_end :]) or s.t + program.shape.counts_steps > latest:
                break
            yield row.copy()
            earlier, s = s.t, _twice(model.step, row, words)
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


def _twice(method: Callable[..., Any], row: np.ndarray, words: np.ndarray, *args: int) -> Any:
    """Apply `start` or `step` to the row, and return its new state."""
    results = np.zeros(2, row.dtype)
    for result in results:
        s, rng = proxies.view(row[0]["state"]), open_stream(words)
        returned = method(s, rng, *args)
        if returned is not None and returned is not s:
            raise InputError(
                f"`{method.__name__}` returned {returned!r}, which would be lost. Change the "
                "state in place, as in s.x += 1, and return nothing.",
                "model",
            )
        proxies.store(result["state"], s)
    if results[0].tobytes() != results[1].tobytes():
        raise InputError(
            f"`{method.__name__}` gave two results from one state and one random stream. Keep all "
            "that changes in the state, and draw only from `rng` (in SciPy: random_state=rng).",
            "model",
        )
    close_stream(rng, words)
    row["state"] = results[0]["state"]
    return s


def _agree(program: Program, thresholds: Sequence[float], row: np.ndarray, number: int) -> bool:
    """Whether one step of the model from this row is the same, compiled and interpreted."""
    row["level"] = np.searchsorted(thresholds, row["score"], "right")
    states = []
    for kernels in (program.interpreted, program.kernels):
        streams = Streams(0, Purpose.PROBE, number + 1)
        flight = Flight(program, streams, lambda: None, thresholds=thresholds)
        buffers = flight.buffers(row, np.ones(1), np.zeros(1), 1)
        kernels.fly(flight.orders(UpTo()), buffers, 1)
        states.append(buffers.stack[0]["state"])
    first, second = states
    return all(
        np.allclose(first[name], second[name], rtol=1e-6, atol=1e-300, equal_nan=True)
        for name in first.dtype.names
    )

"""Finds a state that a model comes back to again and again."""

import collections
import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.preflight.first_steps import FirstSteps
from splitkit.engine.preflight.reading import read
from splitkit.engine.process import Process
from splitkit.errors import InputError, Trapped, under_key
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model, form_of
from splitkit.parts.truncation import TruncationRule
from splitkit.questions.nearby import nearby_states
from splitkit.questions.warm_up import TIME_DEPENDENT

MAX_STEPS, ENOUGH_VISITS, FEW_VISITS, MANY_RETURNS = 50_000, 300, 5, 100
LATER_TIMES = (7, 1_003, 1_000_033)
STEPS_TO_RETURN, STEPS_FOR_ALL_RETURNS = 20_000, 5_000
"""For the search for a trap: the most of one path, and after how many no other path begins."""


class Recurrence(NamedTuple):
    origin: np.ndarray
    """An array of that one state, at the time 0."""
    trap: np.void | None
    """A state near it or near the start, from which a path did not come back."""


def recurrent_state(model: Model, target: Formula, key: str, restarts: bool) -> Recurrence | None:
    """With `restarts`, a hit ends a trial path."""
    with under_key(key):
        bind(target, model, condition=True)
    if not form_of(model).is_steerable:
        return None
    process = Process(model, Event(target))
    read(process, TruncationRule())
    FirstSteps(process)
    with under_key(key):
        visits = _visits(process, restarts)
    if not visits:
        return None
    origin = np.frombuffer(visits.most_common(1)[0][0], process.state)
    if visits.total() - len(visits) < MANY_RETURNS:  # then any path may be long in coming back
        return Recurrence(origin, None)
    return Recurrence(origin, _trap(process, nearby_states(process, origin), {*visits}, restarts))


def _trap(
    process: Process, states: Iterable[np.ndarray], known: set[bytes], restarts: bool
) -> np.void | None:
    """The first of the states from which a path does not lead to a `known` one.

    However rarely the model goes there, that decides its long run, and plain cycles never see it.
    """
    rng, steps = np.random.Generator(np.random.SFC64(0)), 0
    with contextlib.suppress(Exception):  # a fault of the model is left to the run to explain
        for state in states:
            s, path = proxies.view(state.copy()[0]), list[bytes]()
            while (key := _timeless(process, s)) not in known:
                if (restarts or process.weighted) and process.hit(s, process.model):
                    break
                if s.t == np.inf or len(path) == STEPS_TO_RETURN:
                    return state[0]  # type: ignore[no-any-return]
                path.append(key)
                process.model.step(s, rng)
            known.update(path)
            if (steps := steps + len(path)) > STEPS_FOR_ALL_RETURNS:
                break
    return None


def _visits(process: Process, restarts: bool) -> collections.Counter[bytes] | None:
    """To the states of one path outside the target, if any of them recurs."""
    # Stored studies go on only if this finds their state again, so the stream must never change.
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(2, 0, 1))))
    rng.bit_generator.random_raw(3)
    visits: collections.Counter[bytes] = collections.Counter()
    s, has_hit = _started(process, rng), False
    for step in range(MAX_STEPS):
        key = _timeless(process, s)
        if (step % 16 == 0 or step < 64) and not _is_timeless(process, key, step):
            if any(
                process.state[name].base.kind == "f" for name in process.model.state if name != "t"
            ):
                return None  # such a field may hold the time at which something is due
            raise InputError(TIME_DEPENDENT)
        is_hit = process.hit(s, process.model)
        has_hit |= is_hit
        if not is_hit:
            visits[key] += 1
            if visits[key] == ENOUGH_VISITS:
                break
        if is_hit and (restarts or process.weighted):  # whose law may never lead back
            s = _started(process, rng)
        else:
            process.model.step(s, rng)
            if s.t == np.inf and restarts and not process.weighted:
                raise Trapped("a trial path came to a state that it never leaves")
            if s.t == np.inf:
                raise InputError(
                    "a trial path came to a state that it never leaves, so there are no cycles. "
                    "Give that state a way out, or ask for a chance with `hit` and `stop`."
                )
    if not visits:
        raise InputError("it holds from the start, and in every state that was seen.")
    return visits if max(visits.values()) >= FEW_VISITS or (restarts and has_hit) else None


def _started(process: Process, rng: np.random.Generator) -> Any:
    s = proxies.view(np.zeros(1, process.state)[0])
    strata = [] if process.strata is None else [rng.choice(len(process.strata), p=process.strata)]
    process.model.start(s, rng, *strata)
    return s


def _timeless(process: Process, s: Any) -> bytes:
    states = np.zeros(1, process.state)
    proxies.store(states[0], s)
    states["t"] = 0
    if process.weighted:
        states["log_weight"] = 0
    return states.tobytes()


def _is_timeless(process: Process, key: bytes, seed: int) -> bool:
    """Cycles are alike only if neither the step nor the target depends on the time."""
    outcomes = []
    for time in (0, LATER_TIMES[seed // 16 % len(LATER_TIMES)]):
        s = proxies.view(np.frombuffer(key, process.state)[0])
        s.t = time
        is_hit = process.hit(s, process.model)
        if not is_hit:
            try:
                process.model.step(s, np.random.Generator(np.random.SFC64(seed)))
            except ValueError:
                if not time:
                    raise
                return False  # as when a field holds a time that is now past
        outcomes.append(((is_hit, _timeless(process, s)), s.t - time))
    (first, taken), (second, taken_later) = outcomes
    return bool(first == second and np.isclose(taken, taken_later, atol=1e-8))

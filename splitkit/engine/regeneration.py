"""Turns a question about the long run into one about cycles between visits to one state.

Such cycles are independent and alike. Splitting finds the chance of a hit within one, and plain
simulation finds the rest, which is not rare.
"""

import collections
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.pilot import Unscored
from splitkit.engine.preflight import probe
from splitkit.engine.program import Program
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, under_key
from splitkit.parts.event import Cycle, Event, Quantity
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import BatchModel, BlackBoxModel, Model
from splitkit.parts.truncation import TruncationRule

MAX_STEPS, ENOUGH_VISITS, FEW_VISITS = 50_000, 300, 5
LATER_TIMES = (7, 1_003, 1_000_033)


def cyclic_event(model: Model, quantity: Quantity, target: Formula) -> Event:
    with under_key(quantity):
        bind(target, model, condition=True)
        if isinstance(model, BatchModel | BlackBoxModel) or "log_weight" in model.state:
            raise InputError(
                "it needs a model of plain scalar methods with no `log_weight`, since it must "
                "see the whole state come back, under the model's own law."
            )
    program = Program(model, Event(target), Unscored(), TruncationRule())
    probe.try_out(program)
    with under_key(quantity):
        origin = _most_visited(program, restarts=quantity == "mean_time_to")
    state = np.frombuffer(origin, program.row["state"])[0]
    is_back = " and ".join(
        f"{name}{list(at) if at else ''} == {state[name][at].item()!r}"
        for name in state.dtype.names
        for at in np.ndindex(state.dtype[name].shape)
        if name != "t"
    )
    return Event(target, Formula(f"{is_back or 'true'} and t > 0"), cycle=Cycle(quantity, origin))


def _most_visited(program: Program, restarts: bool) -> bytes:
    """Outside the target, along one path. The stream is fixed, so every run has the same cycle."""
    rng = Streams(0, Purpose.PROBE, 0).rng
    visits: collections.Counter[bytes] = collections.Counter()
    s, has_hit = _started(program, rng), False
    for step in range(MAX_STEPS):
        key = _timeless(program, s)
        if step % 16 == 0 or step < 64:
            _check_timeless(program, key, step)
        is_hit = program.hit(s, program.model)
        has_hit |= is_hit
        if not is_hit:
            visits[key] += 1
            if visits[key] == ENOUGH_VISITS:
                break
        if is_hit and restarts:
            s = _started(program, rng)
        else:
            program.model.step(s, rng)
            if s.t == np.inf:
                raise InputError(
                    "a trial path came to a state that it never leaves, so there are no cycles. "
                    "Give that state a way out, or ask for a chance with `hit` and `stop`."
                )
    if not visits:
        raise InputError("it holds from the start, and in every state that was seen.")
    origin, count = visits.most_common(1)[0]
    if count < FEW_VISITS and not (restarts and has_hit):
        raise InputError(
            f"no state outside it came back {FEW_VISITS} times in {MAX_STEPS:,} steps, so the run "
            "cannot be cut into cycles. It needs a stable model that returns to one state exactly. "
            "Drop fields that only count up, and reset clocks when the system is idle."
        )
    return origin


def _started(program: Program, rng: np.random.Generator) -> Any:
    s = proxies.view(np.zeros(1, program.row["state"])[0])
    strata = [] if program.strata is None else [rng.choice(len(program.strata), p=program.strata)]
    program.model.start(s, rng, *strata)
    return s


def _timeless(program: Program, s: Any) -> bytes:
    states = np.zeros(1, program.row["state"])
    proxies.store(states[0], s)
    states["t"] = 0
    return states.tobytes()


def _check_timeless(program: Program, key: bytes, seed: int) -> None:
    """Cycles are alike only if neither the step nor the target depends on the time."""
    outcomes = []
    for time in (0, LATER_TIMES[seed // 16 % len(LATER_TIMES)]):
        s = proxies.view(np.frombuffer(key, program.row["state"])[0])
        s.t = time
        is_hit = program.hit(s, program.model)
        if not is_hit:
            program.model.step(s, np.random.Generator(np.random.SFC64(seed)))
        outcomes.append(((is_hit, _timeless(program, s)), s.t - time))
    (first, taken), (second, taken_later) = outcomes
    if first != second or not np.isclose(taken, taken_later, atol=1e-8):
        raise InputError(
            "the model's step or this condition depends on the time `t`, so there is no long run. "
            "Keep a periodic phase, or the time left until an event, in a field of its own."
        )

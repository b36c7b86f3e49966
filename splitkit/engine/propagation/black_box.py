"""For a model that wraps a simulator. Rows share their objects until one of them is stepped."""

from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps
from splitkit.engine.propagation.scalar import ScalarPropagator
from splitkit.engine.rows import STOPPED


def _detach(model: Any, state: np.void, track: np.void) -> None:
    s, rng = proxies.view(state), open_stream(track["stream"])
    proxies.detach(model, s, rng)
    proxies.store(state, s)
    close_stream(rng, track["stream"])


def _take_segment(parts: Any, batch: Any) -> None:
    slot = batch.order[batch.cursor]
    state, track = batch.states[slot], batch.tracks[slot]
    if track["shares_objects"]:
        _detach(parts.model, state, track)
        track["shares_objects"] = False
    steps.take_segment(parts, batch)
    if batch.rows[slot]["ending"] >= STOPPED:  # or all the batch's simulators would be held
        for name in state.dtype.names:
            if state.dtype[name].hasobject:
                state[name] = None


def _move(parts: Any, batch: Any) -> None:
    at, accepted = batch.cursor, batch.accepted
    before = batch.states[at : at + 1].copy()
    _detach(parts.model, batch.states[at], batch.tracks[at])
    steps.move(parts, batch)
    if batch.accepted == accepted:
        batch.states[at : at + 1] = before


class BlackBoxPropagator(ScalarPropagator):
    segment = staticmethod(_take_segment)
    one_move = staticmethod(_move)

    def __init__(self, process: Process) -> None:
        super().__init__(process, INTERPRETER)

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


def _take_leg(parts: Any, wave: Any) -> None:
    slot = wave.order[wave.cursor]
    state, track = wave.states[slot], wave.tracks[slot]
    if track["shares_objects"]:
        _detach(parts.model, state, track)
        track["shares_objects"] = False
    steps.take_leg(parts, wave)
    if wave.rows[slot]["ending"] >= STOPPED:  # or the whole wave's simulators would be held at once
        for name in state.dtype.names:
            if state.dtype[name].hasobject:
                state[name] = None


def _move(parts: Any, wave: Any) -> None:
    at, accepted = wave.cursor, wave.accepted
    before = wave.states[at : at + 1].copy()
    _detach(parts.model, wave.states[at], wave.tracks[at])
    steps.move(parts, wave)
    if wave.accepted == accepted:
        wave.states[at : at + 1] = before


class BlackBoxPropagator(ScalarPropagator):
    leg = staticmethod(_take_leg)
    one_move = staticmethod(_move)

    def __init__(self, process: Process) -> None:
        super().__init__(process, INTERPRETER)

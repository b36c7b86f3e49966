"""Compares compiled steps with Python's, on states from every stage and on the hits."""

import math

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Block, run_block
from splitkit.engine.propagation.replay import Replaying
from splitkit.engine.recording.trail import Trail
from splitkit.engine.rows import GOING, joined
from splitkit.engine.simulation import Simulation
from splitkit.engine.streams import Purpose, Streams

STATES_PER_STAGE, STATES_PER_CHECK, STEPS = 3, 24, 6
FIRST_CHECKS = 4
"""After so many, only the 8th, the 16th and so on are made, to keep their cost small."""


class Misread(Exception):
    """Compiled code differs from Python. The run must begin again, interpreted."""


class Audit:
    def __init__(self) -> None:
        self._pending: list[np.ndarray] = []
        self._checks = 0

    def add(self, program: Program, states: np.ndarray, are_hits: bool = False) -> None:
        """A few of them are checked, now or with the next."""
        if not is_compared(program) or not len(states) or states.dtype != program.process.state:
            return
        states = states.take(np.arange(0, len(states), -(-len(states) // STATES_PER_STAGE)))
        if are_hits:
            return _check_hits(program, states)
        self._pending.append(states)
        if sum(map(len, self._pending)) >= STATES_PER_CHECK:
            self.finish(program)

    def finish(self, program: Program) -> None:
        if isinstance(program.propagator, Replaying):
            program.propagator.finish()
        pending, self._pending = self._pending, []
        self._checks += bool(pending)
        if pending and (self._checks <= FIRST_CHECKS or self._checks.bit_count() == 1):
            compare_steps(program, joined(pending), STEPS, self._checks)


def is_compared(program: Program) -> bool:
    """A steered one is not: Python keeps a uniform lazy for longer, and so draws other digits."""
    return not (program.steps_in_python or program.setup.is_steered)


def compare_steps(program: Program, states: np.ndarray, steps: int, number: int = 0) -> None:
    """One step at a time, each from Python's state, so that round-off cannot build up."""
    process = program.process
    simulation = Simulation(program.setup, program, Streams(0, Purpose.PROBE, number), lambda: None)
    settings = {"horizon": process.horizon, "end_time": math.inf}
    trail = Trail(process.state, (), every_step=False) if process.is_traced else None
    with np.errstate(all="ignore"):
        rows = simulation.judged(states)
        for _ in range(steps):
            if not len(rows := rows.compress(rows["ending"] == GOING)):
                return
            block = Block("advance", rows, simulation.new_tracks(len(rows), 1), settings)
            slow, fast = (
                run_block(propagator, block, trail=trail).rows
                for propagator in (program.reference, program.propagator)
            )
            require_alike(rows, slow, fast)
            rows = slow


def require_alike(
    rows: np.ndarray, slow: np.ndarray, fast: np.ndarray, chances_differ: bool = False
) -> None:
    """`slow` is what Python made of the rows, and `fast` what compiled code did."""
    for index in np.flatnonzero(_differ(rows, slow, fast) | chances_differ):
        before, python, compiled = (_shown(some[index]) for some in (rows, slow, fast))
        raise Misread(
            f"after ({before}) compiled code gave ({compiled}), and Python ({python})"
            + " with another chance" * chances_differ
        )


def _check_hits(program: Program, states: np.ndarray) -> None:
    for s in map(proxies.view, states):
        with np.errstate(all="ignore"):
            if not program.process.hit(s, program.process.model):
                raise Misread(f"compiled code took ({s!r}) for a hit, and Python does not")


def _differ(before: np.ndarray, slow: np.ndarray, fast: np.ndarray) -> np.ndarray:
    differs: np.ndarray = slow["ending"] != fast["ending"]
    states = [rows["state"] for rows in (before, slow, fast)]
    columns = [[state[name] for state in states] for name in states[0].dtype.names or ()]
    for column in [[rows["score"] for rows in (before, slow, fast)], *columns]:
        was, a, b = (values.reshape(len(slow), -1) for values in column)
        if a.tobytes() == b.tobytes():
            continue
        # A difference of large numbers keeps their round-off.
        scale = np.abs(np.nan_to_num(np.hstack([was, a]) * 1.0, posinf=0, neginf=0)).max(axis=1)
        close = np.isclose(a, b, 1e-6, 1e-9 * scale[:, None] + 1e-14, equal_nan=True)
        differs |= ~(close if a.dtype.kind == "f" else a == b).all(axis=1)
    return differs


def _shown(row: np.void) -> str:
    return f"{' '.join(repr(proxies.view(row['state'])).split())[:200]}, score = {row['score']:g}"

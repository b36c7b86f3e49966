"""Runs hits on to the end of their paths, for the highest value that a formula takes."""

import math
from typing import Any

import attrs
import numpy as np

from splitkit.engine.faults import fault_error
from splitkit.engine.propagation.timing import slack
from splitkit.engine.rows import ENDLESS, GOING, STOPPED, copied
from splitkit.engine.simulation import Simulation
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import State


@attrs.frozen
class _Height(ImportanceFunction):
    of: Formula

    def score(self, s: State, model: Any) -> float:
        return float(self.of(s, model))


def at_their_peaks(
    simulation: Simulation, of: Formula, hits: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's highest value, and its log weight. `values` are those at the hits."""
    setup, program = simulation.setup, simulation.program
    event, horizon = setup.event, program.process.horizon
    rest = program.propagator_of(Event(Formula("false"), event.stop, event.horizon), _Height(of))
    rows, peaks = copied(hits), values.copy()
    rows["score"], rows["ending"] = values, GOING
    if event.stop:
        rows["ending"][program.evaluate(event.stop, rows["state"]) > 0] = STOPPED
    if program.process.counts_steps:
        rows["ending"][rows["time"] + 1 > horizon + slack(horizon)] = STOPPED
    tracks = simulation.new_tracks(len(rows), setup.step_limit)
    tracks["shares_objects"], going = True, np.flatnonzero(rows["ending"] == GOING)
    while len(going):
        for stuck in going[tracks["steps_left"][going] == 0]:
            raise fault_error(ENDLESS, rows["state"][stuck], setup)
        tracks["high"][going] = np.nextafter(peaks[going], math.inf)
        simulation.advance(rows, tracks, going, rest)
        peaks[going] = np.maximum(peaks[going], rows["score"][going])
        going = going[rows["ending"][going] == GOING]
    return peaks, rows["log_weight"]

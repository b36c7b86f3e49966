"""Long plain paths, side by side, that come and go between a home set and a target."""

import math
from typing import Any

import attrs
import numpy as np

from splitkit.engine.rows import joined
from splitkit.engine.simulation import Simulation
from splitkit.engine.starts import model_starts
from splitkit.errors import InputError, Trapped
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import State

HOME, BETWEEN, TARGET = 0.0, 1.0, 2.0
NEVER = Event(Formula("false"))


@attrs.frozen
class Zones(ImportanceFunction):
    home: Formula
    target: Formula

    def score(self, s: State, model: Any) -> float:
        if self.target(s, model):
            return TARGET
        return HOME if self.home(s, model) else BETWEEN


class LongPaths:
    """`simulation` has the event `NEVER`, and scores by `Zones`.

    A path is away from a hit until it is next at home. If it `ends_at_hit`, it never returns.
    """

    def __init__(self, simulation: Simulation, count: int, ends_at_hit: bool) -> None:
        self.simulation, self.ends_at_hit = simulation, ends_at_hit
        self.rows = model_starts(simulation, count).rows
        self.weights = np.exp(self.rows["log_weight"]) * count
        """They differ from 1 if the model has strata."""
        self.tracks = simulation.new_tracks(count)
        self.is_away = self.rows["score"] == TARGET

    def walk(self, steps: Any, exits: list[np.ndarray] | None = None) -> float:
        """Return the time not spent away, summed over the paths. Add to `exits` from home."""
        rows, tracks, time = self.rows, self.tracks, 0.0
        tracks["steps_left"] = steps
        scores, times, left = rows["score"], rows["time"], tracks["steps_left"]
        while len(going := np.flatnonzero((left > 0) & ~(self.is_away & self.ends_at_hit))):
            was_away, was_home, began = self.is_away[going], scores[going] == HOME, times[going]
            if exits is None:
                tracks["low"][going], tracks["high"][going] = was_away, TARGET + was_away
            else:
                tracks["low"][going] = ~was_home
                tracks["high"][going] = TARGET + was_away - was_home
            self.simulation.advance(rows, tracks, going)
            zones, taken = scores[going], times[going] - began
            if self.ends_at_hit and taken.max() == math.inf:
                raise Trapped("a path came to a state that it never leaves")
            if not taken.max() < math.inf:
                raise InputError(
                    "a path came to a state that it never leaves, so there is no long run. Give "
                    "that state a way out, or ask for a chance with `hit` and `stop`.",
                    "model",
                )
            time += float(np.sum(taken * self.weights[going] * ~was_away))
            self.is_away[going] = (zones == TARGET) | (was_away & (zones != HOME))
            if exits is not None:
                exits.append(self.copies(going[was_home & (zones != HOME)]))
        return time

    def copies(self, which: np.ndarray) -> np.ndarray:
        self.tracks["shares_objects"][which] = True
        return self.rows.take(which)

    def departures(self, steps: int, stride: int) -> tuple[np.ndarray, float]:
        """The rows from which excursions begin, and the time as in `walk`.

        With a `stride` they are those at home after every so many steps, and else those that have
        just left it.
        """
        found, time = [self.rows[:0]], 0.0
        if not stride:
            time = self.walk(steps, found)
        for _ in range(steps // stride if stride else 0):
            found.append(self.copies(np.flatnonzero(self.rows["score"] == HOME)))
            time += self.walk(stride)
        return joined(found), time

"""Long plain paths, side by side, that come and go between a home set and a target."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk

HOME, BETWEEN, TARGET = 0.0, 1.0, 2.0


@attrs.frozen
class Zones(sk.ImportanceFunction):
    home: sk.Formula
    target: sk.Formula

    def score(self, s: sk.State, model: Any) -> float:
        if self.target(s, model):
            return TARGET
        return HOME if self.home(s, model) else BETWEEN


class LongPaths:
    """`simulator` has the event `NEVER`, and scores by `Zones`.

    A path is away from a hit until it is next at home. If it `ends_at_hit`, it never returns.
    """

    def __init__(self, simulator: sk.Simulator, count: int, ends_at_hit: bool) -> None:
        self.simulator, self.ends_at_hit = simulator, ends_at_hit
        self.paths = simulator.start(count)
        self.weights = np.exp(self.paths.log_weights) * count
        """They differ from 1 if the model has strata."""
        self.is_away = self.paths.scores == TARGET

    def walk(self, steps: Any, exits: list[sk.Paths] | None = None) -> float:
        """Return the time not spent away, summed over the paths. Add to `exits` from home."""
        paths, time = self.paths, 0.0
        scores, times, left = paths.scores, paths.times, paths.steps_left
        left[:] = steps
        while len(going := np.flatnonzero((left > 0) & ~(self.is_away & self.ends_at_hit))):
            was_away, was_home, began = self.is_away[going], scores[going] == HOME, times[going]
            if exits is None:
                paths.advance(going, was_away, TARGET + was_away)
            else:
                paths.advance(going, ~was_home, TARGET + was_away - was_home)
            zones, taken = scores[going], times[going] - began
            if self.ends_at_hit and taken.max() == math.inf:
                raise sk.Trapped("a path came to a state that it never leaves")
            if not taken.max() < math.inf:
                raise sk.InputError(
                    "a path came to a state that it never leaves, so there is no long run. Give "
                    "that state a way out, or ask for a chance with `hit` and `stop`.",
                    "model",
                )
            time += float(np.sum(taken * self.weights[going] * ~was_away))
            self.is_away[going] = (zones == TARGET) | (was_away & (zones != HOME))
            if exits is not None:
                exits.append(paths.take(going[was_home & (zones != HOME)]))
        return time

    def at_home(self) -> sk.Paths:
        return self.paths.take(np.flatnonzero(self.paths.scores == HOME))

    def departures(self, steps: int, stride: int) -> tuple[sk.Paths, float]:
        """The paths from which excursions begin, and the time as in `walk`.

        With a `stride` they are those at home after every so many steps, and else those that have
        just left it.
        """
        found, time = [self.paths.take(np.arange(0))], 0.0
        if not stride:
            time = self.walk(steps, found)
        for _ in range(steps // stride if stride else 0):
            found.append(self.at_home())
            time += self.walk(stride)
        return sk.Paths.joined(found), time

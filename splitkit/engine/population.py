"""The particles between two stages."""

from typing import Any

import numpy as np

from splitkit.engine.layout import numbers_of
from splitkit.engine.program import Program
from splitkit.parts.particles import Particles


def states_of(rows: np.ndarray) -> np.ndarray:
    """As parts see them: without a black box's objects."""
    return numbers_of(rows["state"]) if rows.dtype.hasobject else rows["state"]


def particles_of(rows: np.ndarray, evaluate: Any = None) -> Particles:
    return Particles(states_of(rows), rows["score"].copy(), rows["log_weight"].copy(), evaluate)


class Population:
    def __init__(
        self, rows: np.ndarray, log_unit: float, program: Program, thresholds: range = range(0)
    ) -> None:
        self.rows, self._program = rows, program
        self._particles: Particles | None = None
        self.log_unit = log_unit
        """The log of the mean weight at the start of the stage that they come from."""
        self.thresholds = thresholds
        """Those reached in that stage."""
        self.log_fitness: np.ndarray | None = None
        self.selected = False
        """Whether they fly as they are: they have just started, or just been moved."""
        self.born_at = -1
        """The threshold at which their stage ended, if it did."""

    def __len__(self) -> int:
        return len(self.rows)

    def emptied(self) -> "Population":
        return Population(self.rows[:0], 0.0, self._program)

    def keep_only(self, indices: np.ndarray) -> None:
        self.rows = self.rows.take(indices)
        if self.log_fitness is not None:
            self.log_fitness = self.log_fitness.take(indices)
        self._particles = None

    @property
    def particles(self) -> Particles:
        if self._particles is None:
            self._particles = particles_of(self.rows, self._program.evaluate)
        return self._particles

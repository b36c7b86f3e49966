"""The particles that a part is given while it tunes itself, and that it may hand back."""

import numpy as np

from splitkit.engine.population import log_ratios_of, states_of
from splitkit.engine.simulation import Simulation
from splitkit.errors import RunError
from splitkit.parts.particles import Particles


class Sample(Particles):
    def __init__(self, rows: np.ndarray, simulation: Simulation) -> None:
        evaluate = simulation.program.evaluate
        super().__init__(states_of(rows), rows["score"], rows["log_weight"], evaluate)
        self.rows, self._log_ratios = rows, log_ratios_of(rows)
        self._tapes = rows["tape"] if simulation.setup.is_taped else None
        self.advances: dict[float, tuple[Sample, Sample]] = {}


def own_sample(particles: Particles) -> Sample:
    if not isinstance(particles, Sample):
        raise RunError("the pilot runs only particles that it gave out itself.")
    return particles


def evenly(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices from evenly spaced points. Round-off never picks a weight of 0."""
    bounds = np.cumsum(weights)
    points = (np.arange(count) + rng.random()) / count * bounds[-1]
    indices: np.ndarray = np.minimum(np.searchsorted(bounds, points, "right"), bounds.argmax())
    return indices

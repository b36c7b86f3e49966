"""What the engine asks of a model, whatever its form."""

from typing import Protocol

from splitkit.engine.draws.steering import Steering
from splitkit.engine.propagation.particle_batch import MovingBatch, ParticleBatch
from splitkit.engine.shared import Routine


class Propagator(Protocol):
    """Each call works on the particles from the batch's cursor on, and adds to its `steps`.

    It sets each row's state, score and ending, and multiplies its weight by any likelihood ratio.
    """

    @property
    def steering(self) -> Steering | None:
        """If it has one, each batch needs `draws` from it."""

    @property
    def advance(self) -> Routine:
        """Step each particle until it ends, leaves its band of scores, reaches the batch's end time
        or has no steps left. It may stop sooner, after one step or more."""

    def start(self, batch: ParticleBatch) -> None:
        """Fill in zeroed rows, whose field `parent` names the stratum."""

    def move(self, batch: MovingBatch) -> None:
        """Make as many Markov chain moves of each particle as it has steps left."""

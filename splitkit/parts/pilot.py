"""What a part may ask of the pilot while it tunes itself."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from splitkit.parts.event import Event
from splitkit.parts.particles import Particles


class Pilot(Protocol):
    """Simulates on random streams of its own. Nothing that it draws enters the estimate.

    Parts are tuned in the order importance, levels, resampling, truncation, and the pilot uses
    those that are tuned already. So an importance function can call only `start`.
    """

    @property
    def model(self) -> Any: ...

    @property
    def event(self) -> Event: ...

    @property
    def thresholds(self) -> Sequence[float]:
        """The level strategy's thresholds, once it is tuned."""

    def start(self) -> Particles:
        """A sample of start states, with total weight 1."""

    def peaks(self, particles: Particles, effort: int = 1) -> Particles:
        """Fly trials from `particles` to the end. Return the state of each at its highest score.

        A hit scores +inf, and a trial that stops at once −inf. The trials weigh the same,
        whatever their likelihood ratios. `particles` must come from this pilot. `effort`
        multiplies the number of trials.
        """

    def advance(self, particles: Particles, score: float) -> tuple[Particles, Particles]:
        """Fly trials from `particles` up to `score`. Return the arrivals and the hits.

        It flies more trials if few succeed, up to a limit.
        """

    def advance_to_time(
        self, particles: Particles, time: float, log_fitness: np.ndarray | None = None
    ) -> tuple[Particles, Particles]:
        """Fly one batch of trials up to `time`. Return the arrivals and the hits.

        The trials are drawn from `particles` in proportion to weight × fitness.
        """

    def factors(self) -> np.ndarray:
        """For each threshold, 1 over the chance of going on from it to the next, or to a hit.

        Splitting by these factors keeps the population steady.
        """

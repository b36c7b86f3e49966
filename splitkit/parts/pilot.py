"""What a part may ask of the pilot while it tunes itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from splitkit.parts.event import Event
from splitkit.parts.particles import Particles
from splitkit.parts.stages import Moves

if TYPE_CHECKING:
    from splitkit.parts.importance import ImportanceFunction
    from splitkit.parts.truncation import TruncationRule


class Pilot(Protocol):
    """Simulates on random streams of its own. Nothing that it draws enters the estimate.

    Parts are tuned in the order importance, levels, resampling, truncation, and the pilot uses
    those that are tuned already. So an importance function can call only `start` and `scored_by`.

    Examples
    --------
    >>> from splitkit_levels import Fixed
    >>> class AboveStart(sk.LevelStrategy):
    ...     def tune(self, pilot):
    ...         return Fixed([pilot.start().scores.max() + 1])
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=AboveStart())
    >>> result.parts["levels"]
    {'use': 'fixed', 'thresholds': [2.0]}
    """

    @property
    def model(self) -> Any:
        """The model, with its parameters."""

    @property
    def event(self) -> Event:
        """The question: its `hit` and `stop` as formulas, its `horizon` and its `when`."""

    @property
    def thresholds(self) -> Sequence[float]:
        """The level strategy's thresholds, once it is tuned."""

    @property
    def rel_error(self) -> float | None:
        """The precision that the run aims at, if it has one, for a part to size its search by."""

    @property
    def steps(self) -> int:
        """The steps made so far."""

    @property
    def is_short_of_time(self) -> bool:
        """Whether tuning has used its share of a time limit, so that a search should end."""

    def scored_by(self, importance: "ImportanceFunction") -> "Pilot":
        """A pilot that flies by this score, to try it out. Its steps count as this one's."""

    def start(self) -> Particles:
        """A sample of start states, with total weight 1."""

    def peaks(self, particles: Particles, effort: float = 1) -> Particles:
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

    def trials(
        self, particles: Particles, score: float, effort: float = 1
    ) -> tuple[np.ndarray, Particles, np.ndarray]:
        """One batch of trials up to `score`, with who came from whom. Hits are not flown again.

        Return each particle's number of trials, the arrivals and hits together, and the index of
        the parent of each of those.
        """

    def move(
        self, particles: Particles, stage: Moves, effort: float = 1
    ) -> tuple[Particles, float]:
        """Run that stage on `particles`. Return the moved, and the share of moves that stood."""

    def rehearse(self, truncation: "TruncationRule") -> tuple[np.ndarray, float]:
        """For a rule that tunes itself: run a few small replicates with this tuned rule.

        Return the logs of their estimates, and their work in steps, with a few for each launch.
        """

    def factors(self) -> np.ndarray:
        """For each threshold, 1 over the chance of going on from it to the next, or to a hit.

        Splitting by these factors keeps the population steady.
        """

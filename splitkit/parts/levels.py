"""The contract of a level strategy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from splitkit.errors import InputError
from splitkit.parts.base import Part
from splitkit.parts.particles import Particles
from splitkit.parts.stages import Stage

MAX_THRESHOLDS = 10_000


class LevelStrategy(Part):
    """Says where each stage ends, and how fit each arrival is.

    A strategy that provides `Trait.THRESHOLDS` has an attribute `thresholds` once it is tuned:
    increasing scores, whose crossings the truncation rule is told of. One that knows how far to
    split at each may give that as `factors`, which `Pilot.factors` then returns.

    Examples
    --------
    >>> class Halfway(sk.LevelStrategy):
    ...     def stage(self, index, particles):
    ...         return sk.UpTo(2) if index == 0 else None
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=Halfway())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def thresholds(self) -> Sequence[float] | None: ...

    def stage(self, index: int, particles: Particles) -> Stage | None:
        """Stage number `index`, from 0, for these particles. After None, they run to the end."""
        raise NotImplementedError

    def log_fitness(
        self, index: int, arrivals: Particles, inherited: np.ndarray
    ) -> np.ndarray | None:
        """The log fitness of the arrivals of stage `index`, or None if it is the same for all.

        Selection is in proportion to weight × fitness. `inherited` is the log fitness that each
        arrival's parent had at the selection before, and 0 at first.
        """
        return None


def thresholds_of(levels: LevelStrategy) -> tuple[float, ...]:
    """A strategy's thresholds, checked. Empty if it has none, or none yet."""
    declared = getattr(levels, "thresholds", None)
    thresholds = () if declared is None else tuple(map(float, declared))
    if len(thresholds) > MAX_THRESHOLDS:
        raise InputError(
            f"{len(thresholds):,} thresholds are more than the limit of {MAX_THRESHOLDS:,}.",
            "thresholds",
        )
    if not np.isfinite(thresholds).all():
        raise InputError("every threshold must be a finite number.", "thresholds")
    for index in np.flatnonzero(np.diff(thresholds) <= 0):
        raise InputError(
            f"thresholds must increase, but {thresholds[index + 1]:g} follows "
            f"{thresholds[index]:g}. Sort them and remove repeats.",
            "thresholds",
        )
    return thresholds

"""All that defines a replicate."""

import functools
from typing import Any

import attrs

from splitkit.parts.base import Trait
from splitkit.parts.event import Event
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.kinds import METHOD_PARTS
from splitkit.parts.levels import LevelStrategy, thresholds_of
from splitkit.parts.model import Model
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.truncation import TruncationRule


@attrs.frozen(kw_only=True)
class Setup:
    model: Model
    event: Event
    importance: ImportanceFunction
    levels: LevelStrategy
    resampling: ResamplingScheme
    truncation: TruncationRule
    particles: int
    max_steps: int | None = None
    """The most steps that one particle may make in one stage."""

    @property
    def parts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in METHOD_PARTS}

    @property
    def admits_bias(self) -> bool:
        return any(Trait.BIAS in part.provides() for part in self.parts.values())

    @functools.cached_property
    def thresholds(self) -> tuple[float, ...]:
        return thresholds_of(self.levels)

    @property
    def population_cap(self) -> int:
        """A larger population is thinned, without bias, at the start of a stage."""
        return max(20 * self.particles, 100_000)

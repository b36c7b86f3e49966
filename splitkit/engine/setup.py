"""All that defines a replicate."""

import contextlib
import functools
from typing import Any

import attrs
import numpy as np

from splitkit.parts.base import Trait
from splitkit.parts.event import Event
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.kinds import METHOD_PARTS
from splitkit.parts.levels import MAX_THRESHOLDS, LevelStrategy, thresholds_of
from splitkit.parts.model import Model, form_of
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import Sampler, steers
from splitkit.parts.stages import Stage, UpTo
from splitkit.parts.truncation import TruncationRule


class _Unseen:
    """Stands in for the particles, and fails at any look."""

    def __getattribute__(self, name: str) -> Any:
        raise LookupError

    def __len__(self) -> int:
        raise LookupError


@attrs.frozen(kw_only=True)
class Setup:
    model: Model
    event: Event
    importance: ImportanceFunction
    sampler: Sampler = attrs.Factory(Sampler)
    levels: LevelStrategy
    resampling: ResamplingScheme
    truncation: TruncationRule
    particles: int
    max_steps: int | None = None
    """The most steps that one particle may make in one stage."""
    starts: np.ndarray | None = attrs.field(default=None, eq=False)
    """The states from which paths begin, each as likely, if not from the model's own start."""
    on_tapes: bool = False
    """Whether to use tapes though no part needs them."""

    def bare(self, **changes: Any) -> "Setup":
        """With no thresholds, no rule, and nothing asked but the event."""
        event = Event(self.event.hit, self.event.stop, self.event.horizon, self.event.when)
        return attrs.evolve(
            self, event=event, levels=LevelStrategy(), truncation=TruncationRule(), **changes
        )

    def untraced(self, **changes: Any) -> "Setup":
        """Its paths leave no trail."""
        return attrs.evolve(self, event=attrs.evolve(self.event, observe_at=(), paths=0), **changes)

    @property
    def parts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in METHOD_PARTS}

    @property
    def is_steered(self) -> bool:
        return steers(self.sampler)

    @functools.cached_property
    def is_probed(self) -> bool:
        return Trait.PROBES in self.sampler.provides()

    @property
    def is_shifted(self) -> bool:
        """Whether the score gives means to the normals that are probed."""
        return self.is_probed and self.importance.start_means.size > 0

    @functools.cached_property
    def is_taped(self) -> bool:
        """Whether each particle is a whole call or path, made from the normals on its tape."""
        if self.on_tapes or Trait.TAPES in self.sampler.provides() | self.levels.provides():
            return True
        if (form := form_of(self.model)).is_static:
            return form.is_taped
        return Trait.STATIC in self.levels.needs()

    @property
    def has_independent_particles(self) -> bool:
        return self.is_taped and Trait.STAGES not in self.levels.provides()

    @property
    def admits_bias(self) -> bool:
        return any(Trait.BIAS in part.provides() for part in self.parts.values())

    @functools.cached_property
    def thresholds(self) -> tuple[float, ...]:
        return thresholds_of(self.levels)

    @functools.cached_property
    def has_fitness(self) -> bool:
        return getattr(self.levels.log_fitness, "__func__", None) is not LevelStrategy.log_fitness

    @functools.cached_property
    def has_even_draws(self) -> bool:
        """The way to a threshold is long, and owes little of its variance to its first draw.
        A batch's particles use each other's streams, which must be independent for that."""
        is_timed = Trait.PRESET_STAGES in self.levels.provides() and not self.thresholds
        is_timed &= Trait.STAGES in self.levels.provides() and not form_of(self.model).is_batch
        return is_timed and Trait.EVEN_DRAWS in self.resampling.provides()

    def stage(self, index: int, particles: Any) -> Stage:
        stage = self.levels.stage(index, particles)
        return self.resampling.adapt(UpTo() if stage is None else stage, self.particles)

    @functools.cached_property
    def schedule(self) -> tuple[UpTo, ...]:
        """The first stages, while they are `UpTo` and need no look at the particles."""
        ends: list[UpTo] = []
        if Trait.PRESET_STAGES in self.levels.provides() and not self.has_fitness:
            with contextlib.suppress(Exception):  # a real fault will show when its stage is due
                while len(ends) < MAX_THRESHOLDS and ends[-1:] != [UpTo()]:
                    if type(stage := self.stage(len(ends), _Unseen())) is not UpTo:
                        break
                    ends.append(stage)
        return tuple(ends)

    @property
    def is_open_ended(self) -> bool:
        return self.event.stop is None and self.event.horizon is None

    @property
    def step_limit(self) -> int:
        return self.max_steps or (10**6 if self.is_open_ended else 10**9)

    @property
    def population_cap(self) -> int:
        """A larger population is thinned, without bias, at the start of a stage."""
        return max(20 * self.particles, 100_000)

import math
from typing import Any, Literal, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import _grid_tuning

MAX_SELECTIONS = 10_000


def _finite(_: object, field: "attrs.Attribute[Any]", value: float | None) -> None:
    if value is not None and not math.isfinite(value):
        raise sk.InputError(f"it must be finite, not {value}.", field.name)


@attrs.frozen
class TimeGrid(sk.LevelStrategy):
    """Selection by a potential at regular times: the genealogical particle system.

    Selections lie `every` apart in the model's time `t`, from `first` to `last`. At each, a
    particle has children in proportion to exp(`strength` × v). With the `potential` "increment", v
    is the rise of the score since the selection before; with "ratio", the rise of its log; with
    "score", the score; and any other formula is v itself. Source: Del Moral and Garnier,
    "Genealogical particle analysis of rare events". Choose it when there is a horizon.

    The pilot fills in what is left open. The potential is "increment", unless the strength is open
    too and the pilot finds that "ratio" suits the score better.
    """

    strength: float | None = attrs.field(default=None, validator=_finite)
    potential: Literal["increment", "ratio", "score"] | sk.Formula | None = None
    every: float | None = attrs.field(default=None, validator=_finite)
    first: float | None = attrs.field(default=None, validator=_finite)
    last: float | None = attrs.field(default=None, validator=_finite)

    def __attrs_post_init__(self) -> None:
        if self.every is not None and self.every <= 0:
            raise sk.InputError(f"it must be above 0, not {self.every}.", "every")
        if self.first is not None and self.last is not None and self.last < self.first:
            raise sk.InputError(f"it lies before `first`, which is {self.first:g}.", "last")

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES, sk.Trait.PRESET_STAGES}

    def tune(self, pilot: sk.Pilot) -> Self:
        horizon = math.inf if pilot.event.horizon is None else pilot.event.horizon
        for key, time in (("first", self.first), ("last", self.last)):
            if time is not None and time >= horizon:
                raise sk.InputError(f"a selection must come before the horizon, {horizon:g}.", key)
        first, every, last = _grid_tuning.grid(pilot, self.first, self.every, self.last)
        if (last - first) / every >= MAX_SELECTIONS:
            raise sk.InputError(
                f"from {first:g} to {last:g} that makes more than {MAX_SELECTIONS:,} selections. "
                "Raise it: 10 to 100 selections are usual.",
                "every",
            )
        potential = self.potential or "increment"
        tuned = attrs.evolve(self, first=first, every=every, last=last, potential=potential)
        if self.strength is not None:
            return tuned
        if isinstance(self.potential, sk.Formula):
            return attrs.evolve(tuned, strength=1.0)
        times = [time for index in range(MAX_SELECTIONS) if (time := tuned._time(index)) < math.inf]
        strength, crowding = _grid_tuning.strength(pilot, times, self.potential == "ratio")
        if self.potential is None and pilot.start().scores.min() > 0:
            by_ratio, less = _grid_tuning.strength(pilot, times, True)
            if less < crowding / 2:
                tuned, strength = attrs.evolve(tuned, potential="ratio"), by_ratio
        if self.potential == "score":  # the same pull on the final score, as in section 4
            strength *= 2 / (len(times) + 1)
        return attrs.evolve(tuned, strength=float(f"{strength:.3g}"))

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        time = self._time(index)
        return sk.UpTo(time=time) if time < math.inf else None

    def log_fitness(
        self, index: int, arrivals: sk.Particles, inherited: np.ndarray
    ) -> np.ndarray | None:
        # A weight holds 1 over every earlier potential, so the fitness is the product of them all.
        if not self.strength:
            return None
        if isinstance(self.potential, sk.Formula):
            values = arrivals.values(self.potential)
        else:
            values = _grid_tuning.heights(arrivals, self.potential == "ratio")
        log_fitness: np.ndarray = self.strength * values
        return log_fitness if self.potential in ("increment", "ratio") else inherited + log_fitness

    def _time(self, index: int) -> float:
        """The time of a selection, or infinity after the last."""
        assert self.first is not None
        assert self.every is not None
        assert self.last is not None
        if index > (self.last - self.first) / self.every + _grid_tuning.SLACK:
            return math.inf
        return _grid_tuning.tidy(self.first + index * self.every)

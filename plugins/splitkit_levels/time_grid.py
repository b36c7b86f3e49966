import itertools
import math
from typing import Any, Literal, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import _grid_tuning, _pilot_runs, _rarity
from splitkit_levels.pilot import FromPilot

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

    With "rarity", v is the rise of −log(`floor` + the weight of all that score as much or more).
    That keeps particles at every height, which a process needs if it forgets its past, since its
    climb to the event can then begin late.

    The pilot fills in what is left open. The potential is "increment", unless the strength is open
    too and the pilot finds that "ratio" or "rarity" does better. If all is open, and the process
    forgets too fast for a grid to span the horizon, the pilot may place thresholds instead.

    Parameters
    ----------
    strength
        How hard to select.
    potential
        "increment", "ratio", "score", "rarity" or a formula.
    every, first, last
        The times of selection.
    floor
        For "rarity": the weight below which nothing counts as rarer.

    Examples
    --------
    >>> from splitkit_levels import TimeGrid
    >>> event = {"hit": "x > 4", "horizon": 4, "when": "end"}
    >>> run = {"method": "genealogical", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("gaussian-walk", **event, **run, levels=TimeGrid(1.0, every=1))
    >>> abs(result.estimate - 0.02275) < 4 * result.std_error
    True
    """

    strength: float | None = attrs.field(default=None, validator=_finite)
    potential: Literal["increment", "ratio", "score", "rarity"] | sk.Formula | None = None
    every: float | None = attrs.field(default=None, validator=_finite)
    first: float | None = attrs.field(default=None, validator=_finite)
    last: float | None = attrs.field(default=None, validator=_finite)
    floor: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.floor is not None and self.potential != "rarity":
            raise sk.InputError('it belongs to the potential "rarity".', "floor")
        if self.floor is not None and not 0 <= self.floor <= 1:
            raise sk.InputError(f"it must be from 0 to 1, not {self.floor}.", "floor")
        if self.every is not None and self.every <= 0:
            raise sk.InputError(f"it must be above 0, not {self.every}.", "every")
        if self.first is not None and self.last is not None and self.last < self.first:
            raise sk.InputError(f"it lies before `first`, which is {self.first:g}.", "last")

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES, sk.Trait.PRESET_STAGES}

    def tune(self, pilot: sk.Pilot) -> sk.LevelStrategy:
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
        if self.potential == "rarity":
            return self._by_rarity(pilot, tuned)[0]
        if self.strength is not None:
            return tuned
        if isinstance(self.potential, sk.Formula):
            return attrs.evolve(tuned, strength=1.0)
        times = tuned._times()
        strength, crowding = _grid_tuning.strength(pilot, times, self.potential == "ratio")
        if self.potential is None and pilot.start().scores.min() > 0:
            by_ratio, less = _grid_tuning.strength(pilot, times, True)
            if less < crowding / 2:
                tuned, strength = attrs.evolve(tuned, potential="ratio"), by_ratio
        if self.potential == "score":  # the same pull on the final score, as in section 4
            strength *= 2 / (len(times) + 1)
        tuned = attrs.evolve(tuned, strength=float(f"{strength:.3g}"))
        return self._steadiest(pilot, tuned) if self.potential is None else tuned

    def _steadiest(self, pilot: sk.Pilot, tilted: Self) -> sk.LevelStrategy:
        """A steady pull loses the paths that stay low for long. If those matter, it shows as
        estimates that scatter, and that fall short of a rival's."""
        logs = _pilot_runs.repeated(pilot, lambda: tilted._run_trial(pilot).log_estimate)
        if _pilot_runs.is_steady(logs):
            return tilted
        spread, is_fine = self._by_rarity(pilot, tilted)
        rivals: list[sk.LevelStrategy] = [tilted, spread]
        trials = [logs, _pilot_runs.repeated(pilot, lambda: spread._run_trial(pilot).log_estimate)]
        if not is_fine and pilot.event.when == "any" and self == type(self)():
            rivals.append(fixed := FromPilot().tune(pilot))
            trials.append(
                _pilot_runs.repeated(pilot, lambda: _pilot_runs.climb(pilot, fixed.thresholds))
            )
        return rivals[_pilot_runs.best(trials)]

    def _by_rarity(self, pilot: sk.Pilot, coarse: Self) -> tuple[Self, bool]:
        """The grid `coarse`, made finer until the potential "rarity" can keep up with the
        particles, and whether that could be done."""
        strength = 1.0 if self.strength is None else self.strength
        grid = attrs.evolve(coarse, potential="rarity", strength=strength, floor=self.floor or 0.0)
        if self.floor is not None and self.every is not None:
            return grid, True
        assert coarse.every is not None
        assert coarse.last is not None
        every, end = coarse.every, coarse.last + coarse.every
        while True:
            first, last = _rarity.span(pilot, every, end, self.first, self.last)
            grid = attrs.evolve(grid, first=first, every=every, last=last)
            if self.floor is None:
                floor = _rarity.floor(pilot, grid._run_trial(pilot), len(grid._times()))
                grid = attrs.evolve(grid, floor=floor or grid.floor)
            if self.every is not None or _rarity.keeps_up(grid._run_trial(pilot)):
                return grid, True
            finer = _grid_tuning.interval_near(pilot, every / 2)
            if finer > 0.9 * every:  # there is a selection at every step
                return grid, True
            slides = pilot.event.when == "end" and self.first is None
            is_too_many = (last - first) / finer > _rarity.MOST_SELECTIONS and not slides
            if is_too_many or pilot.is_short_of_time or finer < 1e-6 * coarse.every:
                return grid, False
            every = finer

    def _run_trial(self, pilot: sk.Pilot) -> _pilot_runs.GridTrial:
        def log_fitness(arrivals: sk.Particles) -> np.ndarray | None:
            return self.log_fitness(0, arrivals, np.zeros(len(arrivals)))

        return _pilot_runs.run_trial(pilot, self._times(), log_fitness)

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
        elif self.potential == "rarity":
            values = _rarity.rarities(arrivals, self.floor or 0.0)
        else:
            values = _grid_tuning.heights(arrivals, self.potential == "ratio")
        log_fitness: np.ndarray = self.strength * values
        is_a_rise = self.potential in ("increment", "ratio", "rarity")
        return log_fitness if is_a_rise else inherited + log_fitness

    def _times(self) -> list[float]:
        return list(itertools.takewhile(math.isfinite, map(self._time, itertools.count())))

    def _time(self, index: int) -> float:
        """The time of a selection, or infinity after the last."""
        assert self.first is not None
        assert self.every is not None
        assert self.last is not None
        if index > (self.last - self.first) / self.every + _grid_tuning.SLACK:
            return math.inf
        return _grid_tuning.tidy(self.first + index * self.every)

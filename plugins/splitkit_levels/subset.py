import itertools
import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_levels.ladder import Ladder
from splitkit_levels.none import NoLevels
from splitkit_levels.pilot import shortest

MAX_FLOORS = 1200
ACCEPTANCE = 0.45
"""The share of moves that should stand. Variance changes little from 0.35 to 0.55."""
ROUNDS = 4
SMALLEST_SIZE = 1e-12
EFFORTS = (1, 4, 16, 64, 256)
FEW = 20
"""Particles above a floor. With fewer, the pilot draws more."""


@attrs.frozen
class Subset(sk.LevelStrategy):
    """Subset simulation: Markov chain moves above rising floors of the score.

    A static model proposes its own moves. For any other, the normals behind the draws of a whole
    path are moved, and the path's score is its highest. Unless `floors` are given, it then hands
    over to "ladder", with at least six `steps`.

    Each stage keeps the particles at or above its floor, resamples them, and moves each `steps`
    times. Source: Au and Beck, "Estimation of small failure probabilities in high dimensions by
    subset simulation". A pilot sets `floors` so that the share `success` passes each, and `sizes`,
    one for each floor, so that about half of the moves stand. As both are fixed before the run,
    the estimate is unbiased, also where scores tie.

    Parameters
    ----------
    success
        The share that should pass each floor.
    steps
        How many moves a particle makes in each stage.
    floors, sizes
        What the pilot fills in.

    Examples
    --------
    >>> from splitkit_levels import Subset
    >>> model = {"use": "limit-state", "inputs": {"load": {"dist": "expon"}}}
    >>> run = {"method": "subset", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(model, hit="load > 3", **run, levels=Subset(success=0.3))
    >>> abs(result.estimate - 0.0498) < 4 * result.std_error
    True
    """

    success: float | None = attrs.field(default=None)
    steps: int = attrs.field(default=2, validator=attrs.validators.ge(1))
    floors: tuple[float, ...] | None = attrs.field(default=None)
    sizes: tuple[float, ...] | None = attrs.field(default=None)

    @success.validator
    def _check_success(self, _: object, success: float | None) -> None:
        if success is not None and not 0.01 <= success <= 0.9:
            raise sk.InputError(f"it must be from 0.01 to 0.9, not {success}.", "success")
        if success is not None and self.floors is not None:
            raise sk.InputError("it only places `floors`, so give one or the other.", "success")

    @floors.validator
    def _check_floors(self, _: object, floors: tuple[float, ...] | None) -> None:
        if not all(a < b for a, b in itertools.pairwise((-math.inf, *(floors or ()), math.inf))):
            raise sk.InputError("they must be finite, and must increase.", "floors")

    @sizes.validator
    def _check_sizes(self, _: object, sizes: tuple[float, ...] | None) -> None:
        if sizes is None:
            return
        if self.floors is None or len(sizes) != len(self.floors):
            raise sk.InputError("give one for each of `floors`, or leave them out.", "sizes")
        if not all(0 < size <= 1 for size in sizes):
            raise sk.InputError("each must be above 0, and at most 1.", "sizes")

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
        return [{"model": model, "hit": "x >= 2", "exact": math.erfc(math.sqrt(2)) / 2}]

    def needs(self) -> dict[str, str]:
        return {sk.Trait.STATIC: "it moves whole draws, by a proposal or on tapes"}

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES}

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        assert self.floors is not None
        assert self.sizes is not None
        if index == len(self.floors):
            return None
        return sk.Moves(self.floors[index], self.steps, self.sizes[index])

    def tune(self, pilot: sk.Pilot) -> Self | NoLevels | Ladder:
        if self.sizes is not None:
            return self
        if pilot.sampler.mixture:  # whose draws lead to the event
            return NoLevels()
        # The ladder's chains would drop a likelihood ratio that the model keeps itself.
        if (
            pilot.simulator.is_taped
            and self.floors is None
            and "log_weight" not in pilot.model.state
        ):
            steps = max(self.steps, climbing.STEPS)
            return Ladder.from_pilot(pilot, self.success or climbing.SUCCESS, steps)
        floors: list[float] = []
        sizes: list[float] = []
        particles, last = pilot.start(), sk.Moves(-math.inf, 1, 1.0)
        while len(floors) < (MAX_FLOORS if self.floors is None else len(self.floors)):
            if self.floors is None:
                particles, floor = self._next(pilot, particles, last)
            else:
                floor = self.floors[len(floors)]
            if floor is None:
                break
            particles, last = _settled(pilot, particles, attrs.evolve(last, floor=floor))
            floors.append(floor)
            sizes.append(last.size)
        return attrs.evolve(self, success=None, floors=tuple(floors), sizes=tuple(sizes))

    def _next(
        self, pilot: sk.Pilot, particles: sk.Particles, last: sk.Moves
    ) -> tuple[sk.Particles, float | None]:
        """The next floor, or None if hits are near enough, or nothing higher is in reach."""
        success, floor = self.success or 0.5, None
        for effort in EFFORTS:
            if effort > 1:
                particles, _ = pilot.move(particles, last, effort)
            hits = particles.values(pilot.event.hit) != 0
            if hits.mean() >= success**1.5:
                return particles, None
            values, counts = np.unique(particles.scores[~hits], return_counts=True)
            passing = len(particles) - np.cumsum(counts)[:-1]
            if not len(passing):  # all tie
                if hits.sum() >= FEW:
                    break
                continue
            best = int(np.abs(np.log(passing / (success * len(particles)))).argmin())
            # A floor with few digits may let a few more pass.
            slack = np.flatnonzero(passing <= 1.05 * passing[best])[0]
            floor = shortest(float(values[slack]), float(values[best + 1]))
            if FEW <= passing[best] <= (1 + success) / 2 * len(particles):
                break
            if passing[best] >= FEW:  # a score that nears its bound gains ever less
                return particles, floor if hits.sum() < FEW else None
        return particles, floor


def _settled(
    pilot: sk.Pilot, particles: sk.Particles, stage: sk.Moves
) -> tuple[sk.Particles, sk.Moves]:
    """The particles after some moves above the floor, and the size that those have found."""
    for _ in range(ROUNDS):
        particles, accepted = pilot.move(particles, stage)
        if len(particles):
            size = stage.size * math.exp(2 * (accepted - ACCEPTANCE))
            stage = attrs.evolve(stage, size=float(f"{min(max(size, SMALLEST_SIZE), 1):.2g}"))
    return particles, stage

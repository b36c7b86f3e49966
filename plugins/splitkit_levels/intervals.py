import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import _grid_tuning
from splitkit_levels.pilot import FromPilot

SELECTIONS_PER_CLIMB = 4
"""In the time that a path takes to become e² times rarer."""


@attrs.frozen
class Intervals(sk.LevelStrategy):
    """Stages of one length in the model's time `t`, for as long as any particle is left.

    It favours no particle, and leaves that to the resampling scheme. With "bins" it is the weighted
    ensemble of Huber and Kim ("Weighted-ensemble Brownian dynamics simulations for protein
    association reactions"). It needs no horizon.

    Parameters
    ----------
    every
        The length of a stage. By default, the pilot sets it by how fast the score climbs.
    most
        After so many stages, the particles run to their end.

    Examples
    --------
    >>> from splitkit_levels import Intervals
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="weighted-ensemble", levels=Intervals(every=2))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    every: float | None = attrs.field(default=None)
    most: int | None = attrs.field(default=None)

    @every.validator
    @most.validator
    def _check(self, field: "attrs.Attribute[float | None]", value: float | None) -> None:
        if value is not None and not 0 < value < math.inf:
            raise sk.InputError(f"it must be finite and above 0, not {value}.", field.name)

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES, sk.Trait.ANY_SCALE}

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.every and self.most:
            return self
        particles, climbs, longest = pilot.start(), [], 0.0
        for threshold in [*FromPilot().tune(pilot).thresholds, math.inf]:
            _, ends, parents = pilot.trials(particles, threshold)
            if len(taken := ends.states["t"] - particles.states["t"][parents]):
                climbs.append(float(np.median(taken)))
                longest += float(taken.max())
            if not len(particles := pilot.advance(particles, threshold)[0]):
                break
        usual = float(np.median([climb for climb in climbs if climb > 0] or [1]))
        every = self.every or _grid_tuning.interval_near(pilot, usual / SELECTIONS_PER_CLIMB)
        longest = max(longest, (pilot.event.horizon or 0) - _grid_tuning.start_time(pilot))
        return type(self)(every, self.most or min(math.ceil(2 * longest / every) + 1, 5000))

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        assert self.every is not None
        assert self.most is not None
        if index >= self.most:
            return None
        return sk.UpTo(time=float(particles.states["t"].min() + self.every))

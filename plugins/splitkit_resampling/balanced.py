import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import evenly


@attrs.frozen
class Balanced(sk.ResamplingScheme):
    """Equal effort for each class of surprise, for use with a sampler.

    A particle that the sampler has led down a rare way weighs little, and selection by weight would
    drop it. Here particles are classed by the sampler's likelihood ratio, in factors of 30, and
    each class gets the same number of children. A class that weighs less than `floor` gets fewer,
    since its chance of a hit is at most 1. The pilot sets `floor` near the answer. This is Krystul
    and Blom's sampling per mode ("Monte Carlo simulation of rare events in hybrid systems"), with
    no modes to name. Without a sampler it is systematic resampling.

    Parameters
    ----------
    floor
        The weight below which a class gets fewer children. By default the pilot sets it.

    Examples
    --------
    >>> from splitkit_resampling import Balanced
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="boosted", resampling=Balanced(floor=0.01))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    floor: float | None = attrs.field(default=None)

    @floor.validator
    def _check(self, _: object, floor: float | None) -> None:
        if floor is not None and not 0 <= floor <= 1:
            raise sk.InputError(f"it must be from 0 to 1, not {floor}.", "floor")

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.floor is not None or not pilot.thresholds:
            return self
        particles, log_answer = pilot.start(), -math.inf
        for threshold in [*pilot.thresholds, math.inf]:
            particles, hits = pilot.advance(particles, threshold)
            log_answer = float(np.logaddexp(log_answer, hits.log_total))
            if not len(particles):
                break
        return type(self)(float(f"{math.exp(min(log_answer, 0)):.2g}"))

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        shares = c.arrivals.balanced(self.floor or 0.0)
        shares = c.weights if shares is c.arrivals.weights else shares
        order = np.argsort(c.arrivals.log_ratios, kind="stable")
        counts = np.empty(len(order), np.int64)
        counts[order] = evenly(shares[order], c.particles, rng)
        return counts, c.particles * shares

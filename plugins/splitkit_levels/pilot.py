import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels.fixed import Fixed

MAX_THRESHOLDS = 2000
EFFORTS = (1, 4, 16, 64, 256)


@attrs.frozen
class FromPilot(sk.LevelStrategy):
    """Thresholds placed by a pilot, so that the share `success` of the particles passes each stage.

    The default, e⁻², is best if every stage costs the same. Source: L'Ecuyer, Le Gland, Lezaud and
    Tuffin, "Splitting techniques". Where scores tie or jump, the share is the nearest that can be
    had. The pilot's particles are thrown away, so the estimate stays unbiased.

    Parameters
    ----------
    success
        The share that should pass each stage.

    Examples
    --------
    >>> from splitkit_levels import FromPilot
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=FromPilot(success=0.4))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    success: float = attrs.field(default=math.exp(-2))

    @success.validator
    def _check(self, _: object, success: float) -> None:
        if not 0.001 <= success <= 0.9:
            raise sk.InputError(f"it must be from 0.001 to 0.9, not {success}.", "success")

    def provides(self) -> set[str]:
        return {sk.Trait.THRESHOLDS, sk.Trait.STAGES, sk.Trait.PRESET_STAGES, sk.Trait.ANY_SCALE}

    def tune(self, pilot: sk.Pilot) -> Fixed:
        thresholds: list[float] = []
        particles, needs_help = pilot.start(), sk.Trait.WHOLE_PATHS not in pilot.sampler.provides()
        while len(thresholds) < MAX_THRESHOLDS and needs_help:
            floor = thresholds[-1] if thresholds else -math.inf
            threshold = self._next(pilot, particles, floor)
            if threshold is None:
                break
            particles, _ = pilot.advance(particles, threshold)
            if not len(particles):
                break
            thresholds.append(threshold)
        return Fixed(tuple(thresholds))

    def _next(self, pilot: sk.Pilot, particles: sk.Particles, floor: float) -> float | None:
        """The next threshold, or None if hits are near enough, or nothing higher is in reach."""
        for effort in EFFORTS:
            trials = pilot.peaks(particles, effort)
            order = np.argsort(trials.scores)
            peaks, weights = trials.scores[order], trials.weights[order]
            if not len(peaks) or weights[peaks == math.inf].sum() >= self.success**1.5:
                return None
            values, below = np.unique(peaks, return_index=True)
            shares = np.maximum(np.cumsum(weights[::-1])[::-1][below], 1e-300)
            usable = np.flatnonzero((values > floor) & (values < math.inf) & (below > 0))
            if len(usable):
                best = usable[np.abs(np.log(shares[usable] / self.success)).argmin()]
                slack = int(0.05 * min(shares[best] * len(peaks), len(peaks) - below[best]))
                lowest = max(peaks[max(below[best] - 1 - slack, 0)], floor)
                return shortest(float(lowest), float(values[best]))
            if peaks[-1] == math.inf and effort >= 16:
                return None
        return None


def shortest(above: float, at_most: float) -> float:
    """The number with the fewest digits in the range, since users read and paste it."""
    if above > -math.inf and abs(at_most) < 1e15:
        for digits in range(16):
            rounded = math.floor(at_most * 10**digits) / 10**digits
            if above < rounded <= at_most:
                return float(rounded)
    return at_most

import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk

MAX_THRESHOLDS = 10_000


def _above(least: float) -> Any:
    def check(_: object, field: "attrs.Attribute[float]", value: float) -> None:
        if not least < value < math.inf:
            raise sk.InputError(f"it must be finite and above {least}, not {value}.", field.name)

    return check


@attrs.frozen
class Subsolution(sk.LevelStrategy):
    """Thresholds and factors from a subsolution of the large-deviation equation, with no search.

    Let the score be −nW, for a subsolution W that is at most 0 on the event, so that the chance of
    a hit is roughly e to the score. Then thresholds lie log(`factor`) apart, up to `top`, and a
    particle is split by `factor` at each. A score in other units takes a `slope`: the log chance
    that one unit of it gains. Source: Dean and Dupuis, as told by L'Ecuyer, Le Gland, Lezaud and
    Tuffin, "Splitting techniques". With "fixed-factors" the population then grows less than
    exponentially. For the walk with up = 0.3, take the score x, slope log(7/3) and top 40.

    Parameters
    ----------
    factor
        How far a particle is split at each threshold.
    slope
        The log chance that one unit of the score gains.
    top
        The score at the event.
    thresholds
        What tuning fills in.

    Examples
    --------
    >>> from splitkit_levels import Subsolution
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", levels=Subsolution(2.3, slope=0.85, top=4))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    factor: float = attrs.field(default=math.e**2, validator=_above(1))
    slope: float = attrs.field(default=1.0, validator=_above(0))
    top: float = 0.0
    thresholds: tuple[float, ...] | None = None

    @property
    def factors(self) -> float:
        return self.factor

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"levels": {"factor": 3, "slope": 0.8, "top": 8}}]

    def provides(self) -> set[str]:
        return {sk.Trait.THRESHOLDS, sk.Trait.STAGES, sk.Trait.PRESET_STAGES}

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.thresholds is not None:
            return self
        start = float(np.median(pilot.start().scores))
        gap = math.log(self.factor) / self.slope
        if not 0 < (self.top - start) / gap <= MAX_THRESHOLDS:
            raise sk.InputError(
                f"it must be the score on the event, above the start's {start:g}, and no more than "
                f"{MAX_THRESHOLDS:,} steps of {gap:g} from it. It is {self.top:g}.",
                "top",
            )
        # Down from the top, so that the last split has a whole stage to make up for.
        steps = range(math.ceil((self.top - start) / gap - 1e-9) - 1, 0, -1)
        return attrs.evolve(self, thresholds=tuple(_tidy(self.top - k * gap, gap) for k in steps))

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        thresholds = self.thresholds or ()
        return sk.UpTo(thresholds[index]) if index < len(thresholds) else None


def _tidy(threshold: float, gap: float) -> float:
    """Rounded, so that round-off cannot lift it just above a score that it should equal."""
    return round(threshold, 5 - math.floor(math.log10(gap)))

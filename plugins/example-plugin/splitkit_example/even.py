import attrs
import numpy as np

import splitkit as sk

MAX_THRESHOLDS = 1000


@attrs.frozen
class Even(sk.LevelStrategy):
    """Thresholds that lie `gap` apart, from the start for as far as a pilot gets.

    Choose it when the score is the log of a chance: a gap of 2 then lets e⁻² pass each stage.
    """

    gap: float = attrs.field(default=2.0, validator=attrs.validators.gt(0))
    thresholds: tuple[float, ...] | None = None

    def provides(self):
        return {sk.Trait.THRESHOLDS, sk.Trait.STAGES, sk.Trait.PRESET_STAGES}

    def tune(self, pilot):
        if self.thresholds is not None:
            return self
        particles, thresholds = pilot.start(), []
        start = float(np.median(particles.scores))
        for number in range(1, MAX_THRESHOLDS):
            particles, _hits = pilot.advance(particles, start + number * self.gap)
            if not len(particles):
                break
            thresholds.append(start + number * self.gap)
        return attrs.evolve(self, thresholds=tuple(thresholds))

    def stage(self, index, particles):
        return sk.UpTo(self.thresholds[index]) if index < len(self.thresholds) else None

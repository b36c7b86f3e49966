from typing import Self

import attrs

import splitkit as sk
from splitkit_levels.pilot import FromPilot


@attrs.frozen
class Adaptive(sk.LevelStrategy):
    """Adaptive multilevel splitting: each round kills the particles that got least far.

    `kill` is their number, or their share if it is below 1. Source: Cérou and Guyader, "Adaptive
    Multilevel Splitting for Rare Event Analysis". All that tie at a round's level die, and a
    survivor branches at its first state above it, as in Bréhier, Gazeau, Goudenège, Lelièvre and
    Rousset (2016), which is unbiased under ties and jumps. The smaller `kill`, the less variance.

    The rounds need no thresholds. `thresholds`, from the pilot by default, are where the result
    reports estimates, and where a truncation rule or a factor acts.

    Parameters
    ----------
    kill
        How many die in each round, or their share.
    thresholds
        Where estimates are reported.

    Examples
    --------
    >>> from splitkit_levels import Adaptive
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="ams", levels=Adaptive(kill=0.5))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    kill: float = attrs.field(default=0.25)
    thresholds: tuple[float, ...] | None = None

    @kill.validator
    def _check(self, _: object, kill: float) -> None:
        if not (0 < kill < 1 or (kill >= 1 and float(kill).is_integer())):
            raise sk.InputError(f"give a share below 1, or a whole number, not {kill}.", "kill")

    def needs(self) -> dict[str, str]:
        return {
            sk.Trait.SINGLE_PATHS: "it ranks particles by their peaks and rewinds each along its "
            "path, and a particle that splits in flight has no one path"
        }

    def provides(self) -> set[str]:
        scale = set() if self.thresholds else {sk.Trait.ANY_SCALE}
        return {sk.Trait.THRESHOLDS, sk.Trait.STAGES, *scale}

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.thresholds is not None:
            return self
        return attrs.evolve(self, thresholds=FromPilot().tune(pilot).thresholds)

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage:
        if self.kill >= len(particles):
            raise sk.InputError(
                f"killing {self.kill:g} of {len(particles)} particles leaves none to branch from. "
                "Lower it, or give more `particles`.",
                "levels.kill",
            )
        return sk.LookAhead(self.kill)

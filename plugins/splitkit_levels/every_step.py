import attrs

import splitkit as sk


@attrs.frozen
class AtEveryStep(sk.LevelStrategy):
    """No thresholds: after each step, particles are kept in proportion to weight × exp(score).

    The score should be the log chance of a hit, as "value" learns it. Source: Del Moral and
    Garnier, "Genealogical particle analysis of rare events". Choose it with the sampler "probe".

    Parameters
    ----------
    probes
        The share of the particles that are probed in each step.
    evenness
        From 0 toward 1, the particles are shared out more evenly among the units of the score, as
        in a weighted ensemble. That forgives a wrong value, and serves brief excursions in a long
        horizon.

    Examples
    --------
    >>> from splitkit_levels import AtEveryStep
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="probe", levels=AtEveryStep(probes=1))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    probes: float = attrs.field(
        default=0.5, validator=[attrs.validators.gt(0), attrs.validators.le(1)]
    )
    evenness: float = attrs.field(
        default=0.5, validator=[attrs.validators.ge(0), attrs.validators.lt(1)]
    )

    def needs(self) -> dict[str, str]:
        return {sk.Trait.NO_RULE: "it decides on every particle after every step"}

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES}

    def stage(self, index: int, particles: sk.Particles) -> sk.EveryStep:
        return sk.EveryStep(self.probes, self.evenness)

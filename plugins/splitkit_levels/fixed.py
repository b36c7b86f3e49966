import attrs

import splitkit as sk


@attrs.frozen
class Fixed(sk.LevelStrategy):
    """The given thresholds of the score, in increasing order.

    Stage k ends at `thresholds[k]`, and a last stage runs from there to the hit. Source: L'Ecuyer,
    Le Gland, Lezaud and Tuffin, "Splitting techniques". Aim for one particle in seven to pass each
    stage. Choose it to repeat a run, or to have the estimate at thresholds of your own.

    Parameters
    ----------
    thresholds
        Increasing scores.

    Examples
    --------
    >>> from splitkit_levels import Fixed
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=Fixed([2, 3]))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    thresholds: tuple[float, ...] = attrs.field(metadata={"wrapped": True})

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"levels": {"thresholds": [2, 3.5, 4, 6]}}]

    def provides(self) -> set[str]:
        return {sk.Trait.THRESHOLDS, sk.Trait.STAGES, sk.Trait.PRESET_STAGES}

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        return sk.UpTo(self.thresholds[index]) if index < len(self.thresholds) else None

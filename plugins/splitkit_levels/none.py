import attrs

import splitkit as sk


@attrs.frozen
class NoLevels(sk.LevelStrategy):
    """No thresholds: every particle runs to its end.

    With no truncation this is plain Monte Carlo. Choose it as a check, where the event is common.

    Examples
    --------
    >>> from splitkit_levels import NoLevels
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=NoLevels())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return {sk.Trait.PRESET_STAGES}

    def stage(self, index: int, particles: sk.Particles) -> None:
        return None

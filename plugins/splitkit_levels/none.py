import attrs

import splitkit as sk


@attrs.frozen
class NoLevels(sk.LevelStrategy):
    """No thresholds: every particle flies to its end.

    With no truncation this is plain Monte Carlo. Choose it as a check, where the event is common.
    """

    def provides(self) -> set[str]:
        return {sk.Trait.PRESET_STAGES}

    def stage(self, index: int, particles: sk.Particles) -> None:
        return None

import attrs
from attrs.validators import gt, le

import splitkit as sk


@attrs.frozen
class Drawdown(sk.TruncationRule):
    """Russian roulette each time that the score has fallen by another `fall`.

    It needs no thresholds, and never splits, so it also runs with adaptive levels.
    """

    fall: float = attrs.field(default=2.0, validator=gt(0))
    survival: float = attrs.field(default=0.3, validator=[gt(0), le(1)])

    memo = {"floor": float}

    def provides(self):
        return {sk.Trait.SINGLE_PATHS}

    def born(self, c, u):
        c.memo.floor = c.score - self.fall

    def stepped(self, c, rng):
        if c.score <= c.memo.floor:
            c.memo.floor = c.score - self.fall
            return int(rng.random() < self.survival), self.survival
        return 1, 1.0

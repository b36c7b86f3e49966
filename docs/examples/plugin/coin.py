import attrs

import splitkit as sk


@attrs.frozen
class Coin(sk.TruncationRule):
    """Tosses a coin for a particle at each new low, two or more thresholds below its start."""

    survival: float = 0.25

    memo = {"lowest": int}

    def needs(self):
        return {sk.Trait.THRESHOLDS: "it tosses its coins at thresholds"}

    def born(self, c, u):
        c.memo.lowest = c.level - 1

    def crossed(self, c, rng):
        if c.level < c.memo.lowest:
            c.memo.lowest = c.level
            return int(rng.random() < self.survival), self.survival
        return 1, 1.0

    def quiet_levels(self, c):
        return c.memo.lowest, 10_000  # `crossed` does nothing from here up


METHOD = sk.Method("Fixed effort, with coins.", resampling="fixed-assignment", truncation=Coin)

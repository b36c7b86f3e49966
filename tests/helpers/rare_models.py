"""Models whose rarity splitting cannot see, with exact values."""

import functools
import math

import attrs
import numpy as np
from scipy import stats

import exact
import splitkit as sk


@attrs.frozen
class Units(sk.Model):
    """They fail one by one, or all at once. Each jump takes an exponential time."""

    count: int = 6
    failure: float = 1e-3
    shock: float = 3e-10

    state = {"down": int, "t": float}

    def start(self, s, rng):
        s.down = 1

    def step(self, s, rng):
        fail, repair = (self.count - s.down) * self.failure, 1.0 * (s.down > 0)
        total = fail + self.shock + repair
        s.t += rng.exponential(1 / total)
        u = rng.random() * total
        if u < self.shock:
            s.down = self.count
        elif u < self.shock + fail:
            s.down += 1
        else:
            s.down -= 1

    def generator(self):
        rates = np.diag((self.count - np.arange(self.count)) * self.failure, 1)
        rates += np.eye(self.count + 1, k=-1)
        rates[:-1, -1] += self.shock
        return rates - np.diag(rates.sum(axis=1))

    def jumps(self, down):
        return [(to, rate) for to, rate in enumerate(self.generator()[down]) if rate > 0]

    def chance(self, stops=True, horizon=None):
        return exact.chain(1, self.jumps, lambda d: d >= 5, lambda d: stops and d == 0, horizon)


OUTAGE = {"hit": "down >= 5", "stop": "down == 0"}


@attrs.frozen
class Claims(sk.Model):
    """A load that is drawn at the start, and claims with a Pareto tail."""

    load: float = 0.0
    claim: float = 1.0

    state = {"x": float}

    def start(self, s, rng):
        s.x = self.load * rng.standard_normal()

    def step(self, s, rng):
        s.x += self.claim * rng.pareto(2.0)


@functools.cache
def two_claims(level):
    """One of the two is above half of the level."""
    law, x = stats.lomax(2.0), np.geomspace(1, 1 + level / 2, 20_001) - 1
    return 2 * np.trapezoid(law.pdf(x) * law.sf(level - x), x) + law.sf(level / 2) ** 2


def both_tails(z):
    return math.erfc(z / math.sqrt(2))

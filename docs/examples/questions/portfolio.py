"""Value at risk and expected shortfall under a t copula. The answers are 118 and 126.89."""

import math

import attrs

import splitkit as sk


@attrs.frozen
class Portfolio(sk.Model):
    """Each step settles one borrower. A small `calm` makes them all shaky at once."""

    loading: float = 0.25
    degrees: float = 8.0
    threshold: float = -3.5

    state = {"market": float, "calm": float, "defaults": int}

    def start(self, s, rng):
        s.market = rng.standard_normal()
        s.calm = math.sqrt(rng.chisquare(self.degrees) / self.degrees)

    def step(self, s, rng):
        own = math.sqrt(1 - self.loading**2) * rng.standard_normal()
        if self.loading * s.market + own < self.threshold * s.calm:
            s.defaults += 1


MODEL = Portfolio()
QUESTION = {"quantile": {"of": "defaults", "tail": 1e-6}, "horizon": 250, "when": "end"}

if __name__ == "__main__":
    print(sk.estimate(MODEL, **QUESTION))

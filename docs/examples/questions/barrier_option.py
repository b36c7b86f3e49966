"""A down-and-in put with a far barrier, with its delta and vega. The price is 1.0832e-4."""

import math

import attrs

import splitkit as sk


@attrs.frozen
class Share(sk.Model):
    """A price that is looked at once a week, with no interest."""

    spot: float = 100.0
    volatility: float = 0.2
    barrier: float = 40.0

    state = {"price": float, "lowest": float}

    def start(self, s, rng):
        s.price = s.lowest = self.spot

    def step(self, s, rng):
        spread = self.volatility / math.sqrt(52)
        s.price *= math.exp(spread * rng.standard_normal() - spread**2 / 2)
        s.lowest = min(s.lowest, s.price)


MODEL = Share()
QUESTION = {
    "mean": "max(60 - price, 0)",
    "hit": "lowest < barrier",
    "horizon": 52,
    "when": "end",
    "sensitivity": ["spot", "volatility"],
}

if __name__ == "__main__":
    print(sk.estimate(MODEL, **QUESTION))

"""The running mean of a temperature that one summer in a million passes. It is 5.0644."""

import attrs

import splitkit as sk


@attrs.frozen
class Summer(sk.Model):
    """Each day's anomaly enters a running mean that fades over about `days`."""

    days: float = 10.0
    spread: float = 4.0

    state = {"warmth": float}

    def step(self, s, rng):
        s.warmth += (rng.normal(0, self.spread) - s.warmth) / self.days


MODEL = Summer()
QUESTION = {"quantile": {"of": "warmth", "tail": 1e-6}, "horizon": 90}

if __name__ == "__main__":
    print(result := sk.estimate(MODEL, **QUESTION))
    sk.plot.return_times(result).figure.savefig("return_times.png")

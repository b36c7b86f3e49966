"""Three pumps with Weibull lives and lognormal repairs, of which two must run.

They are short of that for a fraction 5.7984e-6 of the time.
"""

import attrs

import splitkit as sk


@attrs.frozen
class Pumps(sk.Model):
    """`left` is the time until each pump next fails, or is mended."""

    life: float = 5000.0
    log_repair: float = 1.5

    state = {"left": (float, 3), "is_down": (int, 3), "down": int, "t": float}

    def start(self, s, rng):
        for pump in range(3):
            s.left[pump] = self.life * rng.weibull(2.0)

    def step(self, s, rng):
        pump = s.left.argmin()
        wait = s.left[pump]
        s.t += wait
        for other in range(3):
            s.left[other] -= wait
        s.is_down[pump] = 1 - s.is_down[pump]
        if s.is_down[pump]:
            s.down += 1
            s.left[pump] = rng.lognormal(self.log_repair, 0.8)
        else:
            s.down -= 1
            s.left[pump] = self.life * rng.weibull(2.0)


MODEL = Pumps()
QUESTION = {"long_run": "down >= 2"}

if __name__ == "__main__":
    print(sk.estimate(MODEL, **QUESTION))

"""Passages between the deep wells of the three-hole potential.

At this time step the rate is 1.888e-7, and 63% of passages take the upper channel. The potential
is from Metzner, Schütte and Vanden-Eijnden, "Illustration of transition path theory on a collection
of simple examples".
"""

import math

import attrs

import splitkit as sk


@attrs.frozen
class ThreeHoles(sk.Model):
    """Overdamped Langevin dynamics. `upper` says where the path last crossed x = 0."""

    beta: float = 6.67
    dt: float = 0.01

    state = {"x": float, "y": float, "upper": int, "t": float}

    def start(self, s, rng):
        s.x = -1.0

    def step(self, s, rng):
        x, y, noise = s.x, s.y, math.sqrt(2 * self.dt / self.beta)
        hill = 3 * math.exp(-(x**2) - (y - 1 / 3) ** 2)
        top = -3 * math.exp(-(x**2) - (y - 5 / 3) ** 2)
        right = -5 * math.exp(-((x - 1) ** 2) - y**2)
        left = -5 * math.exp(-((x + 1) ** 2) - y**2)
        along = 2 * (x * (hill + top) + (x - 1) * right + (x + 1) * left) - 0.8 * x**3
        up = 2 * ((y - 1 / 3) * hill + (y - 5 / 3) * top + y * (left + right))
        s.x += self.dt * along + noise * rng.standard_normal()
        s.y += self.dt * (up - 0.8 * (y - 1 / 3) ** 3) + noise * rng.standard_normal()
        s.t += self.dt
        if x < 0 <= s.x:
            s.upper = int(s.y > 0.6)


MODEL = ThreeHoles()
QUESTION = {
    "rate": {"leave": "hypot(x + 1, y) < 0.25", "reach": "hypot(x - 1, y) < 0.25"},
    "by": "upper",
}

if __name__ == "__main__":
    rate = QUESTION["rate"] | {"committor": {"x": [-1.5, 1.5], "y": [-0.8, 2.2]}}
    print(result := sk.estimate(MODEL, rate=rate, by="upper", paths=10, rel_error=0.05))
    sk.plot.committor(result).figure.savefig("committor.png")
    sk.plot.paths(result, x="x", y="y").figure.savefig("paths.png")

"""Models for the tests and benchmarks of the questions. Each has answers in closed form."""

import math

import attrs
import numpy as np

import splitkit as sk


@attrs.frozen
class Drifting(sk.Model):
    drift: float = 0.1
    sd: float = 1.0
    size: float = 1.0

    state = {"x": float, "claims": float}

    def step(self, s, rng):
        s.x += self.drift + self.sd * rng.standard_normal()
        s.claims += rng.exponential(self.size)


@attrs.frozen
class Reverting(sk.Model):
    """In the long run x is normal with the spread `sd`. `count` has no effect."""

    memory: float = 0.8
    sd: float = 1.0
    initial: float = -30.0

    state = {"x": float, "count": int}

    def start(self, s, rng):
        s.x = self.initial

    def step(self, s, rng):
        s.x = self.memory * s.x + self.sd * math.sqrt(1 - self.memory**2) * rng.standard_normal()
        s.count += 1


@attrs.frozen
class RevertingBatch(sk.BatchModel):
    state = {"x": float}

    def step(self, s, rng):
        s.x = 0.6 * s.x + 0.8 * rng.standard_normal(len(s))


@attrs.frozen
class RevertingBox(sk.BlackBoxModel):
    state = {"inside": object, "x": float}

    def start(self, s, rng):
        s.inside = [0.0]

    def step(self, s, rng):
        s.x = s.inside[0] = 0.6 * s.inside[0] + 0.8 * rng.standard_normal()

    def copy(self, simulator):
        return list(simulator)


@attrs.frozen
class Deadlines(sk.Model):
    """Two units that keep the times at which they next change, and not the time left."""

    state = {"due": (float, 2), "is_down": (int, 2), "t": float}

    def start(self, s, rng):
        for unit in range(2):
            s.due[unit] = 20 * rng.weibull(2.0)

    def step(self, s, rng):
        unit = 0 if s.due[0] < s.due[1] else 1
        s.t, s.is_down[unit] = s.due[unit], 1 - s.is_down[unit]
        s.due[unit] += rng.lognormal(0.0, 0.5) if s.is_down[unit] else 20 * rng.weibull(2.0)


@attrs.frozen
class Line(sk.Model):
    """A walk between two walls, which never holds for the same time twice."""

    up: float = 0.3
    top: int = 12

    state = {"x": int, "t": float}

    def step(self, s, rng):
        s.t += rng.exponential(1.0)
        s.x = min(s.x + 1, self.top) if rng.random() < self.up else max(s.x - 1, 0)


def line_rate(up, top):
    """From x = 0 to x = top, and the committor at each x."""
    odds = (1 - up) / up
    committor = (odds ** np.arange(top + 1) - 1) / (odds**top - 1)
    law = odds ** -np.arange(top + 1.0)
    return law[0] * up * committor[1] / (law @ (1 - committor)), committor


@attrs.frozen
class Parts(sk.Model):
    """In each step each part fails with its own chance. The score is how many have."""

    chances: tuple[float, ...] = tuple(1e-3 * (1 + k / 3) for k in range(10))

    state = {"failed": int}

    def step(self, s, rng):
        if rng.random() < self.chances[s.t]:
            s.failed += 1


def parts_fail(chances, least):
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return law[least:].sum()


@attrs.frozen
class Loads(sk.Model):
    """Each step adds one of ten loads, whose sizes are only in the dynamics."""

    sizes: tuple[float, ...] = tuple(0.5 + k / 9 for k in range(10))

    state = {"x": float}

    def step(self, s, rng):
        s.x += self.sizes[s.t] * rng.standard_normal()

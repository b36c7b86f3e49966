"""A seeded generator of problems, with exact values by methods that share nothing with splitkit.

There are chains with rare branches and several routes, linear Gaussian systems, and mixtures of
the two. Problems of one family differ only in run-time values, so they share their compiled code.
"""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy import stats

import exact
import splitkit as sk

MODES, SIZE = 3, 6


class Problem(NamedTuple):
    family: str
    question: dict
    value: float


@attrs.frozen(eq=False)
class Queues(sk.Model):
    """Two queues whose rates depend on a mode, with rare changes of mode and rare bursts."""

    rates: np.ndarray
    """For each mode: arrivals at each queue, a move between them, and service at each."""
    switches: np.ndarray
    burst: float
    burst_size: int
    tops: np.ndarray

    state = {"x": int, "y": int, "mode": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        u, rates = rng.random(), self.rates[s.mode]
        for mode in range(MODES):
            u -= self.switches[s.mode, mode]
            if u < 0:
                s.mode = mode
                return
        if u < self.burst:
            s.x += self.burst_size
            return
        u = rng.random()
        if u < rates[0]:
            s.x += 1
        elif u < rates[0] + rates[1]:
            s.y += 1
        elif u < rates[0] + rates[1] + rates[2]:
            s.x, s.y = max(s.x - 1, 0), s.y + (s.x > 0)
        elif u < 1 - rates[4]:
            s.x = max(s.x - 1, 0)
        else:
            s.y = max(s.y - 1, 0)

    def jumps(self, state):
        x, y, mode = state
        yield from (((x, y, to), chance) for to, chance in enumerate(self.switches[mode]) if chance)
        yield (x + self.burst_size, y, mode), self.burst
        rest = 1 - self.switches[mode].sum() - self.burst
        less_x, less_y = max(x - 1, 0), max(y - 1, 0)
        ends = (x + 1, y), (x, y + 1), (less_x, y + (x > 0)), (less_x, y), (x, less_y)
        for end, rate in zip(ends, self.rates[mode], strict=True):
            yield (*end, mode), rest * rate


def queues(rng):
    rates = rng.uniform([0.3, 0, 0, 2, 3], [1.3, 1, 1.5, 4, 5], (MODES, 5))
    rates[1:, :2] *= rng.uniform(1, 6, (MODES - 1, 2))
    switches = np.zeros((MODES, MODES))
    switches[[0, 0, 1], [1, 2, 2]] = 10 ** -rng.uniform([3, 5, 2], [12, 14, 6])
    switches[1:, 0] = rng.uniform(0, 0.1, MODES - 1)
    tops = rng.integers(12, 35, 2)
    burst, size = 10 ** -rng.uniform(5, 16), int(rng.integers(3, 20))
    model = Queues(rates / rates.sum(axis=1, keepdims=True), switches, burst, size, tops)
    value = exact.chain(
        (1, 0, 0),
        model.jumps,
        lambda s: s[0] >= tops[0] or s[1] >= tops[1],
        lambda s: not any(s[:2]),
    )
    return {"model": model, "hit": f"x >= {tops[0]} or y >= {tops[1]}", "stop": "x + y == 0"}, value


@attrs.frozen(eq=False)
class Linear(sk.Model):
    """v becomes matrix × v + noise, from a normal start. A rare shock adds to it."""

    matrix: np.ndarray
    noise: np.ndarray
    spread: np.ndarray
    shock: np.ndarray
    chance: float

    state = {"v": (float, SIZE), "shocked": bool}

    def start(self, s, rng):
        for row in range(SIZE):
            s.v[row] = self.spread[row] * rng.standard_normal()

    def step(self, s, rng):
        is_shock = self.chance > 0 and not s.shocked and rng.random() < self.chance
        s.shocked = s.shocked or is_shock
        for row in range(SIZE):  # the matrix is triangular, so this may be done in place
            total = self.noise[row] * rng.standard_normal() + is_shock * self.shock[row]
            for column in range(row, SIZE):
                total += self.matrix[row, column] * s.v[column]
            s.v[row] = total


def linear(rng, has_shocks=False):
    matrix = np.diag(rng.uniform(0.3, 1, SIZE)) + np.triu(rng.normal(0, 0.3, (SIZE, SIZE)), 1)
    noise, spread = (rng.uniform(0, top, SIZE) * (rng.random(SIZE) < 0.7) for top in (1, 4))
    noise[0], steps = noise[0] + 0.05, int(rng.integers(4, 50))
    covariance = np.diag(spread**2)
    for _ in range(steps):
        covariance = matrix @ covariance @ matrix.T + np.diag(noise**2)
    sd, shock = math.sqrt(covariance[0, 0]), rng.normal(size=SIZE)
    level, sides = round(sd * rng.uniform(4.5, 7.5), 3), int(rng.integers(1, 3))
    effects = np.array([(np.linalg.matrix_power(matrix, k) @ shock)[0] for k in range(steps)][::-1])
    scale = sd * rng.uniform(2, 6) / effects[np.abs(effects).argmax()]
    chance = 10 ** -rng.uniform(4, 10) * has_shocks
    means = np.append(scale * effects, 0)
    shares = np.append(chance * (1 - chance) ** np.arange(steps), (1 - chance) ** steps)
    tails = stats.norm.sf(level, means, sd) + (sides - 1) * stats.norm.cdf(-level, means, sd)
    hit = f"{'abs' * (sides - 1)}(v[0]) > {level}"
    model = Linear(matrix, noise, spread, scale * shock, chance)
    return {"model": model, "hit": hit, "horizon": steps, "when": "end"}, float(shares @ tails)


@attrs.frozen(eq=False)
class Drifting(sk.Model):
    """A walk with normal steps, whose drift depends on a mode that rarely changes."""

    drifts: np.ndarray
    sds: np.ndarray
    switches: np.ndarray

    state = {"x": float, "mode": int}

    def start(self, s, rng):
        s.x = 1.0

    def step(self, s, rng):
        s.x += rng.normal(self.drifts[s.mode], self.sds[s.mode])
        u = rng.random()
        for mode in range(MODES):
            u -= self.switches[s.mode, mode]
            if u < 0:
                s.mode = mode
                break


def drifting(rng):
    """The value is by Nyström's method."""
    drifts, sds = rng.uniform([-0.6, -0.3, -0.1], [-0.2, 0.2, 0.5]), rng.uniform(0.6, 1.2, MODES)
    top = round(rng.uniform(16, 30) * sds[0] ** 2 / (-2 * drifts[0]), 2)
    switches = np.zeros((MODES, MODES))
    switches[[0, 0, 1], [1, 2, 2]] = 10 ** -rng.uniform([4, 7, 2], [12, 14, 6])
    switches[1:, 0] = rng.uniform(0, 0.05, MODES - 1)
    onward = switches + np.diag(1 - switches.sum(axis=1))
    x, w = np.polynomial.legendre.leggauss(int(40 + 2.5 * top / sds.min()))
    x, w = (x + 1) * top / 2, w * top / 2
    means = [np.append(x, 1.0) + drift for drift in drifts]
    kernels = [stats.norm.pdf(x, m[:, None], sd) * w for m, sd in zip(means, sds, strict=True)]
    leaves = [stats.norm.sf(top, m, sd) for m, sd in zip(means, sds, strict=True)]
    moves = np.block([[chance * kernels[a][:-1] for chance in onward[a]] for a in range(MODES)])
    chances = np.linalg.solve(np.eye(len(moves)) - moves, np.hstack([e[:-1] for e in leaves]))
    value = leaves[0][-1] + kernels[0][-1] @ (onward[0] @ chances.reshape(MODES, -1))
    return {"model": Drifting(drifts, sds, switches), "hit": f"x > {top}", "stop": "x < 0"}, value


FAMILIES = {
    "queues": queues,
    "linear": linear,
    "linear with shocks": functools.partial(linear, has_shocks=True),
    "drifting": drifting,
}


def problem(number):
    family = list(FAMILIES)[number % len(FAMILIES)]
    return Problem(family, *FAMILIES[family](np.random.default_rng(number)))

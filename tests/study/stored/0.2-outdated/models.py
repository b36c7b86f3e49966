"""The user's code behind the studies in this folder. An edit would make them other studies."""

import functools

import attrs
from scipy import stats

import splitkit as sk


def hazard(s, limit):
    return 0.1 if s.t >= limit else 1e-9


@attrs.frozen
class Ageing(sk.Model):
    chance: object = functools.partial(hazard, limit=40)

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        if rng.random() < self.chance(s):
            s.x = 2
        elif rng.random() < 0.3:
            s.x = 0


@attrs.frozen
class Window(sk.Model):
    state = {"x": int, "t": float}

    def step(self, s, rng):
        delay = rng.exponential(1.0)
        s.t += delay
        s.x = 1 if rng.random() < 1e-6 or 1.0 < delay < 1.01 else -1


def rank_sum(rng):
    return rng.permutation(12)[:4].sum()


def delay(rng):
    return stats.invgauss.rvs(1.0, random_state=rng)


@attrs.frozen
class LateLoads(sk.Model):
    state = {"x": int, "broken": bool, "done": bool, "t": float}

    def step(self, s, rng):
        s.t += 1
        if s.x == 2500:
            s.done, s.broken = True, rng.normal() ** 2 > 2
        elif rng.random() < 1e-12:
            s.broken = True
        elif rng.random() < 0.9:
            s.x += 1

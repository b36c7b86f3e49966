"""Five problems of unlike shapes, with exact values. The learning was not tuned on them."""

import functools

import attrs
import numpy as np
from scipy import stats

import exact
import splitkit as sk


@attrs.frozen
class Pump(sk.Model):
    """A level that drains, unless its pump has failed, which is rare."""

    state = {"x": int, "failed": bool}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        if rng.random() < (0.05 if s.failed else 1e-6):
            s.failed = not s.failed
        else:
            s.x += 1 if rng.random() < (0.7 if s.failed else 0.3) else -1


def pump_jumps(state):
    x, failed = state
    switch, up = (0.05, 0.7) if failed else (1e-6, 0.3)
    yield (x, not failed), switch
    yield (x + 1, failed), (1 - switch) * up
    yield (x - 1, failed), (1 - switch) * (1 - up)


@attrs.frozen
class TwoRoutes(sk.Model):
    """Two queues. The short one is steep and the long one gentle, and either may overflow."""

    state = {"x": int, "y": int}

    def start(self, s, rng):
        s.x = s.y = 1

    def step(self, s, rng):
        u = rng.random()
        if u < 0.5:
            s.x = s.x + 1 if u < 0.05 else max(s.x - 1, 0)
        else:
            s.y = s.y + 1 if u < 0.65 else max(s.y - 1, 0)


def routes_jumps(state):
    x, y = state
    yield from [((x + 1, y), 0.05), ((max(x - 1, 0), y), 0.45)]
    yield from [((x, y + 1), 0.15), ((x, max(y - 1, 0)), 0.35)]


def is_open(x, y):
    return x >= 0 and 0 <= y <= 12 and (x != 8 or y == 10)


@attrs.frozen
class Passage(sk.Model):
    """A walk that drifts to the origin. The wall at x = 8 has one gap, far to the side."""

    state = {"x": int, "y": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        u = rng.random()
        x = s.x + (1 if u < 0.15 else -1 if u < 0.5 else 0)
        y = s.y + (0 if u < 0.5 else 1 if u < 0.65 else -1)
        if is_open(x, y):
            s.x, s.y = x, y


def passage_jumps(state):
    for right, up, chance in [(1, 0, 0.15), (-1, 0, 0.35), (0, 1, 0.15), (0, -1, 0.35)]:
        to = state[0] + right, state[1] + up
        yield (to if is_open(*to) else state), chance


@attrs.frozen
class Conveyor(sk.Model):
    """Twenty cells. Each passes most of its load to the next, and gathers noise."""

    state = {"v": (float, 20)}

    def step(self, s, rng):
        for cell in range(19, 0, -1):
            s.v[cell] = 0.2 * s.v[cell] + 0.78 * s.v[cell - 1] + rng.standard_normal()
        s.v[0] = 0.2 * s.v[0] + rng.standard_normal()


def conveyor_exact(steps, level):
    matrix, covariance = 0.2 * np.eye(20) + 0.78 * np.eye(20, k=-1), np.zeros((20, 20))
    for _ in range(steps):
        covariance = matrix @ covariance @ matrix.T + np.eye(20)
    return stats.norm.sf(level / np.sqrt(covariance[-1, -1]))


@attrs.frozen
class Workshop(sk.Model):
    """Three kinds of machine, five of each, and one repairer. Only a flag tells of the failure."""

    state = {"a": int, "b": int, "c": int, "down": bool}

    def start(self, s, rng):
        s.a = 1

    def step(self, s, rng):
        a, b, c = 0.01 * (5 - s.a), 0.02 * (5 - s.b), 0.015 * (5 - s.c)
        u = rng.random() * (a + b + c + 1)
        if u < a + b + c:
            s.a, s.b, s.c = s.a + (u < a), s.b + (a <= u < a + b), s.c + (u >= a + b)
        elif s.a:
            s.a -= 1
        elif s.b:
            s.b -= 1
        else:
            s.c -= 1
        s.down = is_down(s.a, s.b, s.c)


def is_down(a, b, c):
    return int(a >= 4) + int(b >= 4) + int(c >= 4) >= 2


def workshop_jumps(state):
    broken = np.array(state)
    for kind, rate in enumerate([0.01, 0.02, 0.015]):
        if state[kind] < 5:
            yield tuple(broken + np.eye(3, dtype=int)[kind]), rate * (5 - state[kind])
    yield tuple(broken - np.eye(3, dtype=int)[np.flatnonzero(broken)[0]]), 1.0


def chain(start, jumps, hit, stop):
    return functools.partial(exact.chain, start, jumps, lambda s: hit(*s), lambda s: stop(*s))


UNSEEN = {
    "a rare failure": (
        {"model": Pump(), "hit": "x >= 30", "stop": "x <= 0"},
        chain((1, False), pump_jumps, lambda x, _: x >= 30, lambda x, _: x <= 0),
    ),
    "two routes": (
        {"model": TwoRoutes(), "hit": "x >= 10 or y >= 25", "stop": "x + y == 0"},
        chain((1, 1), routes_jumps, lambda x, y: x >= 10 or y >= 25, lambda x, y: x + y == 0),
    ),
    "a narrow passage": (
        {"model": Passage(), "hit": "x >= 16", "stop": "x + y == 0"},
        chain((1, 0), passage_jumps, lambda x, y: x >= 16, lambda x, y: x + y == 0),
    ),
    "twenty dimensions": (
        {"model": Conveyor(), "hit": "v[19] >= 11", "horizon": 20, "when": "end"},
        functools.partial(conveyor_exact, 20, 11),
    ),
    "a bare flag": (
        {"model": Workshop(), "hit": "down", "stop": "a + b + c == 0"},
        chain((1, 0, 0), workshop_jumps, is_down, lambda *broken: not any(broken)),
    ),
}

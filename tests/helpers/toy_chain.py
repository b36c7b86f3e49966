"""A small chain with every trap in it, and its exact solver.

The score `x` is a whole number, so particles tie. A leap crosses several thresholds and takes
longer than other steps, so it can land after the horizon. A hidden `gear` changes the odds, so
arrivals with one score differ. The start is random, and can lie above thresholds. The hit is no
level set of the score.
"""

import functools
import math

import attrs

import splitkit as sk

HIT = "x >= 8 or (x >= 7 and gear)"
STOP = "x <= 0"
THRESHOLDS = [2, 3, 4, 5, 6]
HORIZON = 16


@attrs.frozen
class Toy(sk.Model):
    up: float = 0.3
    geared_up: float = 0.45
    leap: float = 0.06
    leap_time: int = 6
    plunge: float = 0.05
    shift: float = 0.2
    high_start: float = 0.25

    state = {"x": int, "gear": bool, "t": int}

    def start(self, s, rng):
        s.x = 4 if rng.random() < self.high_start else 2

    def step(self, s, rng):
        u = rng.random()
        up = self.geared_up if s.gear else self.up
        if u < self.leap:
            s.x += 3
            s.t += self.leap_time
        else:
            u -= self.leap
            s.x += 1 if u < up else -2 if u < up + self.plunge else -1
            s.t += 1
        if rng.random() < self.shift:
            s.gear = not s.gear


def exact(toy, horizon=HORIZON, counts_late_steps=False):
    """The probability of HIT before STOP by the horizon, by backward recursion."""

    @functools.cache
    def chance(x, gear, t):
        hit = x >= 8 or (x >= 7 and gear)
        if t > horizon:
            return float(hit and counts_late_steps)
        if hit or x <= 0:
            return float(hit)
        up = toy.geared_up if gear else toy.up
        moves = [
            (toy.leap, 3, toy.leap_time),
            (up, 1, 1),
            (toy.plunge, -2, 1),
            (1 - toy.leap - up - toy.plunge, -1, 1),
        ]
        return math.fsum(
            p * q * chance(x + rise, next_gear, t + time)
            for p, rise, time in moves
            for q, next_gear in [(toy.shift, not gear), (1 - toy.shift, gear)]
        )

    return toy.high_start * chance(4, False, 0) + (1 - toy.high_start) * chance(2, False, 0)


def estimate(toy, **options):
    defaults = {
        "hit": HIT,
        "stop": STOP,
        "horizon": HORIZON,
        "importance": {"use": "formula", "score": "x"},
        "levels": {"use": "fixed", "thresholds": THRESHOLDS},
        "truncation": "none",
        "second_opinion": False,
        "seed": 1,
        "workers": 1,
    }
    return sk.estimate(toy, **defaults | options)

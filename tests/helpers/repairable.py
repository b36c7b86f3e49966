"""A unit that fails and is repaired, whose long run has closed forms, and so have its errors."""

import attrs

import splitkit as sk

SOUND, WORN, DOWN, WRECKED = range(4)
KINDS_OF_NEW = 20
"""A new unit has one of so many states below 0, so that the cycles are never cut at one."""


@attrs.frozen
class Unit(sk.Model):
    """It is sound for a mean time of 1. Then it is down, worn or wrecked, or else sound again.

    A worn unit is down next, or else sound. A new one is wrecked or sound after `run_in`.
    """

    to_down: float = 0.0
    to_worn: float = 0.0
    to_wrecked: float = 0.0
    worn_to_down: float = 0.0
    repair: float = 1.0
    rebuild: float = 1.0
    run_in: float = 0.0
    new_to_wrecked: float = 0.0

    state = {"x": int, "t": float}

    def start(self, s, rng):
        s.x = -1 - int(KINDS_OF_NEW * rng.random()) if self.run_in else SOUND

    def step(self, s, rng):
        u, mean, x = rng.random(), 1.0, SOUND
        if s.x < 0:
            mean, x = self.run_in, WRECKED if u < self.new_to_wrecked else SOUND
        elif s.x == WORN:
            x = DOWN if u < self.worn_to_down else SOUND
        elif s.x != SOUND:
            mean = self.repair if s.x == DOWN else self.rebuild
        elif u < self.to_down:
            x = DOWN
        elif u < self.to_down + self.to_worn:
            x = WORN
        elif u < self.to_down + self.to_worn + self.to_wrecked:
            x = WRECKED
        s.x, s.t = x, s.t + rng.exponential(mean)


def estimate(unit, question, **options):
    defaults = {
        question: f"x >= {DOWN}",
        "importance": {"use": "formula", "score": "x"},
        "levels": "none",
        "truncation": "none",
        "seed": 1,
        "second_opinion": False,
        "workers": 1,
    }
    return sk.estimate(unit, **defaults | options)

"""The reference chain, and its exact answers. Its variants differ only in run-time values, so a
truncation rule is compiled once for all of its checks.

The score `x` is a whole number, so particles tie. A leap crosses several thresholds, and takes so
long that it can land after the horizon. `mode` changes the odds, so arrivals with one score
differ. The start is random, and can lie above thresholds.
"""

import collections
import functools
import math
from typing import Any

import attrs
import numpy as np

from splitkit.parts.model import Model, State

TOP = 8
THRESHOLDS = (2, 3, 4, 5, 6)
HORIZON = 24
_HIGH_START, _BOOST, _SHIFT, _LEAP_TIME = 0.1, 1.4, 0.2, 5


@attrs.frozen
class Climber(Model):
    up: float = 0.2
    leap: float = 0.02
    leap_size: int = 3
    grain: int = 1
    """`x` is `height` rounded down to a multiple of this, except at the two ends."""
    script: np.ndarray = attrs.field(factory=lambda: np.zeros(0, np.int64), eq=False)
    """If there is one, the heights that every path takes."""

    state = {"x": int, "mode": int, "height": int, "t": int}

    def start(self, s: State, rng: np.random.Generator) -> None:
        s.height = 3 if rng.random() < _HIGH_START else 2
        self.show(s)

    def step(self, s: State, rng: np.random.Generator) -> None:
        u = rng.random() - self.leap
        if u < 0:
            s.height += self.leap_size
            s.t += _LEAP_TIME
        else:
            s.height += 1 if u < self.up * (_BOOST if s.mode else 1.0) else -1
            s.t += 1
        if rng.random() < _SHIFT:
            s.mode = 1 - s.mode
        self.show(s)

    def show(self, s: State) -> None:
        if len(self.script):
            s.height = self.script[s.t]
        s.x = max(s.height - s.height % self.grain, 1) if 0 < s.height < TOP else s.height


STEEP = Climber()
GENTLE = Climber(up=0.36, leap=0.05)
"""Its event is common enough for a few particles to estimate."""

QUESTION: dict[str, Any] = {
    "model": STEEP,
    "hit": f"x >= {TOP}",
    "stop": "x <= 0",
    "horizon": HORIZON,
}


def scripted(*heights: int) -> Climber:
    """A chain with one path, which ends in a hit."""
    return Climber(leap=0.0, script=np.array([*heights, TOP], np.int64))


@functools.cache
def exact(chain: Climber, horizon: float | None) -> float:
    """The probability of a hit, by carrying the law of the state forward in time."""
    laws: dict[int, dict[tuple[int, int], float]] = collections.defaultdict(
        lambda: collections.defaultdict(float)
    )
    laws[0].update({(3, 0): _HIGH_START, (2, 0): 1 - _HIGH_START})
    hits = []
    while laws and (horizon is None or min(laws) <= horizon):
        t = min(laws)
        for (height, mode), mass in laws.pop(t).items():
            if height >= TOP:
                hits.append(mass)
            elif height > 0 and mass > 1e-18:
                up = chain.up * (_BOOST if mode else 1.0)
                moves = (chain.leap, chain.leap_size, _LEAP_TIME), (up, 1, 1)
                for chance, rise, time in (*moves, (1 - chain.leap - up, -1, 1)):
                    laws[t + time][height + rise, mode] += mass * chance * (1 - _SHIFT)
                    laws[t + time][height + rise, 1 - mode] += mass * chance * _SHIFT
    return math.fsum(hits)

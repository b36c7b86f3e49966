"""The user's code behind the studies in this folder. An edit would make them other studies."""

import dataclasses
import enum
import functools
import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk

WEIGHTS = np.array([0.6, 0.8])


def load(rng, scale=1.0):
    return scale * float(WEIGHTS @ rng.standard_normal(2))


class Side(enum.Enum):
    UP, DOWN = 1, -1


@dataclasses.dataclass
class Coin:
    up: float

    def toss(self, rng):
        return Side.UP if rng.random() < self.up else Side.DOWN


def rise(rng, up):
    return 1 if rng.random() < up else -1


@attrs.frozen
class Walk(sk.Model):
    up: float = 0.3

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += rise(rng, self.up)


@attrs.frozen
class Objects(sk.Model):
    """Its law is spread over every kind of value that a study's identity covers."""

    coin: Any = attrs.field(init=False, factory=lambda: Coin(0.4))
    rounded: Any = attrs.field(init=False, default=functools.partial(math.floor))

    state = {"x": int}
    first = {"x": [1, 2]}

    @property
    def origin(self):
        return self.first["x"][0]

    def start(self, s, rng):
        s.x = self.origin

    def step(self, s, rng):
        s.x += self.rounded(self.coin.toss(rng).value)

"""The user's models behind the stored studies. An edit would make them other studies."""

import time

import attrs

import splitkit as sk

PAUSE = 0.0003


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


class Slow(sk.Model):
    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        time.sleep(PAUSE)
        s.x += rise(rng, 0.4)


class Walker:
    def __init__(self, rng):
        self.x, self.rng = 1, rng


class Boxed(sk.BlackBoxModel):
    state = {"walker": object, "x": int}

    def start(self, s, rng):
        s.walker, s.x = Walker(rng), 1

    def step(self, s, rng):
        time.sleep(PAUSE)
        s.x = s.walker.x = s.walker.x + rise(s.walker.rng, 0.4)

    def reseed(self, s, rng):
        s.walker.rng = rng

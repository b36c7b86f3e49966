"""One walk in each form that is not compiled. Tests load this file, as a config does."""

import os
import random
import time
from pathlib import Path

import attrs
import numpy as np

import splitkit as sk


@attrs.frozen
class Slow(sk.Model):
    """It notes its process in `log`, and kills that process once if the file `fuse` exists."""

    up: float = 0.4
    pause: float = 0.0003
    log: str = ""
    fuse: str = ""
    faulty_at: int = -1

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        time.sleep(self.pause)
        if self.log:
            with open(self.log, "a") as file:
                print(os.getpid(), file=file)
        if self.fuse and s.x == 3 and os.getpid() != int(os.environ["TEST_PROCESS"]):
            try:
                Path(self.fuse).unlink()
            except FileNotFoundError:
                pass
            else:
                os._exit(9)
        if s.x == self.faulty_at:
            raise LookupError("no such valve")
        s.x += 1 if rng.random() < self.up else -1


class Walker:
    def __init__(self, rng):
        self.x, self.rng = 1, rng


@attrs.frozen
class Boxed(sk.BlackBoxModel):
    pause: float = 0.0

    state = {"walker": object, "x": int}

    def start(self, s, rng):
        s.walker, s.x = Walker(rng), 1

    def step(self, s, rng):
        if self.pause:
            time.sleep(self.pause)
        s.x = s.walker.x = s.walker.x + (1 if s.walker.rng.random() < 0.4 else -1)

    def reseed(self, s, rng):
        s.walker.rng = rng


@attrs.frozen
class Batch(sk.BatchModel):
    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += np.where(rng.random(len(s)) < 0.4, 1, -1)


@attrs.frozen
class Seeded(sk.BlackBoxModel):
    """It draws from a global generator, and gives other threads a turn before it does."""

    pause: float = 0.0

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        random.seed(int(rng.integers(2**32)))
        time.sleep(self.pause)
        s.x += 1 if random.random() < 0.4 else -1

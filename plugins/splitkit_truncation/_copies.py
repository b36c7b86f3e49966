"""Answers that several rules give. All of this is compiled."""

import math

import numpy as np

import splitkit as sk

# A leap in the score, even an infinite one, must neither flood the population nor lose weight.
MAX_LOG_RATIO = math.log(100)
MIN_LOG_RATIO = math.log(1e-9)


def bounded_ratio(log_ratio: float) -> float:
    return math.exp(min(max(log_ratio, MIN_LOG_RATIO), MAX_LOG_RATIO))


def on_average(expected: float, rng: np.random.Generator) -> tuple[int, float]:
    """`expected` copies, rounded up or down at random. Below 1, this is Russian roulette."""
    return int(expected + rng.random()), expected


# A tag is a number, uniform on [0, 1), that settles a particle's roulettes in advance: it outlives
# roulettes with factors r1, r2, ... for as long as tag × r1 × r2 × ... stays below 1.


def tag_survives(c: sk.Context, factor: float) -> bool:
    c.memo.tag *= factor  # a survivor's tag is uniform again
    return bool(c.memo.tag < 1)


def inherit_tag(c: sk.Context, u: float, factor: float) -> None:
    """One child in `factor` will outlive the next roulette, and then have its parent's tag."""
    c.memo.tag = c.memo.tag / factor if u * factor < 1 else u

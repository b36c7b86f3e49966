"""A walk under importance sampling whose weights differ widely, and its exact law.

Its start has strata, one of them impossible, and a likelihood ratio of its own. A step down takes
longer than a step up, so whether a step lands after the horizon depends on its ratio.
"""

import collections
import functools
import math

import attrs

import splitkit as sk

UP, SAMPLED_UP = 0.35, 0.6
BOOST, SAMPLED_BOOST = 0.1, 0.5
TOP, HORIZON = 6, 9


@attrs.frozen
class Weighted(sk.Model):
    state = {"x": int, "first": int, "t": int, "log_weight": float}
    strata = (0.8, 0.0, 0.2)

    def start(self, s, rng, stratum):
        boosted = rng.random() < SAMPLED_BOOST
        s.x = s.first = 1 + stratum + int(boosted)
        ratio = BOOST / SAMPLED_BOOST if boosted else (1 - BOOST) / (1 - SAMPLED_BOOST)
        s.log_weight = math.log(ratio)

    def step(self, s, rng):
        rises = rng.random() < SAMPLED_UP
        s.x += 1 if rises else -1
        s.t += 1 if rises else 2
        s.log_weight += math.log(UP / SAMPLED_UP if rises else (1 - UP) / (1 - SAMPLED_UP))


@functools.cache
def hits(when="any", top=TOP):
    """The chance of each (first, t) at the hit."""
    found = collections.Counter()

    def follow(first, x, t, chance):
        if x >= top and when == "any":
            found[first, t] += chance
        elif x > 0:
            for p, rise, time in [(UP, 1, 1), (1 - UP, -1, 2)]:
                if t + time <= HORIZON:
                    follow(first, x + rise, t + time, chance * p)
                elif x >= top:
                    found[first, t] += chance * p

    for stratum, share in enumerate(Weighted.strata):
        for first, p in [(1 + stratum, 1 - BOOST), (2 + stratum, BOOST)]:
            follow(first, first, 0, share * p)
    return found


def exact(when="any", top=TOP):
    return sum(hits(when, top).values())


def mean_first():
    """Given a hit."""
    return sum(first * chance for (first, _), chance in hits().items()) / exact()


def estimate(model=None, **options):
    defaults = {
        "hit": f"x >= {TOP}",
        "stop": "x <= 0",
        "horizon": HORIZON,
        "importance": {"use": "formula", "score": "x"},
        "levels": {"use": "fixed", "thresholds": [3, 5]},
        "truncation": "none",
        "seed": 1,
        "second_opinion": False,
        "workers": 1,
    }
    return sk.estimate(model or Weighted(), **defaults | options)

"""The problems of the coverage study, each with its exact value, and the presets that run them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
from scipy import integrate, stats

import exact
import splitkit as sk
from exact_diffusions import gaussian_tail


class Problem(NamedTuple):
    options: dict
    exact: Callable[[], float]


NORMAL = {"dist": "norm"}
LOG_X = {"use": "formula", "score": "log(x)"}


@attrs.frozen
class TwoModeWalk(sk.Model):
    """One walk in a thousand starts in a mode that climbs, and those cause most of the hits."""

    state = {"x": int, "mode": int}
    strata = (0.999, 0.001)

    def start(self, s, rng, stratum):
        s.x, s.mode = 1, stratum

    def step(self, s, rng):
        s.x += 2 * int(rng.random() < 0.3 + 0.3 * s.mode) - 1
        s.mode *= int(rng.random() >= 0.02)


def two_mode_walk(level):
    def jumps(state):
        x, mode = state
        up = 0.3 + 0.3 * mode
        for move, chance in [(1, up), (-1, 1 - up)]:
            yield (x + move, mode), 0.98 * chance
            yield (x + move, 0), 0.02 * chance

    def value():
        ends = {"hit": lambda state: state[0] >= level, "stop": lambda state: state[0] <= 0}
        shares = enumerate(TwoModeWalk.strata)
        return sum(share * exact.chain((1, mode), jumps, **ends) for mode, share in shares)

    options = {"model": TwoModeWalk(), "hit": f"x >= {level}", "stop": "x <= 0"}
    return Problem(options | {"importance": "from-hit"}, value)


def walk(level, up=0.3):
    options = {"model": {"use": "walk", "up": up}, "hit": f"x >= {level}", "stop": "x <= 0"}
    return Problem(options, lambda: exact.walk(level, up))


def tandem(level, service=(4, 2), **method):
    model = {"use": "tandem", "service": service}
    options = {"model": model, "hit": f"x2 >= {level}", "stop": "x1 + x2 == 0", **method}
    return Problem(options, lambda: exact.tandem(level=level, service=service))


def brownian(level):
    options = {"model": {"use": "brownian", "dt": 0.25}, "hit": f"x >= {level}", "stop": "x <= 0"}
    return Problem(options, lambda: exact.brownian(level, dt=0.25))


def timed_queue(level, horizon):
    model = {"use": "queue", "phases": 2}
    options = {"model": model, "hit": f"x >= {level}", "stop": "x == 0", "horizon": horizon}
    return Problem(options, lambda: exact.queue(level, phases=2, horizon=horizon))


def self_avoiding_walk(length):
    model = {"use": "self-avoiding-walk", "max_length": length}
    options = {"model": model, "hit": f"length >= {length}", "stop": "blocked"}
    return Problem(options, lambda: exact.self_avoiding_walk(length))


def gaussian_walk(level, steps):
    options = {"model": "gaussian-walk", "hit": f"x >= {level}", "horizon": steps, "when": "end"}
    return Problem(options, lambda: float(gaussian_tail(level, steps)))


def diffusion(barrier, steps):
    """Its log is Brownian motion with drift 1. Started at 10, that never falls to 0."""
    model = {"use": "geometric-brownian", "dt": 1 / steps}
    options = {"model": model, "hit": f"x >= {barrier}", "horizon": 1, "importance": LOG_X}
    level = 10 + math.log(barrier)
    return Problem(options, lambda: exact.brownian(level, 1, dt=1 / steps, initial=10, steps=steps))


def static(inputs, hit, value):
    return Problem({"model": {"use": "limit-state", "inputs": inputs}, "hit": hit}, value)


def normal_sum(count, deviations):
    hit = f"sum(z) > {deviations} * sqrt({count})"
    return static({"z": NORMAL | {"size": count}}, hit, lambda: float(stats.norm.sf(deviations)))


def beam(median):
    strength, load = {"s": 0.1, "scale": median}, {"loc": 10, "scale": 1}
    inputs = {"r": {"dist": "lognorm", **strength}, "load": {"dist": "gumbel_r", **load}}

    def density(r):
        return stats.lognorm.pdf(r, **strength) * stats.gumbel_r.sf(r, **load)

    def value():
        return integrate.quad(density, median / 4, 2 * median, epsabs=0)[0]

    return static(inputs, "r - load <= 0", value)


TIED = static({"x": NORMAL}, "floor(2 * x) / 2 > 3.75", lambda: float(stats.norm.sf(4)))
RP110 = static(
    {"x": NORMAL, "y": NORMAL},
    "min(0.85 - 0.1 * x if x <= 3.5 else 4 - x, 2.3 - y if y <= 2 else 0.5 - 0.1 * y) < 0",
    lambda: -math.expm1(stats.norm.logcdf(4) + stats.norm.logcdf(5)),
)

PROBLEMS = {
    "walk to 6": walk(6),
    "walk to 14": walk(14),
    "steep walk": walk(6, up=0.01),
    "tandem to 12": tandem(12),
    "tandem with a score": tandem(12, importance="tandem-h2"),
    "Brownian to 6": brownian(6),
    "queue to 5 in time": timed_queue(5, 5),
    "queue to 9 in time": timed_queue(9, 10),
    "self-avoiding walk": self_avoiding_walk(13),
    "Gaussian walk to 5": gaussian_walk(5, 5),
    "Gaussian walk to 9": gaussian_walk(9, 6),
    "geometric Brownian": diffusion(80, 5),
    "two-mode walk": two_mode_walk(12),
    "sum of normals": normal_sum(4, 3.5),
    "beam": beam(25),
    "tied score": TIED,
    "RP110": RP110,
}

PRESETS = {
    "auto": ("tandem with a score", "Brownian to 6", "Gaussian walk to 9"),
    "monte-carlo": ("walk to 6", "queue to 5 in time", "Gaussian walk to 5"),
    "fixed-effort": ("walk to 14", "tandem to 12", "Brownian to 6"),
    "fixed-splitting": ("tandem to 12", "queue to 9 in time"),
    "fixed-success": ("queue to 9 in time", "self-avoiding walk"),
    "fixed-probability": ("Brownian to 6", "queue to 9 in time"),
    "restart": ("walk to 14", "tandem to 12"),
    "ams": ("Brownian to 6", "self-avoiding walk"),
    "genealogical": ("Gaussian walk to 9", "geometric Brownian"),
    "per-mode": ("two-mode walk", "queue to 9 in time"),
    "weighted-ensemble": ("walk to 14", "Brownian to 6"),
    "forward-flux": ("tandem to 12", "Brownian to 6"),
    "forecast": ("Gaussian walk to 9",),
    "explore": ("tandem to 12", "queue to 9 in time"),
    "boosted": ("steep walk", "two-mode walk"),
    "cross-entropy": ("Gaussian walk to 9", "Brownian to 6"),
    "design-point": ("Gaussian walk to 9",),
    "subset": ("sum of normals", "tied score"),
    "mixture": ("beam", "tied score", "RP110"),
    "surrogate": ("beam",),
}

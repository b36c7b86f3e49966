"""Asks the resampling scheme for copies, and turns its answer into weights."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.population import particles_of
from splitkit.engine.rows import LARGEST, Rows, copied
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import Words
from splitkit.errors import RunError
from splitkit.parts.resampling import Selection

NO_FITNESS = np.zeros(0)
_FAULTS = (
    "must give the copies as integers, 0 or more",
    "gave an expectation that is negative, infinite or NaN",
    "gave children to an arrival that expected none",
)


@shared
class Selector(Shared):
    arrivals: Rows
    count: int
    log_fitness: Floats
    """Empty if it is the same for all."""
    are_selected: bool
    """Whether each arrival is to be its own only child: they have just started, or been moved."""
    log_unit: float
    """The log of the mean weight at the start of their stage, and afterwards of the children."""
    log_total: float
    """Of the arrivals' weights, or NaN if that is not known yet."""
    first_threshold: int
    last_threshold: int
    """Those from the first to before the last were reached since the last selection."""

    resample: Routine
    stream: Words
    particles: int
    cap: int
    weights: Floats
    "The arrivals', as the scheme sees them, and afterwards the exponentials of `log_weights`."
    mass: float
    expected: Floats

    copies: Integers
    log_weights: Floats
    """Of each arrival's children, less `log_unit`."""
    size: int
    biased: bool
    capped: bool
    fault: int

    def __init__(self, setup: Setup, evaluate: Callable[..., np.ndarray], **fields: Any) -> None:
        super().__init__(particles=setup.particles, cap=setup.population_cap, **fields)
        self.log_total = math.nan
        self.scheme, self.evaluate, self.log_fitness = setup.resampling, evaluate, NO_FITNESS
        self.make_room()

    def make_room(self) -> None:
        room = max(self.count + self.count // 2, self.particles)
        self.weights, self.expected, self.log_weights = np.empty((3, room))
        self.copies = np.empty(room, np.int64)

    def thin(self) -> None:
        """Keep each child with the same chance, so that about `cap` are left."""
        rng, copies = open_stream(self.stream), self.copies[: self.count]
        share = self.cap / self.size
        copies[:] = rng.binomial(copies, share)
        self.expected[: self.count] *= share
        self.size, self.capped = int(copies.sum()), True
        close_stream(rng, self.stream)

    def fail(self) -> None:
        raise self.error(_FAULTS[self.fault])

    def error(self, problem: str) -> RunError:
        return RunError(f"the resampling scheme {type(self.scheme).__name__} {problem}.")


def select(parts: Any, selector: Selector) -> None:
    if selector.count > len(selector.copies):
        selector.make_room()
    has_fitness, log_total = len(selector.log_fitness) > 0, selector.log_total
    if not has_fitness or log_total != log_total:
        log_total = _fill_weights(selector, False)
    selector.mass = math.exp(min(log_total - selector.log_unit, 700.0))
    selector.size, selector.log_total = 0, math.nan
    if has_fitness and _fill_weights(selector, True) == -math.inf:
        _give_each(selector, 0)
        return
    if selector.are_selected:
        _give_each(selector, 1)
    else:
        selector.resample(selector)
    _count_children(selector)
    if selector.size > selector.cap:
        selector.thin()
    _weigh_children(selector, log_total)


def _fill_weights(selector: Selector, with_fitness: bool) -> float:
    """Scale them to sum to 1, and return the log of their sum."""
    arrivals, fitness, weights = selector.arrivals, selector.log_fitness, selector.weights
    own, count, top, bottom = selector.log_weights, selector.count, -math.inf, math.inf
    for index in range(count):
        own[index] = arrivals[index]["log_weight"]  # a column is quicker to read again
        log_weight = own[index] + (fitness[index] if with_fitness else 0.0)
        weights[index], top, bottom = log_weight, max(top, log_weight), min(bottom, log_weight)
    selector.biased |= bool(bottom == -math.inf)
    if top == -math.inf:
        return top
    total, last, weight = 0.0, top, 1.0
    for index in range(count):
        if weights[index] != last:  # siblings lie side by side, and often weigh the same
            last, weight = weights[index], math.exp(weights[index] - top)
        weights[index] = weight
        total += weight
    for index in range(count):
        weights[index] /= total
    return top + math.log(total)


def _give_each(selector: Selector, copies: int) -> None:
    for index in range(selector.count):
        selector.copies[index], selector.expected[index] = copies, copies


def _count_children(selector: Selector) -> None:
    copies, expected, size = selector.copies, selector.expected, 0
    for index in range(selector.count):
        if copies[index] < 0 or not 0 < expected[index] <= LARGEST:
            selector.fault = 0 if copies[index] < 0 else 1 if expected[index] != 0 else 2
            if expected[index] != 0 or copies[index]:
                selector.fail()
            selector.biased |= bool(selector.weights[index] > 0)
        size += copies[index]
    selector.size = size


def _weigh_children(selector: Selector, log_total: float) -> None:
    """In proportion to the arrivals' total at first, which cannot underflow as a weight could."""
    weights, copies, log_weights = selector.weights, selector.copies, selector.log_weights
    total, last, log_weight, weight = 0.0, (math.nan, math.nan), 0.0, 0.0
    for index in range(selector.count):
        if copies[index]:
            own = log_weights[index], selector.expected[index]
            if own[0] != last[0] or own[1] != last[1]:
                last, log_weight = own, own[0] - log_total - math.log(own[1])
                weight = math.exp(min(log_weight, 700.0))
            log_weights[index], weights[index] = log_weight, weight
            total += copies[index] * weight
    log_mean = math.log(total / selector.size) if total > 0 else 0.0
    selector.log_unit, scale = log_total + log_mean, math.exp(min(-log_mean, 700.0))
    for index in range(selector.count):
        log_weights[index] = log_weights[index] - log_mean if copies[index] else 0.0
        weights[index] *= scale


class _Shown(NamedTuple):
    """A `Selection`, for a compiled scheme."""

    weights: np.ndarray
    particles: int
    mass: float
    thresholds: range


def resample(parts: Any, selector: Selector) -> None:
    """The kernel for a scheme that compiles."""
    rng, count = open_stream(selector.stream), selector.count
    thresholds = range(selector.first_threshold, selector.last_threshold)
    shown = _Shown(selector.weights[:count], selector.particles, selector.mass, thresholds)
    copies, expected = parts.scheme.resample(shown, rng)
    if len(copies) != count or len(expected) != count:
        raise ValueError
    for index in range(count):
        selector.copies[index], selector.expected[index] = copies[index], expected[index]
    close_stream(rng, selector.stream)


def resample_in_python(selector: Selector) -> None:
    rng, count = open_stream(selector.stream), selector.count
    weights = selector.weights[:count].copy()
    weights.setflags(write=False)
    selection = Selection(
        arrivals=particles_of(copied(selector.arrivals[:count]), selector.evaluate),
        weights=weights,
        particles=selector.particles,
        mass=selector.mass,
        thresholds=range(selector.first_threshold, selector.last_threshold),
    )
    answer = selector.scheme.resample(selection, rng)
    close_stream(rng, selector.stream)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise selector.error("must return two arrays, the copies and their expectations")
    copies, expected = np.asarray(answer[0]), np.asarray(answer[1], float)
    if copies.shape != (count,) or expected.shape != (count,):
        raise selector.error(f"must answer for each of the {count} arrivals")
    if copies.dtype.kind not in "biu":
        raise selector.error(_FAULTS[0])
    selector.copies[:count], selector.expected[:count] = copies, expected

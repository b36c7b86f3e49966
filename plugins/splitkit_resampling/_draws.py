"""Ways to share out places by weight. Round-off never changes the total, or picks a weight of 0."""

import math
from typing import Any

import numpy as np

import splitkit as sk


class Compiled(sk.ResamplingScheme):
    """A scheme that needs only the weights, and so runs within the engine's compiled loop."""

    __slots__ = ()

    def provides(self) -> set[str]:
        return {sk.Trait.COMPILED_RESAMPLING}


def independently(weights: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """Counts from one independent draw for each place."""
    edges = np.cumsum(weights)
    # Just short of the total, or round-off could pass the last weight above 0.
    points = rng.random(places) * np.nextafter(edges[-1], 0.0)
    return np.bincount(np.searchsorted(edges, points, "right"), None, len(weights))


def evenly(weights: np.ndarray, places: float, rng: np.random.Generator) -> np.ndarray:
    """Counts from evenly spaced points with one random shift. `places` is their mean total."""
    points_below = (upper_edges(weights, places) + rng.random()).astype(np.int64)
    return differences(np.minimum(points_below, math.ceil(places)))


def evenly_along(
    order: Any, c: sk.Selection, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`evenly` and its expectations, in loops, which compile and then run three times as fast."""
    weights, places, total = c.weights, c.particles, 0.0
    for index in order:
        total += weights[index]
    copies, expected = np.empty(len(weights), np.int64), np.empty(len(weights))
    shift, edge, below = rng.random(), 0.0, 0
    for index in order:
        edge += weights[index]
        before, below = below, min(int(edge / total * places + shift), places)
        copies[index], expected[index] = below - before, places * weights[index]
    return copies, expected


def upper_edges(weights: np.ndarray, places: float) -> np.ndarray:
    """Where each weight's share of [0, places] ends. The last is exactly `places`."""
    edges = np.cumsum(weights)
    return edges / edges[-1] * places  # type: ignore[no-any-return]


def differences(running_totals: np.ndarray) -> np.ndarray:
    counts = running_totals.copy()
    counts[1:] = running_totals[1:] - running_totals[:-1]
    return counts

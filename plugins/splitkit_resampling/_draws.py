"""Ways to share out places by weight. Round-off never changes the total, or picks a weight of 0."""

import numpy as np


def independently(weights: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """Counts from one independent draw for each place."""
    # NumPy gives the last entry whatever round-off leaves over, so the heaviest goes last.
    swap = [int(weights.argmax()), -1]
    chances = weights / weights.sum()
    chances[swap] = chances[swap[::-1]]
    counts = rng.multinomial(places, chances)
    counts[swap] = counts[swap[::-1]]
    return counts


def evenly(weights: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """Counts from evenly spaced points with one random shift."""
    points_below = (upper_edges(weights, places) + rng.random()).astype(np.int64)
    return differences(np.minimum(points_below, places))


def upper_edges(weights: np.ndarray, places: int) -> np.ndarray:
    """Where each weight's share of [0, places] ends. The last is exactly `places`."""
    edges = np.cumsum(weights)
    edges /= edges[-1]
    edges *= places
    return edges


def differences(running_totals: np.ndarray) -> np.ndarray:
    counts = running_totals.copy()
    counts[1:] -= running_totals[:-1]
    return counts

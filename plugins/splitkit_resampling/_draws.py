"""Ways to share out places by weight. Round-off never changes the total, or picks a weight of 0."""

import numpy as np

FEW_WEIGHTS = 500


def independently(weights: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """Counts from one independent draw for each place."""
    if len(weights) > max(places // 2, FEW_WEIGHTS):  # cheaper than a binomial for each weight
        points = rng.random(places)
        points.sort()
        return differences(np.searchsorted(points, upper_edges(weights, 1)))
    # NumPy gives the last entry whatever round-off leaves over, so the heaviest goes last.
    swap = [int(weights.argmax()), -1]
    chances = weights / weights.sum()
    chances[swap] = chances[swap[::-1]]
    counts = rng.multinomial(places, chances)
    counts[swap] = counts[swap[::-1]]
    return counts


def evenly(weights: np.ndarray, places: int, rng: np.random.Generator) -> np.ndarray:
    """Counts from evenly spaced points with one random shift."""
    edges = upper_edges(weights, places)
    edges += rng.random()
    points_below = edges.astype(np.int64)
    if points_below[-1] > places:  # by round-off
        np.minimum(points_below, places, out=points_below)
    return differences(points_below)


def upper_edges(weights: np.ndarray, places: int) -> np.ndarray:
    """Where each weight's share of [0, places] ends. The last is exactly `places`."""
    edges = np.add.accumulate(weights)
    edges /= edges[-1]
    edges *= places
    return edges


def differences(running_totals: np.ndarray) -> np.ndarray:
    counts = np.empty_like(running_totals)
    counts[0] = running_totals[0]
    np.subtract(running_totals[1:], running_totals[:-1], out=counts[1:])
    return counts

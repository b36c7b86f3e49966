"""Sorts hits into kinds, by which of their draws are unusual and in what way."""

import numpy as np

from splitkit_samplers.addressed.hits import Hits

QUANTILES = np.linspace(0, 1, 13)[1:-1]
"""Of a site's draws. More tell their laws apart better, and add noise."""
QUANTILE_ERROR = 1.5
"""Of one of those, times the root of the draws. Less gives them more say than the sums."""
STRETCHES = 6
"""Of a site's draws. More place an excursion better in time, and add noise."""
SHORTEST = 8
"""Draws in a stretch. In a shorter one, single draws would decide the kind."""
ROUNDS = 8
"""Of Lloyd's iteration. The kinds need not be the best."""


def kinds_of(hits: Hits, sites: np.ndarray, rng: np.random.Generator, count: int) -> list[Hits]:
    """By weighted k-means, on each site's quantiles and its normals' sums over stretches."""
    features = _features(hits.points, sites)
    centres, gaps = features[:0], np.ones(len(features))
    while len(centres) < count and (chances := hits.weights * gaps).any():
        first = features[rng.choice(len(features), p=chances / chances.sum())]
        centres = np.vstack([centres, first])
        gaps = _squared_gaps(features, centres).min(axis=1)
    for _ in range(ROUNDS):
        nearest = _squared_gaps(features, centres).argmin(axis=1)
        members = (nearest == np.arange(len(centres))[:, None]) * hits.weights
        members = members[members.any(axis=1)]
        centres = members @ features / members.sum(axis=1, keepdims=True)
    return [hits.take(own > 0) for own in members] if len(members) > 1 else []


def _features(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    sizes = np.bincount(sites)
    firsts = [
        first + np.arange(count := min(max(size // SHORTEST, 1), STRETCHES)) * size // count
        for first, size in zip(sizes.cumsum() - sizes, sizes, strict=True)
    ]
    starts = np.concatenate(firsts)
    lengths = np.diff(starts, append=len(sites))
    sums, squares = (
        np.add.reduceat(np.nan_to_num(each), starts, axis=1) for each in (points, points**2 - 1)
    )
    wholes = np.add.reduceat(squares, np.cumsum([0, *map(len, firsts[:-1])]), axis=1)
    features = [sums / np.sqrt(lengths), np.arcsinh(wholes / np.sqrt(2 * sizes))]
    for own in np.split(np.nan_to_num(points), sizes.cumsum()[:-1], axis=1):
        if (size := own.shape[1]) > len(QUANTILES):
            quantiles = np.sort(own)[:, (QUANTILES * size).astype(int)]
            features.append(quantiles * np.sqrt(size) / QUANTILE_ERROR)
    return np.hstack(features)


def _squared_gaps(features: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.square(features[:, None] - centres).sum(axis=2)  # type: ignore[no-any-return]

"""Fits the means that a step's latent normals have on the paths that hit.

This is the cross-entropy method for one step, with the value in place of the event: a regression of
the children's normals on their parents' states, in which each child counts for its worth.
"""

import math

import numpy as np

FAR = 2.5
"""A normal further from its mean counts as if it lay here. Less leaves a second, distant way to the
probes, and follows a large shift more slowly."""
PASSES = 3
"""Of each fit. More converge further, and take longer."""
RIDGE = 1e-4
"""Keeps the fit flat along features that hardly vary. More is smoother, and fits less closely."""
CAUTION = 1.5
"""A pattern is dropped if its size is under this multiple of what noise alone would give. Less
finds fainter shifts, and adds noise to every step."""


def fitted_shifts(features: np.ndarray, normals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The factor of each feature in each normal's mean. A normal that is NaN was not drawn."""
    weighted = features * (weights / weights.sum())[:, None]
    sizes, axes = np.linalg.eigh(weighted.T @ features)
    whitening = axes / np.sqrt(np.maximum(sizes, 0) + RIDGE)
    features, weighted = features @ whitening, weighted @ whitening
    is_drawn, normals = ~np.isnan(normals), np.nan_to_num(normals)
    misfits, factors = normals, np.zeros((features.shape[1], normals.shape[1]))
    for _ in range(PASSES):
        factors += weighted.T @ misfits
        misfits = np.clip(normals - features @ factors, -FAR, FAR) * is_drawn
    # The largest singular value of a matrix of noise, by Marchenko and Pastur's law.
    noise = math.sqrt((weighted**2).mean(axis=1) @ (misfits**2).mean(axis=1))
    edge = CAUTION * noise * sum(map(math.sqrt, factors.shape))
    left, sizes, right = np.linalg.svd(factors, full_matrices=False)
    sizes = np.maximum(sizes - edge**2 / np.maximum(sizes, 1e-100), 0)
    return whitening @ (left * sizes) @ right  # type: ignore[no-any-return]


def fitted_starts(
    normals: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The means of a mixture of unit normal laws, by the EM algorithm. The first stays at 0."""
    normals, weights = np.nan_to_num(normals).astype(float), weights / weights.sum()
    means = np.zeros((count, normals.shape[1]))
    for index in range(1, count):  # each begins far from the others, so as to find another route
        gaps = ((normals[:, None] - means[:index]) ** 2).sum(axis=2).min(axis=1)
        means[index] = normals[np.argmax(weights * gaps / rng.exponential(size=len(gaps)))]
    for _ in range(PASSES):
        nearness = normals @ means.T - (means**2).sum(axis=1) / 2
        shares = np.exp(nearness - nearness.max(axis=1, keepdims=True))
        shares *= (weights / shares.sum(axis=1))[:, None]
        shares /= shares.sum(axis=0) + 1e-300
        means[1:] = shares[:, 1:].T @ normals
    noise = (shares**2).sum(axis=0) * normals.shape[1]  # James and Stein's shrinkage
    return means * (1 - noise / (noise + (means**2).sum(axis=1) + 1e-300))[:, None]  # type: ignore[no-any-return]

"""Fits normal laws to weighted points. What the points do not clearly show is left as it was."""

import math

import numpy as np

import splitkit as sk
from splitkit_samplers.weights import effective

NARROWEST, PRIOR_POINTS, CLEAR = 0.12, 4.0, 3.0
"""A standard deviation, the worth of an earlier fit, and a number of standard errors."""
WIDER, SHIFTED, MOST_AXES = 1.35, 0.3, 12
"""The first is a factor on variances, since too narrow a law costs far more than too wide a one."""


def beyond(direction: np.ndarray, distance: float) -> sk.Gaussian:
    """Near to the law of the normals beyond a plane, and a little wider."""
    overshoot = 2 / (distance + math.sqrt(distance**2 + 6.3))
    spread = np.array([max(1.3 * overshoot, 0.3)])
    return sk.Gaussian((distance + overshoot) * direction, 1.0, direction[None], spread)


def cautious(law: sk.Gaussian) -> sk.Gaussian:
    """Nowhere narrower than the model's law, but for a scale that many normals share."""
    scales = law.scales if np.sum(np.less(law.scales, 1)) > 10 else np.maximum(law.scales, 1.0)
    return sk.Gaussian(law.mean, scales, law.axes, np.maximum(1.15 * law.spreads, 1.0))


def fitted(points: np.ndarray, weights: np.ndarray, prior: sk.Gaussian) -> sk.Gaussian:
    count = effective(weights)
    if count < 3:
        return prior
    weights = weights / weights.sum()
    gaps = points - (centre := weights @ points)
    mean = _mean(centre, weights @ np.square(gaps) / count, count, prior.mean)
    gaps *= math.sqrt(count / (count - 1))
    scales = _scales(gaps, weights, mean, count)
    gaps, first = gaps / scales, _direction(mean * scales)
    along = gaps @ first.T
    before = 1 + np.square(first @ prior.axes.T) @ (prior.spreads**2 - 1)
    seen = WIDER * weights @ np.square(along)
    variances = (count * seen + PRIOR_POINTS * before) / (count + PRIOR_POINTS)
    axes, others = _axes(gaps - along @ first, weights, len(mean) - len(first), count)
    spreads = np.maximum(np.sqrt([*variances, *others]), NARROWEST)
    return sk.Gaussian(mean, scales, np.vstack([first, axes]), spreads)


def _direction(mean: np.ndarray) -> np.ndarray:
    """One row, or none if the mean is near the origin."""
    distance = float(np.linalg.norm(mean))
    return mean[None] / distance if distance > 0.5 else np.zeros((0, len(mean)))


def _mean(centre: np.ndarray, noise: np.ndarray, count: float, prior: np.ndarray) -> np.ndarray:
    """Along the prior and in clear coordinates it follows the points. The rest is shrunk, as by
    James and Stein, since an error of e in the mean multiplies the variance by exp(e²)."""
    if length := prior @ prior:
        prior = prior * (1 + (centre @ prior / length - 1) * count / (count + PRIOR_POINTS))
    change, noise = centre - prior, np.maximum(noise, 0.5 / count)
    unclear = np.square(change) < CLEAR**2 * noise
    excess = np.square(change[unclear]).sum()
    doubt = noise[unclear].sum() * (1 + math.sqrt(2 / max(unclear.sum(), 1)))
    change[unclear] *= max(1 - doubt / excess, 0) if excess else 0
    return prior + change  # type: ignore[no-any-return]


def _scales(gaps: np.ndarray, weights: np.ndarray, mean: np.ndarray, count: float) -> np.ndarray:
    """The normals that are shifted share one, and so do the others."""
    first, scales = _direction(mean), np.ones(len(mean))
    variances = weights @ np.square(gaps - gaps @ first.T @ first)
    freedom = 1 - np.square(first).sum(axis=0)
    for group in (np.abs(mean) > SHIFTED, np.abs(mean) <= SHIFTED):
        if (size := freedom[group].sum()) > 3.5:
            variance = variances[group].sum() / size
            if abs(variance - 1) > 2 * math.sqrt(2 / (count * size)):
                scales[group] = max(math.sqrt(variance) * (1 + 0.3 / size), NARROWEST)
    return scales


def _axes(
    gaps: np.ndarray, weights: np.ndarray, size: int, count: float
) -> tuple[np.ndarray, np.ndarray]:
    """Those whose variance lies outside the band that Marchenko and Pastur give for noise."""
    variances, axes = np.linalg.eigh(gaps.T * weights @ gaps)
    variances, axes = variances[len(axes) - size :], axes.T[len(axes) - size :]
    reach = math.sqrt(size / count) + 1 / math.sqrt(count)
    is_clear = (variances > (1 + reach) ** 2) | (variances < max(1 - reach, 0) ** 2)
    is_clear &= variances > 1e-9
    is_clear[np.argsort(-np.abs(np.log(np.maximum(variances, 1e-9))))[MOST_AXES:]] = False
    return axes[is_clear], WIDER * variances[is_clear]


def best_shares(log_ratios: np.ndarray, log_weights: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Those above the floors that give the least variance, judging by these weighted hits.

    `log_ratios` has a row for each component. See He and Owen, "Optimal mixture weights in
    multiple importance sampling".
    """
    tops = log_ratios.max(axis=0)
    ratios, logs = np.exp(log_ratios - tops), log_weights - tops
    weights, spare = np.exp(logs - logs.max()), 1 - floors.sum()
    free = np.full(len(floors), spare / len(floors))
    for _ in range(40):
        free *= np.sqrt(ratios @ (weights / np.square((floors + free) @ ratios + 1e-100)))
        free *= spare / free.sum()
    return floors + free  # type: ignore[no-any-return]

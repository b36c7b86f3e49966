"""Fits normal laws to weighted points. What the points do not clearly show is left as it was."""

import math

import numpy as np

import splitkit as sk

NARROWEST, PRIOR_POINTS, CLEAR = 0.3, 4.0, 3.0
"""A standard deviation, the worth of an earlier fit, and a number of standard errors."""
MOST_AXES = 12


def effective(weights: np.ndarray) -> float:
    """How many equal weights these are worth."""
    total = weights.sum()
    return float(1 / np.square(weights / total).sum()) if total else 0.0


def tempered(log_weights: np.ndarray, fewest: float) -> np.ndarray:
    """The weights, to the highest power at which they are worth so many."""
    power, gaps = 1.0, log_weights - log_weights.max()
    while effective(weights := np.exp(power * gaps)) < min(fewest, len(gaps) / 3):
        power *= 0.8
    return weights  # type: ignore[no-any-return]


def beyond(direction: np.ndarray, distance: float) -> sk.Gaussian:
    """Near to the law of the normals beyond a plane, and a little wider."""
    overshoot = 2 / (distance + math.sqrt(distance**2 + 6.3))
    spread = np.array([max(1.3 * overshoot, NARROWEST)])
    return sk.Gaussian((distance + overshoot) * direction, 1.0, direction[None], spread)


def cautious(law: sk.Gaussian) -> sk.Gaussian:
    """Nowhere narrower than the model's law, but for a `rest` that many normals share."""
    rest = law.rest if len(law.mean) - len(law.axes) > 10 else max(law.rest, 1.0)
    return sk.Gaussian(law.mean, rest, law.axes, np.maximum(1.15 * law.spreads, 1.0))


def fitted(points: np.ndarray, weights: np.ndarray, prior: sk.Gaussian) -> sk.Gaussian:
    count, size = effective(weights), points.shape[1]
    if count < 3:
        return prior
    weights = weights / weights.sum()
    gaps = points - (centre := weights @ points)
    mean = _mean(centre, weights @ np.square(gaps) / count, count, prior.mean)
    distance = float(np.linalg.norm(mean))
    first = mean[None] / distance if distance > 0.5 else np.zeros((0, size))
    along = gaps @ first.T
    before = prior.rest**2 + np.square(first @ prior.axes.T) @ (prior.spreads**2 - prior.rest**2)
    variances = (count * 1.4 * weights @ np.square(along) + PRIOR_POINTS * before) / (
        count + PRIOR_POINTS
    )
    rest, axes, others = _across(gaps - along @ first, weights, size - len(first), count)
    spreads = np.maximum(np.sqrt([*variances, *others]), NARROWEST)
    return sk.Gaussian(mean, rest, np.vstack([first, axes]), spreads)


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


def _across(
    gaps: np.ndarray, weights: np.ndarray, size: int, count: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The common spread, and the axes whose variance lies outside the band that Marchenko and
    Pastur give for noise."""
    if not size:
        return 1.0, gaps[:0], np.zeros(0)
    variances, axes = np.linalg.eigh(gaps.T * weights @ gaps * count / (count - 1))
    variances, axes = variances[-size:], axes.T[-size:]
    usual = float(variances.mean()) if size > 4 else 1.0
    reach = math.sqrt(size / count) + 1 / math.sqrt(count)
    is_clear = (variances > usual * (1 + reach) ** 2) | (variances < usual * max(1 - reach, 0) ** 2)
    is_clear &= variances > 1e-9
    is_clear[np.argsort(-np.abs(np.log(np.maximum(variances / usual, 1e-9))))[MOST_AXES:]] = False
    rest = float(variances[~is_clear].mean()) if not is_clear.all() else 1.0
    if abs(rest - 1) < CLEAR * math.sqrt(2 / (count * max((~is_clear).sum(), 1))):
        rest = 1.0
    return max(math.sqrt(rest), NARROWEST), axes[is_clear], 1.3 * variances[is_clear]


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

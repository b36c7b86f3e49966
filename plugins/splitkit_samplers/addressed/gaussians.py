"""Fits normal laws to weighted points. What the points do not clearly show is left as it was."""

import math

import numpy as np

import splitkit as sk

CLEAR = 3.0
"""The standard errors by which a feature must stand out. Fewer would fit noise."""
WIDER = 1.35
"""A factor on variances, since too narrow a law costs far more than too wide a one."""
NARROW = 0.4
"""A standard deviation so small that the model's own is no guard for it."""
FEWEST_NARROW = 3
"""Directions, for a law to get twins along a funnel. Fewer guard more laws, at more calls."""
FUNNEL = 2.0
"""The share by which those change, times the root of their number. More leaves a gap between."""
FEW_NORMALS = 8
"""A site with fewer shows no trend, and its normals are fitted one by one."""
SELDOM = 0.2
"""A normal that a smaller share of the points reads is fitted as if this share did."""
MOST_FOR_AXES = 300
"""With more normals, axes take too long to find and too many points to believe."""


def beyond(direction: np.ndarray, distance: float) -> sk.Gaussian:
    """Near to the law of the normals beyond a plane, and a little wider."""
    overshoot = 2 / (distance + math.sqrt(distance**2 + 6.3))
    spread = np.array([max(1.3 * overshoot, 0.3)])
    return sk.Gaussian((distance + overshoot) * direction, 1.0, direction[None], spread)


def cautious(law: sk.Gaussian) -> sk.Gaussian:
    """Nowhere narrower than the model's law, but for a scale that many normals share."""
    scales = law.scales if np.sum(np.less(law.scales, 1)) > 10 else np.maximum(law.scales, 1.0)
    return sk.Gaussian(law.mean, scales, law.axes, np.maximum(1.15 * law.spreads, 1.0))


def along_funnel(law: sk.Gaussian) -> list[sk.Gaussian]:
    """One narrower and one wider wherever it is narrow, since how narrow may depend on other draws.
    In only a few directions, a wrong width loses too little to be worth their share of calls."""
    sizes = law.scales * np.ones(len(law.mean)), law.spreads
    if (count := sum((each < NARROW).sum() for each in sizes)) < FEWEST_NARROW:
        return []
    laws, factor = [], 1 + FUNNEL / math.sqrt(count)
    for power in (-1.5, 1):
        scales, spreads = (np.where(s < NARROW, factor**power * s, np.maximum(s, 1)) for s in sizes)
        laws.append(sk.Gaussian(law.mean, scales, law.axes, spreads))
    return laws


def alike(points: np.ndarray, weights: np.ndarray, count: float, sites: np.ndarray) -> sk.Gaussian:
    """Independent normals, whose means change smoothly from draw to draw of a site.

    An unread normal is NaN. The points are worth `count` independent ones, or less if the means
    are rougher than that would make them.
    """
    centre, shares, _ = _centred(points, weights)
    mean = _site_means(centre, 1 / (count * shares), sites, is_count_sure=False)
    gaps = np.nan_to_num(points - mean)
    return sk.Gaussian(mean, _site_scales(weights @ np.square(gaps), shares, sites, count))


def by_address(
    points: np.ndarray, weights: np.ndarray, count: float, sites: np.ndarray, prior: sk.Gaussian
) -> sk.Gaussian:
    """As `alike`, but it also learns what single normals do, and axes among those always read."""
    centre, shares, gaps = _centred(points, weights)
    variances = weights @ np.square(gaps)
    noise = np.maximum(variances / shares, 0.01) / (count * shares)
    length = prior.mean @ prior.mean
    known = prior.mean * (centre @ prior.mean / length if length else 0)
    mean = known + _site_means(centre - known, noise, sites, is_count_sure=True)
    variances = weights @ np.square(gaps := np.nan_to_num(points - mean))
    always = np.flatnonzero(~np.isnan(points).any(axis=0))
    first = _direction(np.where(np.isnan(points).any(axis=0), 0, mean))
    across = variances - (weights @ np.square(gaps @ first.T)) @ np.square(first)
    scales = _site_scales(across + np.square(first).sum(axis=0), shares, sites, count)
    scales[np.bincount(sites)[sites] < FEW_NORMALS] = 1.0  # which axes fit better
    first = _direction(np.where(np.isnan(points).any(axis=0), 0, mean * scales))[:, always]
    gaps = (gaps / scales)[:, always] * math.sqrt(count / max(count - 1, 1))
    along = gaps @ first.T
    axes, spreads = first, WIDER * (weights @ np.square(along)) + 1 / count**2
    if len(first) < len(always) <= min(2 * count, MOST_FOR_AXES):
        rest = gaps - along @ first
        more, others = _axes(rest, weights, len(always) - len(first), count)
        others = others / WIDER ** (1 - min(2 / math.sqrt(len(others) or 1), 1))
        axes, spreads = np.vstack([axes, more]), np.append(spreads, others)
    in_full = np.zeros((len(axes), len(mean)))
    in_full[:, always] = axes
    return sk.Gaussian(mean, scales, in_full, np.sqrt(spreads))


def _centred(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each normal's mean, the share of the points that read it, and the gaps to the means."""
    shares = np.maximum(weights @ ~np.isnan(points), SELDOM)
    centre = weights @ np.nan_to_num(points) / shares
    return centre, shares, np.nan_to_num(points - centre)


def _site_means(
    centre: np.ndarray, noise: np.ndarray, sites: np.ndarray, is_count_sure: bool
) -> np.ndarray:
    """Means that stand out are kept. The rest is shrunk in octaves of its cosine transform, as in
    Donoho and Johnstone, "Adapting to unknown smoothness via wavelet shrinkage"."""
    from scipy.fft import dct, idct

    sizes, mean = np.bincount(sites), np.zeros(len(centre))
    few = sizes[sites] < FEW_NORMALS
    mean[few] = _shrunk(centre[few], noise[few])
    for site in np.flatnonzero(sizes >= FEW_NORMALS):
        values, noises = centre[own := sites == site], noise[own]
        if not is_count_sure:
            roughness = np.median(np.square(np.diff(values)) / (noises[1:] + noises[:-1])) / 0.455
            noises = noises * max(roughness, 1)
        level = np.median(values)
        stands_out = np.square(values - level) > (CLEAR + 2 * math.log(len(values)) + 3) * noises
        stands_out &= stands_out.mean() < 0.25
        waves = dct(np.where(stands_out, level, values), norm="ortho")
        octaves = np.split(waves, 4 * 2 ** np.arange(max(int(math.log2(len(waves) / 4)), 0)))
        shrunk = [_shrunk(each, np.full(len(each), noises.mean())) for each in octaves]
        mean[own] = np.where(stands_out, values, idct(np.concatenate(shrunk), norm="ortho"))
    return mean


def _shrunk(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """As by James and Stein, apart from those that are clear."""
    unclear = np.square(values) < (CLEAR**2 + math.log(len(values) or 1)) * noise
    excess = np.square(values[unclear]).sum()
    doubt = noise[unclear].sum() * (1 + 2 * math.sqrt(2 / max(unclear.sum(), 1)))
    return np.where(unclear, max(1 - doubt / excess, 0) if excess else 0, 1) * values  # type: ignore[no-any-return]


def _site_scales(
    variances: np.ndarray, shares: np.ndarray, sites: np.ndarray, count: float
) -> np.ndarray:
    """One for each site. The variances are not yet divided by the shares that read each normal."""
    read = np.bincount(sites, shares * (shares > SELDOM)) + 1e-9
    pooled = np.bincount(sites, variances * (shares > SELDOM)) / read
    is_clear = np.abs(pooled - 1) > CLEAR * np.sqrt(2 / (count * read)) + 1 / count
    scales = np.sqrt(np.maximum(pooled, 0)) * (1 + 0.3 / np.maximum(read, 1))
    return np.where(is_clear & (count > CLEAR), np.maximum(scales, 1 / count), 1.0)[sites]  # type: ignore[no-any-return]


def _direction(mean: np.ndarray) -> np.ndarray:
    """One row, or none if the mean is near the origin."""
    distance = float(np.linalg.norm(mean))
    return mean[None] / distance if distance > 0.5 else np.zeros((0, len(mean)))


def _axes(
    gaps: np.ndarray, weights: np.ndarray, size: int, count: float
) -> tuple[np.ndarray, np.ndarray]:
    """Those whose variance lies outside the band that Marchenko and Pastur give for noise."""
    variances, axes = np.linalg.eigh(gaps.T * weights @ gaps)
    variances, axes = variances[len(axes) - size :], axes.T[len(axes) - size :]
    reach = math.sqrt(size / count) + 1 / math.sqrt(count)
    is_clear = (variances > (1 + reach) ** 2) | (variances < max(1 - reach, 0) ** 2)
    is_clear &= variances > 1e-9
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

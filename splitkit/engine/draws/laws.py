"""One draw of each method that is not in `continuous.py`, as branches and latent normals.

A draw that the handler does not see, or whose parameters are doubtful, is left to the plain `rng`.
"""

import math
from typing import Any

import numpy as np

from splitkit.engine.draws import counts
from splitkit.engine.draws.counts import count_at, drawn_count
from splitkit.engine.draws.lazy import (
    UNIFORM_LAW,
    new_draw,
    scaled,
    shifted,
    uniform_value,
    value_of,
)
from splitkit.engine.draws.quantiles import (
    SMALLEST,
    beta_at,
    exponential_at,
    gamma_at,
    von_mises_at,
)
from splitkit.engine.draws.record import OTHER, branch, latent

SMALL_SHAPE = 0.1
"""A gamma draw of a smaller shape can underflow, so it is made in logs."""


def random(rng: Any) -> Any:
    return new_draw(rng, UNIFORM_LAW, 0.0, 0.0)


def uniform(rng: Any, low: float = 0.0, high: float = 1.0) -> Any:
    width = float(high) - float(low)
    if 0 <= width < math.inf:
        return shifted(scaled(random(rng), width), float(low))
    return shifted(scaled(random(rng), 0.0), float(rng.plain.uniform(low, high)))


def uniform_at_once(rng: Any, low: float = 0.0, high: float = 1.0) -> Any:
    return value_of(uniform(rng, low, high))


def below(rng: Any, count: int) -> Any:
    """An integer from 0 to before `count`."""
    if count >= 1 and (rng.draws.is_taped or (rng.draws.counts_by_normals and count < 2**32)):
        return int(count * uniform_value(rng))
    if not rng.draws.sees_branches or count < 1:
        return rng.plain.integers(count)
    first, end = 0, count
    while end - first > 1:
        middle = first + (end - first) // 2
        if branch(rng, float(middle - first), float(end - middle), 0):
            end = middle
        else:
            first = middle
    return first


def integers(
    rng: Any, low: int, high: Any = None, dtype: Any = np.int64, endpoint: bool = False
) -> Any:
    if high is None:
        return below(rng, low + endpoint)
    if low < high + endpoint and float(high) - float(low) < 2.0**62:
        return low + below(rng, high - low + endpoint)
    return rng.plain.integers(low, high, endpoint=endpoint)


def choice_of_index(rng: Any, a: int, replace: bool = True, p: Any = None) -> Any:
    if p is None:
        return below(rng, a)
    total, least = 0.0, 0.0
    for chance in p:
        total, least = total + chance, min(least, float(chance))
    if not (rng.draws.sees_branches and len(p) == a and least >= 0 and abs(total - 1) < 1e-8):
        return rng.plain.choice(a, p=p)
    first, end = 0, a
    while end - first > 1:  # by halves, whose sums keep the digits of the smallest chance
        middle = (first + end) // 2
        if branch(rng, _sum(p, first, middle), _sum(p, middle, end), 0):
            end = middle
        else:
            first = middle
    return first


def _sum(chances: Any, first: int, end: int) -> float:
    total = 0.0
    for index in range(first, end):
        total += chances[index]
    return float(total)


def choice(rng: Any, a: Any, replace: bool = True, p: Any = None) -> Any:
    return a[choice_of_index(rng, len(a), replace, p)]


def shuffle(rng: Any, x: Any) -> None:
    for last in range(len(x) - 1, 0, -1):
        other = below(rng, last + 1)
        x[last], x[other] = x[other], x[last]


def permutation_of_indices(rng: Any, x: int) -> Any:
    order = np.arange(x)
    shuffle(rng, order)
    return order


def permutation(rng: Any, x: Any) -> Any:
    return np.asarray(x)[permutation_of_indices(rng, len(x))]


def binomial(rng: Any, n: int, p: float) -> Any:
    if n >= 0 and (p == 0 or p == 1 or (n == 0 and 0 < p < 1)):
        return n * int(p)
    if n > 0 and 0 < p < 1:
        is_turned = p > 0.5 and rng.draws.sees_branches
        rarer = 1.0 - p if is_turned else float(p)
        given = float(n), rarer, 0.0
        count = drawn_count(rng, counts.BINOMIAL, given, n * rarer, n * rarer * (1 - rarer))
        if count >= 0:
            return n - count if is_turned else count
    return rng.plain.binomial(n, p)


def poisson(rng: Any, lam: float = 1.0) -> Any:
    if lam == 0:
        return 0
    mean = float(lam)
    count = drawn_count(rng, counts.POISSON, (mean, 0.0, 0.0), mean, mean) if 0 < lam < 1e18 else -1
    return count if count >= 0 else rng.plain.poisson(lam)


def _failures(rng: Any, n: float, p: float) -> int:
    if not (n > 0 and 0 < p <= 1 and n < 1e17 * p):
        return -1
    mean = n * (1 - p) / p
    return drawn_count(rng, counts.NEGATIVE_BINOMIAL, (n, p, 0.0), mean, mean / p) if p < 1 else 0


def negative_binomial(rng: Any, n: float, p: float) -> Any:
    count = _failures(rng, float(n), float(p))
    return count if count >= 0 else rng.plain.negative_binomial(n, p)


def geometric(rng: Any, p: float) -> Any:
    largest = 1 + counts.RARE_COUNT if rng.draws.counts_by_normals else counts.SMALL_COUNT
    is_many = not (rng.draws.sees_branches and p * largest > 1)
    if rng.draws.sees_normals and is_many and 0 < p < 1:
        trials = exponential_at(latent(rng, OTHER)) / -math.log1p(-p)
        return int(min(trials, float(counts.LARGEST_COUNT))) + 1
    count = _failures(rng, 1.0, float(p))
    return count + 1 if count >= 0 else rng.plain.geometric(p)


def logseries(rng: Any, p: float) -> Any:
    """It is geometric, with a chance whose log is uniform."""
    if rng.draws.sees_normals and 0 < p < 1:
        return geometric(rng, math.exp(math.log1p(-p) * uniform_value(rng)))
    return rng.plain.logseries(p)


def zipf(rng: Any, a: float) -> Any:
    if rng.draws.sees_normals and 1 < a < math.inf:
        return count_at(counts.ZIPF, (float(a), 0.0, 0.0), latent(rng, OTHER), 1.0, 0.0)
    return rng.plain.zipf(a)


def hypergeometric(rng: Any, ngood: int, nbad: int, nsample: int) -> Any:
    total = ngood + nbad
    if not (0 <= ngood < 10**9 and 0 <= nbad < 10**9 and 0 <= nsample <= total):
        return rng.plain.hypergeometric(ngood, nbad, nsample)
    # Counted from its least value, it has the same law with the roles of the three exchanged.
    least = max(nsample - nbad, 0)
    good, sample = (nbad, total - nsample) if least else (ngood, nsample)
    if not (good and sample):
        return least
    mean, given = sample * good / total, (float(good), float(total - good), float(sample))
    variance = mean * (1 - good / total) * (1 - sample / total)
    count = drawn_count(rng, counts.HYPERGEOMETRIC, given, mean, variance)
    return least + count if count >= 0 else rng.plain.hypergeometric(ngood, nbad, nsample)


def multivariate_hypergeometric(rng: Any, colors: Any, nsample: int) -> Any:
    taken, rest = np.zeros(len(colors), np.int64), int(_sum(colors, 0, len(colors)))
    for index in range(len(colors)):
        rest -= colors[index]
        taken[index] = hypergeometric(rng, colors[index], rest, nsample)
        nsample -= taken[index]
    return taken


def multinomial(rng: Any, n: int, pvals: Any) -> Any:
    """As in NumPy, the last gets whatever chance the others leave."""
    taken, last = np.zeros(len(pvals), np.int64), len(pvals) - 1
    total, least = _sum(pvals, 0, last + 1), 0.0
    for chance in pvals:
        least = min(least, float(chance))
    if not (n >= 0 and least >= 0 and _sum(pvals, 0, last) <= 1 + 1e-12):
        return rng.plain.multinomial(n, pvals)
    missing = 1 - total if abs(1 - total) > 1e-12 else 0.0
    lefts = np.empty(last + 1)
    for index in range(last, -1, -1):
        lefts[index] = missing = missing + pvals[index]
    for index in range(last):
        if n > 0 and pvals[index] > 0:
            count = binomial(rng, n, min(pvals[index] / max(float(lefts[index]), SMALLEST), 1.0))
            taken[index], n = count, n - count
    taken[last] = n
    return taken


def dirichlet(rng: Any, alpha: Any) -> Any:
    logs = np.asarray(alpha).astype(np.float64)
    if not (rng.draws.sees_normals and logs.min() >= 0 and logs.max() > 0):
        return rng.plain.dirichlet(alpha)
    for index in range(len(logs)):
        shape = float(logs[index])
        is_small = shape < SMALL_SHAPE
        logs[index] = math.log(max(gamma_at(shape + is_small, latent(rng, OTHER)), SMALLEST))
        if is_small:
            logs[index] -= exponential_at(-latent(rng, OTHER)) / max(shape, SMALLEST)
    shares = np.exp(logs - logs.max())
    return shares / shares.sum()


def multivariate_normal(rng: Any, mean: Any, cov: Any) -> Any:
    matrix = np.asarray(cov).astype(np.float64)
    left, spread, right = np.linalg.svd(matrix)
    if np.abs((right.T * spread) @ right - matrix).max() < 1e-8 and len(mean) == len(spread):
        return np.asarray(mean) + (left * np.sqrt(spread)) @ rng.standard_normal(len(spread))
    return rng.plain.multivariate_normal(mean, cov)


def noncentral_chisquare(rng: Any, df: float, nonc: float) -> Any:
    if rng.draws.sees_normals and df > 0 and nonc >= 0:
        return 2 * gamma_at(df / 2 + poisson(rng, nonc / 2), latent(rng, OTHER))
    return rng.plain.noncentral_chisquare(df, nonc)


def noncentral_f(rng: Any, dfnum: float, dfden: float, nonc: float) -> Any:
    if rng.draws.sees_normals and dfnum > 0 and dfden > 0 and nonc >= 0:
        a, b = dfnum / 2 + poisson(rng, nonc / 2), dfden / 2
        z = latent(rng, OTHER)
        return dfden / dfnum * beta_at(a, b, z) / (beta_at(b, a, -z) + SMALLEST)
    return rng.plain.noncentral_f(dfnum, dfden, nonc)


def vonmises(rng: Any, mu: float, kappa: float) -> Any:
    if rng.draws.sees_normals and 0 <= kappa < math.inf:
        angle = mu + von_mises_at(float(kappa), latent(rng, OTHER))
        return (angle + math.pi) % (2 * math.pi) - math.pi
    return rng.plain.vonmises(mu, kappa)


def wald(rng: Any, mean: float, scale: float) -> Any:
    """Michael, Schucany and Haas: a squared normal gives two roots, and a branch picks one."""
    if not (rng.draws.sees_normals and mean > 0 and scale > 0):
        return rng.plain.wald(mean, scale)
    y = mean * latent(rng, OTHER) ** 2 / (2 * scale)
    ratio = 1 + y + math.sqrt(y * (y + 2))
    return mean / ratio if branch(rng, ratio, 1.0, 0) else mean * ratio

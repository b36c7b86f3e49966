"""The methods of a steered `rng`, for one value each. Each has the law of NumPy's method.

A draw that the sampler does not see, or whose parameters are doubtful, is left to the plain one.
"""

import math
from typing import Any

import numpy as np

from splitkit.engine.draws import quantiles, record
from splitkit.engine.draws.quantiles import BINOMIAL, NEGATIVE_BINOMIAL, POISSON, count_at
from splitkit.engine.draws.record import OTHER, branch, latent
from splitkit.engine.draws.uniform import new_uniform, scaled, shifted, uniform_value, value_of

SMALL_COUNT = 32.0
"""A count with at most this mean is a row of branches: "is it 0?", "is it 1?" and so on."""


def random(rng: Any) -> Any:
    return new_uniform(rng)


def uniform(rng: Any, low: float = 0.0, high: float = 1.0) -> Any:
    width = float(high) - float(low)
    if 0 <= width < math.inf:
        return shifted(scaled(new_uniform(rng), width), float(low))
    return shifted(scaled(new_uniform(rng), 0.0), float(rng.plain.uniform(low, high)))


def random_value(rng: Any) -> Any:
    return uniform_value(rng)


def uniform_as_value(rng: Any, low: float = 0.0, high: float = 1.0) -> Any:
    return value_of(uniform(rng, low, high))


def _below(rng: Any, count: int) -> Any:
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
        return _below(rng, low + endpoint)
    if low < high + endpoint and float(high) - float(low) < 2.0**62:
        return low + _below(rng, high - low + endpoint)
    return rng.plain.integers(low, high, endpoint=endpoint)


def choice_of_index(rng: Any, a: int, replace: bool = True, p: Any = None) -> Any:
    if p is None:
        return _below(rng, a)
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
        other = _below(rng, last + 1)
        x[last], x[other] = x[other], x[last]


def permutation_of_indices(rng: Any, x: int) -> Any:
    order = np.arange(x)
    shuffle(rng, order)
    return order


def permutation(rng: Any, x: Any) -> Any:
    return np.asarray(x)[permutation_of_indices(rng, len(x))]


def _growth(law: int, n: float, p: float, count: int) -> float:
    """The chance of `count` + 1 over that of `count`."""
    if law == POISSON:
        return n / (count + 1)
    return ((n - count) * p / (1 - p) if law == BINOMIAL else (n + count) * (1 - p)) / (count + 1)


def _count(rng: Any, law: int, n: float, p: float, mean: float, variance: float) -> int:
    """-1 if the sampler sees it neither as branches nor as a latent normal."""
    if not (rng.draws.sees_branches and mean <= SMALL_COUNT and variance <= SMALL_COUNT**2):
        if rng.draws.sees_normals and mean < 1e15:
            return count_at(law, n, p, latent(rng, OTHER), mean, math.sqrt(variance))
        return -1
    count = 0
    while True:
        term = more = _growth(law, n, p, count)
        ahead = count + 1
        while term > 1e-17 * more:
            term *= _growth(law, n, p, ahead)
            more, ahead = more + term, ahead + 1
        if branch(rng, 1.0, more, count):
            return count
        count += 1


def binomial(rng: Any, n: int, p: float) -> Any:
    if n == 0 and 0 <= p <= 1:
        return 0
    if n > 0 and (p == 0 or p == 1):
        return n * int(p)
    if n > 0 and 0 < p < 1:
        is_turned = p > 0.5 and rng.draws.sees_branches
        rarer = 1.0 - p if is_turned else float(p)
        count = _count(rng, BINOMIAL, float(n), rarer, n * rarer, n * rarer * (1 - rarer))
        if count >= 0:
            return n - count if is_turned else count
    return rng.plain.binomial(n, p)


def poisson(rng: Any, lam: float = 1.0) -> Any:
    if lam == 0:
        return 0
    count = _count(rng, POISSON, float(lam), 0.0, float(lam), float(lam)) if lam > 0 else -1
    return count if count >= 0 else rng.plain.poisson(lam)


def _failures(rng: Any, n: float, p: float) -> int:
    if not (n > 0 and 1e-100 < p <= 1):
        return -1
    return _count(rng, NEGATIVE_BINOMIAL, n, p, n * (1 - p) / p, n * (1 - p) / p**2) if p < 1 else 0


def negative_binomial(rng: Any, n: float, p: float) -> Any:
    count = _failures(rng, float(n), float(p))
    return count if count >= 0 else rng.plain.negative_binomial(n, p)


def geometric(rng: Any, p: float) -> Any:
    count = _failures(rng, 1.0, float(p))
    return count + 1 if count >= 0 else rng.plain.geometric(p)


def logseries(rng: Any, p: float) -> Any:
    """It is geometric, with a chance whose log is uniform."""
    if rng.draws.sees_normals and 0 < p < 1:
        return geometric(rng, math.exp(math.log1p(-p) * (1 - uniform_value(rng))))
    return rng.plain.logseries(p)


def multinomial(rng: Any, n: int, pvals: Any) -> Any:
    counts, last = np.zeros(len(pvals), np.int64), len(pvals) - 1
    total, least = _sum(pvals, 0, last + 1), 0.0
    for chance in pvals:
        least = min(least, float(chance))
    if not (n >= 0 and least >= 0 and abs(total - 1) < 1e-12):
        return rng.plain.multinomial(n, pvals)
    for index in range(last):
        if n > 0 and pvals[index] > 0:
            counts[index] = binomial(rng, n, pvals[index] / _sum(pvals, index, last + 1))
            n -= counts[index]
    counts[last] = n
    return counts


def dirichlet(rng: Any, alpha: Any) -> Any:
    shares = np.asarray(alpha).astype(np.float64)
    if not (rng.draws.sees_normals and shares.min() >= 0.1):
        return rng.plain.dirichlet(alpha)
    for index in range(len(shares)):
        shares[index] = quantiles.gamma_at(shares[index], latent(rng, OTHER))
    return shares / shares.sum()


def multivariate_normal(rng: Any, mean: Any, cov: Any) -> Any:
    matrix = np.asarray(cov).astype(np.float64)
    left, spread, right = np.linalg.svd(matrix)
    if np.abs((right.T * spread) @ right - matrix).max() < 1e-8 and len(mean) == len(spread):
        return np.asarray(mean) + (left * np.sqrt(spread)) @ rng.standard_normal(len(spread))
    return rng.plain.multivariate_normal(mean, cov)


def noncentral_chisquare(rng: Any, df: float, nonc: float) -> Any:
    if rng.draws.sees_normals and df > 0 and nonc >= 0:
        return 2 * quantiles.gamma_at(df / 2 + poisson(rng, nonc / 2), latent(rng, OTHER))
    return rng.plain.noncentral_chisquare(df, nonc)


def noncentral_f(rng: Any, dfnum: float, dfden: float, nonc: float) -> Any:
    if rng.draws.sees_normals and dfnum > 0 and dfden > 0 and nonc >= 0:
        more = dfnum + 2.0 * poisson(rng, nonc / 2)
        return more / dfnum * quantiles.f_at(more, float(dfden), latent(rng, OTHER))
    return rng.plain.noncentral_f(dfnum, dfden, nonc)


def wald(rng: Any, mean: float, scale: float) -> Any:
    """Michael, Schucany and Haas: a squared normal gives two roots, and a branch picks one."""
    if not (rng.draws.sees_normals and mean > 0 and scale > 0):
        return rng.plain.wald(mean, scale)
    y = mean * latent(rng, OTHER) ** 2 / (2 * scale)
    ratio = 1 + y + math.sqrt(y * (y + 2))
    return mean / ratio if branch(rng, ratio, 1.0, 0) else mean * ratio


def zipf(rng: Any, a: float) -> Any:
    return rng.plain.zipf(a)


_BY_QUANTILE = {
    # The parameters, when they are valid, and the value at the latent normal z.
    "standard_normal": ("", "True", "z"),
    "normal": ("loc=0.0, scale=1.0", "scale >= 0", "loc + scale * z"),
    "lognormal": ("mean=0.0, sigma=1.0", "sigma >= 0", "exp(mean + sigma * z)"),
    "standard_exponential": ("", "True", "exponential_at(z)"),
    "exponential": ("scale=1.0", "scale >= 0", "scale * exponential_at(z)"),
    "weibull": ("a", "a > 0", "exp(math.log(exponential_at(z)) / a)"),
    "pareto": ("a", "a > 0", "expm1(exponential_at(z) / a)"),
    "rayleigh": ("scale=1.0", "scale >= 0", "scale * math.sqrt(2 * exponential_at(z))"),
    "power": ("a", "a > 0", "exp(-exponential_at(-z) / a)"),
    "gumbel": ("loc=0.0, scale=1.0", "scale >= 0", "loc - scale * math.log(exponential_at(-z))"),
    "logistic": (
        "loc=0.0, scale=1.0",
        "scale >= 0",
        "loc + scale * math.log(below(z) / below(-z))",
    ),
    "laplace": (
        "loc=0.0, scale=1.0",
        "scale >= 0",
        "loc + scale * math.copysign(math.log(2 * below(-abs(z))), z)",
    ),
    "standard_cauchy": ("", "True", "math.copysign(1 / math.tan(math.pi * below(-abs(z))), z)"),
    "standard_gamma": ("shape", "shape > 0", "gamma_at(float(shape), z)"),
    "gamma": ("shape, scale=1.0", "shape > 0 and scale >= 0", "scale * gamma_at(float(shape), z)"),
    "chisquare": ("df", "df > 0", "2 * gamma_at(df / 2, z)"),
    "beta": ("a, b", "a > 0 and b > 0", "beta_at(float(a), float(b), z)"),
    "f": ("dfnum, dfden", "dfnum > 0 and dfden > 0", "f_at(float(dfnum), float(dfden), z)"),
    "standard_t": ("df", "0 < df < 1e8", "t_at(float(df), z)"),
    "triangular": (
        "left, mode, right",
        "left <= mode <= right and left < right",
        "triangular_at(float(left), float(mode), float(right), z)",
    ),
}
_TEMPLATE = """
def {name}(rng, {parameters}):
    if rng.draws.sees_normals and {validity}:
        z = latent(rng, {family})
        return {value}
    return rng.plain.{name}({arguments})
"""


def _by_quantile(name: str, parameters: str, validity: str, value: str) -> Any:
    """From text, since numba needs each method's own parameters spelt out."""
    family = getattr(record, name.removeprefix("standard_").upper(), OTHER)
    arguments = ", ".join(parameter.partition("=")[0] for parameter in parameters.split(", "))
    scope = vars(quantiles) | {"latent": latent, "__name__": __name__}
    exec(_TEMPLATE.format(**locals()), scope)
    return scope[name]


METHODS: dict[str, Any] = {name: _by_quantile(name, *law) for name, law in _BY_QUANTILE.items()} | {
    method.__name__: method
    for method in (
        *(random, uniform, integers, choice, choice_of_index, shuffle, permutation),
        *(permutation_of_indices, binomial, poisson, negative_binomial, geometric, logseries),
        *(multinomial, dirichlet, multivariate_normal, noncentral_chisquare, noncentral_f),
        *(wald, zipf),
    )
}
IN_ARRAYS = {"random": random_value, "uniform": uniform_as_value}
"""An array cannot hold a lazy uniform, so with `size` these draw at once."""

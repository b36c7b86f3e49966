"""NumPy's continuous laws, each as `loc + scale * X` for a standard draw X with shapes a and b.

A row is text because it is read three ways: by Python for one number, by NumPy for an array, and by
numba, which needs each method's own parameters spelt out.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from splitkit.engine.draws import quantiles


class Continuous(NamedTuple):
    parameters: str
    """As NumPy names them."""
    validity: str
    """Where this is false, NumPy decides what the parameters mean."""
    quantile: str
    """X at the latent normal z."""
    latent: str
    """The z at which X is x, for an x between `lowest` and `highest`."""
    shapes: str = "0.0, 0.0"
    loc: str = "0.0"
    scale: str = "1.0"
    lowest: float = 0.0
    highest: float = math.inf


_NORMAL = Continuous("", "True", "z", "x", lowest=-math.inf)
_EXPONENTIAL = Continuous("", "True", "exponential_at(z)", "of_exponential(x)")
_GAMMA = Continuous("shape", "shape >= 0", "gamma_at(a, z)", "of_gamma(a, x)", "shape, 0.0")


def _placed(quantile: str, latent: str) -> Continuous:
    placing = {"loc": "loc", "scale": "scale", "lowest": -math.inf}
    return Continuous("loc=0.0, scale=1.0", "scale >= 0", quantile, latent, **placing)  # type: ignore[arg-type]


CONTINUOUS = {
    "standard_normal": _NORMAL,
    "normal": _placed(_NORMAL.quantile, _NORMAL.latent),
    "standard_exponential": _EXPONENTIAL,
    "exponential": _EXPONENTIAL._replace(
        parameters="scale=1.0", validity="scale >= 0", scale="scale"
    ),
    "standard_gamma": _GAMMA,
    "gamma": _GAMMA._replace(
        parameters="shape, scale=1.0", validity="shape >= 0 and scale >= 0", scale="scale"
    ),
    "chisquare": _GAMMA._replace(
        parameters="df", validity="df > 0", shapes="df / 2, 0.0", scale="2.0"
    ),
    "lognormal": Continuous(
        "mean=0.0, sigma=1.0",
        "sigma >= 0",
        "exp(a + b * z)",
        "(log(x) - a) / (b + SMALLEST)",
        "mean, sigma",
    ),
    "weibull": Continuous(
        "a", "a > 0", "exp(log(exponential_at(z)) / a)", "of_exponential(exp(a * log(x)))", "a, 0.0"
    ),
    "pareto": Continuous(
        "a", "a > 0", "expm1(exponential_at(z) / a)", "of_exponential(a * log1p(x))", "a, 0.0"
    ),
    "rayleigh": Continuous(
        "scale=1.0",
        "scale >= 0",
        "sqrt(2 * exponential_at(z))",
        "of_exponential(x * x / 2)",
        scale="scale",
    ),
    "power": Continuous(
        "a",
        "a > 0",
        "exp(-exponential_at(-z) / a)",
        "-of_exponential(-a * log(x))",
        "a, 0.0",
        highest=1.0,
    ),
    "gumbel": _placed("-log(exponential_at(-z))", "-of_exponential(exp(-x))"),
    "logistic": _placed(
        "log(below(z) / below(-z))", "of_tails(1 / (1 + exp(-x)), 1 / (1 + exp(x)))"
    ),
    "laplace": _placed(
        "copysign(log(2 * below(-abs(z))), z)", "copysign(of_tails(exp(-abs(x)) / 2, 1.0), x)"
    ),
    "standard_cauchy": Continuous(
        "",
        "True",
        "copysign(1 / tan(pi * below(-abs(z))), z)",
        "of_tails(atan2(1.0, -x) / pi, atan2(1.0, x) / pi)",
        lowest=-math.inf,
    ),
    "beta": Continuous(
        "a, b",
        "a > 0 and b > 0",
        "beta_at(a, b, z)",
        "of_odds(a, b, x, 1 - x)",
        "a, b",
        highest=1.0,
    ),
    "f": Continuous(
        "dfnum, dfden",
        "dfnum > 0 and dfden > 0",
        "b / a * beta_at(a, b, z) / (beta_at(b, a, -z) + SMALLEST)",
        "of_odds(a, b, a * x, b)",
        "dfnum / 2, dfden / 2",
    ),
    "standard_t": Continuous(
        "df",
        "df > 0",
        "copysign(sqrt(a * (1 / (beta_at(a / 2, 0.5, folded(z)) + SMALLEST) - 1)), z)",
        "copysign(of_tails(betainc(a / 2, 0.5, a / (a + x * x)) / 2, 1.0), x)",
        "where(df < 1e8, df, 1e8), 0.0",  # which is as good as normal
        lowest=-math.inf,
    ),
    "triangular": Continuous(
        "left, mode, right",
        "left <= mode <= right and left < right",
        "where(below(z) <= a, sqrt(below(z) * a), 1 - sqrt(below(-z) * (1 - a)))",
        "of_tails(x * x / a, 1 - x * x / a) if x < a else"
        " of_tails(1 - (1 - x) ** 2 / (1 - a), (1 - x) ** 2 / (1 - a))",
        "(mode - left) / (right - left), 0.0",
        "left",
        "right - left",
        highest=1.0,
    ),
}

_STANDARD = list({law.quantile: law for law in CONTINUOUS.values()}.values())


def number_of(law: Continuous) -> int:
    """Methods that differ only in `loc` and `scale` have the same."""
    return [standard.quantile for standard in _STANDARD].index(law.quantile)


NORMAL_LAW, EXPONENTIAL_LAW = number_of(_NORMAL), number_of(_EXPONENTIAL)


def function_of(source: str, **known: Any) -> Callable[..., Any]:
    """Defines the one function in `source`, in which the rows' formulas work on one number."""
    scope: dict[str, Any] = vars(math) | vars(quantiles) | known | {"__name__": __name__}
    exec(source, scope)
    return scope[source.split()[1].partition("(")[0]]  # type: ignore[no-any-return]


def _by_law(name: str, argument: str, formula: Callable[[Continuous], str]) -> Callable[..., Any]:
    lines = [f"def {name}(law, a, b, {argument}):"]
    lines += (f"    if law == {n}: return {formula(law)}" for n, law in enumerate(_STANDARD))
    return function_of("\n".join([*lines, "    return nan"]))


quantile = _by_law("quantile", "z", lambda law: law.quantile)
"""X at z, for the law of this number."""
latent_at = _by_law(
    "latent_at",
    "x",
    lambda law: f"-inf if x <= {law.lowest} else inf if x >= {law.highest} else ({law.latent})",
)
"""The inverse of `quantile`."""

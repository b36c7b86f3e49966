"""The table of the methods of NumPy's `Generator`, behind every handler and both back ends.

A row says what a method's parameters are, when they are valid, and how one draw is made of branches
and latent normals. `size`, `dtype`, `out` and arrays of parameters mean the same for every row, and
`generator.py` deals with them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from splitkit.engine.backends.python.primitives import lazy
from splitkit.engine.draws import laws, record
from splitkit.engine.draws.continuous import CONTINUOUS, Continuous, function_of, number_of
from splitkit.engine.draws.lazy import new_draw, scaled, shifted, uniform_value


class Method(NamedTuple):
    parameters: str
    """As NumPy names them, up to `size`."""
    validity: str
    """Where this is false, NumPy decides what the parameters mean."""
    draw: Callable[..., Any]
    """Of the `rng` and the parameters."""
    draw_lazily: Callable[..., Any] | None = None
    """In place of `draw`, where the value may be compared with a number."""
    is_count: bool = False
    whole: tuple[str, ...] = ()
    """The parameters that must be integers."""
    sequences: tuple[str, ...] = ()
    """The parameters that hold several numbers for one draw."""

    @property
    def names(self) -> list[str]:
        return [each.partition("=")[0] for each in self.parameters.split(", ") if each]


_AT_ONCE = """
def {name}(rng, {law.parameters}):
    if rng.draws.sees_normals and {law.validity}:
        z = latent(rng, {family})
        a, b = {law.shapes}
        a, b = float(a), float(b)
        return {law.loc} + ({law.scale}) * ({law.quantile})
    return rng.plain.{name}({arguments})
"""
_LAZILY = """
def {name}(rng, {law.parameters}):
    if not (rng.draws.sees_comparisons and {law.validity}):
        return lazy(rng, 0, 0.0, float(at_once(rng, {arguments})))
    a, b = {law.shapes}
    draw = new_draw(rng, {number}, float(a), float(b))
    return shifted(scaled(draw, float({law.scale})), float({law.loc}))
"""


def _continuous(name: str, law: Continuous) -> Method:
    row = Method(law.parameters, law.validity, NotImplemented)
    family = getattr(record, name.removeprefix("standard_").upper(), record.OTHER)
    known = {"name": name, "law": law, "arguments": ", ".join(row.names)}
    at_once = function_of(_AT_ONCE.format(**known, family=family), latent=record.latent)
    helpers = {"lazy": lazy, "new_draw": new_draw, "scaled": scaled, "shifted": shifted}
    lazily = function_of(_LAZILY.format(**known, number=number_of(law)), at_once=at_once, **helpers)
    return row._replace(draw=at_once, draw_lazily=lazily)


def _count(parameters: str, validity: str, draw: Any, *whole: str) -> Method:
    return Method(parameters, validity, draw, is_count=True, whole=whole)


METHODS = {name: _continuous(name, law) for name, law in CONTINUOUS.items()} | {
    "random": Method("", "True", uniform_value, laws.random),
    "uniform": Method(
        "low=0.0, high=1.0", "0 <= high - low < inf", laws.uniform_at_once, laws.uniform
    ),
    "noncentral_chisquare": Method("df, nonc", "df > 0 and nonc >= 0", laws.noncentral_chisquare),
    "noncentral_f": Method(
        "dfnum, dfden, nonc", "dfnum > 0 and dfden > 0 and nonc >= 0", laws.noncentral_f
    ),
    "vonmises": Method("mu, kappa", "kappa >= 0", laws.vonmises),
    "wald": Method("mean, scale", "mean > 0 and scale > 0", laws.wald),
    "binomial": _count("n, p", "n >= 0 and 0 <= p <= 1", laws.binomial, "n"),
    "geometric": _count("p", "0 < p <= 1", laws.geometric),
    "hypergeometric": _count(
        "ngood, nbad, nsample",
        "0 <= ngood < 10**9 and 0 <= nbad < 10**9 and 0 <= nsample <= ngood + nbad",
        laws.hypergeometric,
        *("ngood", "nbad", "nsample"),
    ),
    "logseries": _count("p", "0 <= p < 1", laws.logseries),
    "negative_binomial": _count(
        "n, p",
        "n > 0 and 0 < p <= 1 and (n + 10 * n**0.5) * (1 - p) < 1e18 * p",
        laws.negative_binomial,
    ),
    "poisson": _count("lam=1.0", "0 <= lam < 9e18", laws.poisson),
    "zipf": _count("a", "a > 1", laws.zipf),
    "dirichlet": Method("alpha", "True", laws.dirichlet, sequences=("alpha",)),
    "multinomial": Method("n, pvals", "True", laws.multinomial, whole=("n",), sequences=("pvals",)),
    "multivariate_hypergeometric": Method(
        "colors, nsample",
        "True",
        laws.multivariate_hypergeometric,
        whole=("nsample",),
        sequences=("colors",),
    ),
    # `generator.py` makes these of other draws, since their arguments take many forms.
    "multivariate_normal": Method(
        "mean, cov", "True", laws.multivariate_normal, sequences=("mean", "cov")
    ),
    "integers": Method("low, high=None", "True", laws.integers, whole=("low", "high")),
    "choice": Method("a", "True", laws.choice, sequences=("a", "p")),
    "permutation": Method("x", "True", laws.permutation, sequences=("x",)),
    "shuffle": Method("x", "True", laws.shuffle, sequences=("x",)),
}
ON_A_COUNT = {"choice": laws.choice_of_index, "permutation": laws.permutation_of_indices}
"""In place of `draw`, where the first argument is an integer."""

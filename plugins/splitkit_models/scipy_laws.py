"""One face for SciPy's two kinds of distribution: frozen ones, and the newer random variables."""

import difflib
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk
from splitkit_models.density_tails import Function


class Distribution(NamedTuple):
    name: str
    is_discrete: bool
    support: tuple[float, float]
    log_density: Function
    """Or the log of the mass at each whole number."""
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    components: tuple["Distribution", ...] = ()

    def normal_score(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        below = self.cdf(x)
        return np.asarray(np.where(below < 0.5, ndtri(below), -ndtri(self.sf(x))))


def is_variable(value: object) -> bool:
    """Such as `stats.Normal()`, whose base classes SciPy does not export."""
    return hasattr(value, "iccdf") and not isinstance(value, type)


def of_variable(variable: Any) -> Distribution:
    if np.ndim(variable.support()[0]):
        raise sk.InputError("its parameters must be single numbers. For many alike, give `size`.")
    is_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)
    low, high = map(float, variable.support())
    return Distribution(
        " ".join(str(variable).split()),
        is_discrete,
        (low, high),
        variable.logpmf if is_discrete else variable.logpdf,
        variable.cdf,
        variable.ccdf,
        variable.icdf,
        variable.iccdf,
        tuple(map(of_variable, getattr(variable, "components", ()))),
    )


def of_family(name: str, shape: tuple[float, ...]) -> Distribution:
    from scipy import stats

    # The density of vonmises repeats for ever, and its quantiles are those of the first turn.
    law = getattr(stats, "vonmises_line" if name == "vonmises" else name)(*shape)
    is_discrete = isinstance(law.dist, stats.rv_discrete)
    low, high = map(float, law.support())
    log_density = law.logpmf if is_discrete else law.logpdf
    return Distribution(
        name, is_discrete, (low, high), log_density, law.cdf, law.sf, law.ppf, law.isf
    )


def table_of(law: Any) -> dict[str, Any]:
    """A distribution as an input's table: by name and parameters, if a config could give it."""
    from scipy import stats

    if is_variable(law):
        if type(law) in (stats.Normal, type(stats.Normal())) and not np.ndim(law.mu):
            return {"dist": "norm", "loc": float(law.mu), "scale": float(law.sigma)}
        return {"dist": law}
    family, name = law.dist, law.dist.name
    if type(family) is not type(getattr(stats, name, None)):
        raise sk.InputError(
            "only the frozen distributions in scipy.stats are known. Give your own through "
            "scipy.stats.make_distribution, or make this input in `function` or in the event."
        )
    keys = [*shape_names(family), "loc", "scale"]
    return {"dist": name, **dict(zip(keys, law.args, strict=False)), **law.kwds}


def arguments_of(name: object, values: Mapping[str, Any]) -> tuple[tuple[float, ...], float, float]:
    """The shape, `loc` and `scale` that a table gives to the family with this name."""
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    discrete = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_discrete)}
    family: Any = (known | discrete).get(name) if isinstance(name, str) else None
    if family is None:
        near = difflib.get_close_matches(str(name).lower(), known | discrete, n=1) or ["norm"]
        raise sk.InputError(
            f'expected the name of a distribution in scipy.stats, such as "{near[0]}", not '
            f"{name!r}.",
            "dist",
        )
    shapes = shape_names(family)
    keys = [*shapes, "loc", *["scale"] * (name in known)]
    for key in (*values, *shapes):
        value = values.get(key)
        if key not in keys or key not in values:
            problem = "there is no such parameter" if key in values else "this is missing"
            raise sk.InputError(f"{problem}. {name} has {', '.join(keys)}.", key)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise sk.InputError(f"expected a number, not {value!r}.", key)
    shape = tuple(float(values[key]) for key in shapes)
    loc, scale = float(values.get("loc", 0)), float(values.get("scale", 1))
    if not (math.isfinite(loc) and 0 < scale < math.inf) or np.isnan(family.support(*shape)).any():
        raise sk.InputError(f"{name} is not defined for {dict(values)}.")
    return shape, loc, scale


def shape_names(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()

"""The law of one input, from its table: perhaps by its mean and sd, and perhaps truncated."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk
from splitkit_models.quantiles import Law, law_of
from splitkit_models.scipy_laws import (
    arguments_of,
    is_variable,
    of_family,
    of_variable,
    shape_names,
)

SHAPES = np.geomspace(1e-4, 1e8, 97)
"""Between two of these lies the shape that gives an sd."""


class Marginal(NamedTuple):
    law: Law
    cut: Law | None
    """For a truncated input: from its normal to the normal score within `law`."""
    ends: np.ndarray

    def at(self, z: float) -> float:
        z = self.cut.quantile(z, self.cut.data) if self.cut else z
        return self.law.loc + self.law.scale * self.law.quantile(z, self.law.data)


def marginal_of(table: Mapping[str, Any]) -> Marginal:
    dist = table.get("dist")
    values = {k: v for k, v in table.items() if k not in ("dist", "size", "lower", "upper")}
    if "mean" in values or "sd" in values:
        values = _from_moments(dist, values)
    law = law_of(dist, values)
    ends = np.array([_number(table, "lower", -math.inf), _number(table, "upper", math.inf)])
    if (ends == [-math.inf, math.inf]).all():
        return Marginal(law, None, ends)
    return Marginal(law, law_of("truncnorm", _scores_of(ends, dist, values, law)), ends)


def _number(table: Mapping[str, Any], key: str, default: float = math.nan) -> float:
    value = table.get(key, default)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise sk.InputError(f"expected a number, not {value!r}.", key)
    return float(value)


def _scores_of(
    ends: np.ndarray, dist: Any, values: Mapping[str, Any], law: Law
) -> dict[str, float]:
    whole = (
        of_variable(dist) if is_variable(dist) else of_family(dist, arguments_of(dist, values)[0])
    )
    x = (ends - law.loc) / law.scale
    if whole.is_discrete:  # both ends are kept
        x = np.array([np.ceil(x[0]) - 1, np.floor(x[1])])
    low, high = whole.normal_score(x).tolist()
    if not low < high:
        raise sk.InputError("the input has no chance of lying between `lower` and `upper`.")
    return {"a": low, "b": high}


def _from_moments(dist: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """They set `loc` and `scale`, or else `scale` and the one shape that is not given."""
    from scipy import optimize, stats

    family: Any = getattr(stats, dist, None) if isinstance(dist, str) else None
    others = {key: value for key, value in values.items() if key not in ("mean", "sd")}
    if not issubclass(type(family), stats.rv_continuous):
        return dict(values)  # for the usual error, of a name or a parameter that is not known
    if not {"mean", "sd"} <= {*values}:
        key = "mean" if "mean" in values else "sd"
        raise sk.InputError("give both `mean` and `sd`, or else loc, scale and the shapes.", key)
    mean, sd = _number(values, "mean"), _number(values, "sd")
    if not (math.isfinite(mean) and 0 < sd < math.inf):
        raise sk.InputError("it must be above 0, and it and `mean` must be finite.", "sd")
    names = shape_names(family)
    missing = [name for name in names if name not in others]
    for key in {"scale", *["loc"] * (not missing)} & {*others}:
        raise sk.InputError("`mean` and `sd` set it, so leave it out.", key)
    if len(missing) > 1:
        raise sk.InputError(
            f"`mean` and `sd` can set only one of {', '.join(missing)}.", missing[0]
        )
    shapes = {name: _number(others, name) for name in names if name in others}

    def moments(*free: float) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            centre, variance = family.stats(**shapes, **dict(zip(missing, free, strict=True)))
            return float(centre), float(np.sqrt(variance))

    def excess(shape: float) -> float:
        centre, spread = moments(shape)
        return centre / spread - (mean - _number(others, "loc", 0)) / sd if spread else math.nan

    free: list[float] = []
    if missing:
        signs = np.sign([excess(shape) for shape in SHAPES])
        for at in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[:1]:
            free = [float(optimize.brentq(excess, SHAPES[at], SHAPES[at + 1], xtol=1e-15))]
    centre, spread = moments(*free) if len(free) == len(missing) else (math.nan, math.nan)
    if not (math.isfinite(centre) and 0 < spread < math.inf):
        raise sk.InputError(f"no {dist} has this mean and sd. Give its own parameters.", "sd")
    loc = others.get("loc", 0.0) if missing else mean - centre * sd / spread
    return others | dict(zip(missing, free, strict=True)) | {"loc": loc, "scale": sd / spread}

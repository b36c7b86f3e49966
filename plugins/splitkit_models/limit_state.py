import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import under_key
from splitkit_models.generated import check_names, function_of
from splitkit_models.marginals import marginal_of
from splitkit_models.nataf import copula_for
from splitkit_models.scipy_laws import is_variable, table_of

MAX_SIZE = 100_000
"""Of an input that is an array. The state holds every entry."""
MAX_INPUTS_ON_TAPES = 20_000
"""With more inputs, the states that the ladder's chains keep would take gigabytes."""


def _tables(inputs: Any) -> dict[str, dict[str, Any]]:
    """From Python, a SciPy distribution serves for its table, or for the `dist` in it."""
    example = '{ r = { dist = "norm", loc = 30, scale = 3 } }'
    if not isinstance(inputs, Mapping) or not inputs:
        raise sk.InputError(f"expected a table, as in {example}.", "inputs")
    tables = {}
    for name, law in inputs.items():
        table = dict(law) if isinstance(law, Mapping) else {"dist": law}
        dist: Any = table.get("dist")
        with under_key(f"inputs.{name}"):
            if is_variable(dist) or (hasattr(dist, "dist") and hasattr(dist, "kwds")):
                for key in table.keys() - {"dist", "size", "lower", "upper"}:
                    raise sk.InputError("give it to the distribution in `dist` itself.", key)
                table |= table_of(dist)
            elif not isinstance(law, Mapping):
                raise sk.InputError(
                    f"expected a table, as in {example}, or a distribution with its parameters, "
                    f"as in scipy.stats.norm(30, 3), not {law!r}."
                )
        tables[name] = table
    return tables


@attrs.frozen(slots=False, kw_only=True)
class LimitState(sk.StaticModel):
    """Random inputs with SciPy's distributions, for the chance that a structure fails.

    Each of `inputs` is a state field, with a `dist`, its parameters and perhaps a `size`. They
    are made from the independent standard `normals`, joined by a Gaussian copula if there is a
    `correlation`. The value of `function` is the field `g`. A proposal mixes the normals with
    fresh ones, which keeps their law in any dimension: see Papaioannou, Betz, Zwirglmaier and
    Straub, "MCMC algorithms for subset simulation".

    Parameters
    ----------
    inputs
        For each name, a table with a `dist` and its parameters, or its `mean` and `sd`. `lower`
        and `upper` truncate it.
    correlation
        The matrix of the copula.
    pearson
        In its place: the correlations of the inputs themselves, for Nataf's correction.
    parameters
        Named numbers for the formulas.
    function
        A function of the inputs, whose value is the field `g`.

    Examples
    --------
    >>> from splitkit_models import LimitState
    >>> run = {"method": "subset", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(LimitState(inputs={"load": {"dist": "expon"}}), hit="load > 3", **run)
    >>> abs(result.estimate - 0.0498) < 4 * result.std_error
    True
    """

    inputs: dict[str, dict[str, Any]] = attrs.field(converter=_tables)
    correlation: tuple[tuple[float, ...], ...] | None = None
    pearson: tuple[tuple[float, ...], ...] | None = None
    parameters: dict[str, float] = attrs.Factory(dict)
    function: Callable[..., float] | None = None

    _count: int = attrs.field(init=False, repr=False, eq=False)
    _fill: Callable[..., None] = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        own = ["normals", *["g"] * (self.function is not None)]
        for name in {*own} & {*self.inputs, *self.parameters}:
            key = "inputs" if name in self.inputs else "parameters"
            raise sk.InputError(f'the model has a field "{name}" of its own. Rename yours.', key)
        check_names(type(self), inputs=self.inputs, parameters=self.parameters)
        # As attributes, the numbers are run-time values, and formulas can read the parameters.
        vars(self).update({name: float(value) for name, value in self.parameters.items()})
        known: dict[str, Any] = {"function": self.function, "mixed": _mixed}
        lines: list[str] = []
        count, marginals = 0, []
        for name, table in self.inputs.items():
            with under_key(f"inputs.{name}"):
                size = _size(table)
                marginal = marginal_of(table)
            marginals += [marginal] * (size or 1)
            law, cut = marginal.law, marginal.cut
            if cut:
                known[f"cut_{name}"] = cut.quantile
                vars(self).update({f"_cut_{name}": cut.data, f"_ends_{name}": marginal.ends})
            known[f"quantile_{name}"] = law.quantile
            vars(self).update({f"_{k}_{name}": getattr(law, k) for k in ("data", "loc", "scale")})
            lines.append(self._line(name, count, size, bool(cut)))
            count += size or 1
        if self.correlation is not None and self.pearson is not None:
            raise sk.InputError("give `correlation` or `pearson`, not both.", "pearson")
        if self.correlation is not None:
            with under_key("correlation"):
                vars(self)["_lower"] = _cholesky(_matrix(self.correlation, count))
        if self.pearson is not None:
            with under_key("pearson"):
                copula = copula_for(_matrix(self.pearson, count), marginals)
                vars(self)["_lower"] = _cholesky(copula)
        if self.function is not None:
            lines.append(f"s.g = function({self._arguments(self.function)})")
        vars(self).update(_count=count, _fill=function_of("s, model", lines, known))

    def _line(self, name: str, first: int, size: int | None, is_cut: bool) -> str:
        index = f"{first} + i" if size else f"{first}"
        is_joined = self.correlation or self.pearson
        z = f"mixed(s, model._lower, {index})" if is_joined else f"s.normals[{index}]"
        z = f"cut_{name}({z}, model._cut_{name})" if is_cut else z
        value = (
            f"model._loc_{name} + model._scale_{name} * quantile_{name}({z}, model._data_{name})"
        )
        if is_cut:  # or the error of a table could put it just outside
            value = f"min(max({value}, model._ends_{name}[0]), model._ends_{name}[1])"
        target = f"for i in range({size}): s.{name}[i]" if size else f"s.{name}"
        return f"{target} = {value}"

    def _arguments(self, function: Callable[..., float]) -> str:
        """The inputs and parameters that it names, or else the state."""
        taken = inspect.signature(function).parameters
        sources = {n: f"model.{n}" for n in self.parameters} | {n: f"s.{n}" for n in self.inputs}
        needed = [n for n, p in taken.items() if n in sources or p.default is p.empty]
        # With the inputs r and s, margin(s) takes the state.
        if len(needed) == 1 and (needed[0] not in sources or (needed == ["s"] != [*self.inputs])):
            return "s"
        if not needed or not {*needed} <= {*sources}:
            raise sk.InputError(
                f"it takes ({', '.join(taken)}). It must take the state alone, or some of "
                f"{', '.join(sources)} by name.",
                "function",
            )
        in_order = needed == list(taken)[: len(needed)] and all(
            taken[name].kind is not inspect.Parameter.KEYWORD_ONLY for name in needed
        )
        return ", ".join(sources[n] if in_order else f"{n}={sources[n]}" for n in needed)

    @property
    def state(self) -> dict[str, Any]:
        sizes = {name: _size(table) for name, table in self.inputs.items()}
        fields = {name: (float, size) if size else float for name, size in sizes.items()}
        value = {} if self.function is None else {"g": float}
        return {**fields, **value, "normals": (float, self._count)}

    @property
    def default_method(self) -> str | None:
        return "checked" if self._count <= MAX_INPUTS_ON_TAPES else None

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    def inputs_along(self, direction: np.ndarray) -> dict[str, float]:
        """The slope in each input's own normal score, of a plane that is square to `direction`."""
        direction = np.append(direction, np.zeros(self._count))[: self._count]
        if self.correlation or self.pearson:
            direction = np.linalg.solve(vars(self)["_lower"].T, direction)
        return self._by_input(direction)

    def input_scores(self, normals: np.ndarray) -> dict[str, float]:
        normals, is_joined = normals[: self._count], self.correlation or self.pearson
        return self._by_input(vars(self)["_lower"] @ normals if is_joined else normals)

    def _by_input(self, numbers: np.ndarray) -> dict[str, float]:
        names = []
        for name, table in self.inputs.items():
            size = _size(table)
            names += [f"{name}[{index}]" for index in range(size)] if size else [name]
        return dict(zip(names, numbers.tolist(), strict=True))

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        question = {"hit": "x >= 2", "exact": math.erfc(math.sqrt(2)) / 2}
        return [{"model": {"inputs": {"x": {"dist": "norm"}}}, **question, "method": "subset"}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        self.propose(s, rng, 1.0)

    def propose(self, s: sk.State, rng: np.random.Generator, size: float) -> None:
        kept = math.sqrt(1 - size * size)
        for i in range(len(s.normals)):
            s.normals[i] = kept * s.normals[i] + size * rng.standard_normal()
        self._fill(s, self)


def _size(table: Mapping[str, Any]) -> int | None:
    size = table.get("size")
    whole = isinstance(size, int | np.integer) and not isinstance(size, bool)
    if size is not None and not (whole and 1 <= size <= MAX_SIZE):
        raise sk.InputError(
            f"expected a whole number from 1 to {MAX_SIZE:,}, not {size!r}.", "size"
        )
    return None if size is None else int(size)


def _mixed(s: sk.State, lower: np.ndarray, row: int) -> float:
    total = 0.0
    for column in range(row + 1):
        total += lower[row, column] * s.normals[column]
    return total


def _matrix(rows: tuple[tuple[float, ...], ...], count: int) -> np.ndarray:
    if [len(row) for row in rows] != [count] * count:
        raise sk.InputError(
            f"the inputs hold {count} numbers, so expected {count} rows of {count}."
        )
    matrix = np.array(rows, float)
    if not np.abs([*(matrix - matrix.T).flat, *(matrix.diagonal() - 1)]).max() < 1e-9:
        raise sk.InputError("it must be symmetric, with 1 on its diagonal.")
    return matrix


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise sk.InputError(
            "it is not positive definite. Weaken the correlations, or drop an input that follows "
            "from the others."
        ) from None

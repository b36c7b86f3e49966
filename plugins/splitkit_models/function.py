import inspect
import types
from collections.abc import Callable, Mapping
from keyword import iskeyword
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_models.gaps import Gaps
from splitkit_models.generated import check_names, function_of

_PLAIN_TYPES: dict[Any, tuple[type, ...]] = {
    (("value", float),): (np.float64, float, int, np.int64),
    (("value", bool),): (np.bool_, bool),
}
"""By a function's fields, the types of result that need no check."""


@attrs.frozen(slots=False, kw_only=True)
class Simulator(sk.StaticModel, sk.BlackBoxModel):
    """A function of `rng`, for a simulator that cannot be paused or copied.

    It returns a number, which is the field `value`, or a dict of numbers and arrays, which are
    the fields. It is called once when the model is built, to learn them. To give the function
    itself as the model, or to name it as in `use = "sim.py:simulate"`, means this model.

    If it only passes or fails, the fields `least_gap_1`, `most_gap_1` and so on hold how nearly
    the comparisons that decide this went the other way, where its source shows them.

    Parameters
    ----------
    function
        It takes a NumPy generator, and draws from nothing else. It may be `sk.vectorized`.
    parameters
        Keywords for it. Those that have a float as their default are here too, so that
        `sensitivity` can name them.

    Examples
    --------
    >>> def simulate(rng):
    ...     return rng.normal(size=4).sum()
    >>> result = sk.estimate(simulate, hit="value > 8", rel_error=0.05, seed=1)
    >>> abs(result.estimate - 3.167e-5) < 4 * result.std_error
    True
    """

    function: Callable[..., Any] = attrs.field(metadata={"wrapped": True})
    parameters: dict[str, Any] = attrs.Factory(dict)

    _fields: dict[str, Any] = attrs.field(init=False, repr=False, eq=False)
    _is_vectorized: bool = attrs.field(init=False, repr=False, eq=False)
    _plain_types: tuple[type, ...] = attrs.field(init=False, repr=False, eq=False)
    _gaps: Gaps | None = attrs.field(default=None, init=False, repr=False, eq=False)

    default_method = "checked"

    @property
    def calls_to_build(self) -> int:
        return 2 if self._is_vectorized else 1

    def __attrs_post_init__(self) -> None:
        rng = np.random.default_rng(0)
        signature = inspect.signature(self.function)
        vars(self)["_is_vectorized"] = getattr(self.function, "is_vectorized", False) is True
        first = "`rng` and `size`" if self._is_vectorized else "`rng`"
        try:
            signature.bind(rng, *[1] * self._is_vectorized, **self.parameters)
        except TypeError as error:
            raise sk.InputError(
                f"the function must take {first}, and then only `parameters` by name: {error}."
            ) from None
        defaults = {
            name: each.default
            for name, each in signature.parameters.items()
            if isinstance(each.default, float) and each.kind is not each.POSITIONAL_ONLY
        }
        vars(self)["parameters"] = defaults | self.parameters
        unused = rng.bit_generator.state
        if self._is_vectorized:
            values: Mapping[str, Any] = {k: v[0] for k, v in self._columns(rng, 2).items()}
        else:
            values = _named(self.function(rng, **self.parameters))
        if rng.bit_generator.state == unused and not rng.bit_generator.seed_seq.n_children_spawned:  # type: ignore[attr-defined]
            raise sk.InputError(
                "the function never draws from `rng`. Take all randomness from it (in SciPy: "
                "random_state=rng), so that a call can be replayed and steered."
            )
        check_names(type(self), function=values)
        vars(self)["_fields"] = {name: _field(name, value) for name, value in values.items()}
        vars(self)["_plain_types"] = _PLAIN_TYPES.get(tuple(self._fields.items()), ())
        if self._plain_types and not self._is_vectorized:
            vars(self)["_gaps"] = Gaps.of(self.function, is_boolean=self._fields["value"] is bool)

    @property
    def state(self) -> dict[str, Any]:
        return self._fields | dict.fromkeys(self._gaps.unseen if self._gaps else (), float)

    def score_for(self, hit: str, horizon: float | None) -> str | None:
        if not self._gaps or any(name in hit for name in self._gaps.unseen):
            return None
        states = (types.SimpleNamespace(value=self._fields["value"](v), t=0.0) for v in (0, 1))
        if_false, if_true = (bool(sk.Formula(hit)(state, self)) for state in states)
        return self._gaps.conditions[if_true] if if_false != if_true else None

    @property
    def thread_safe(self) -> bool:
        return getattr(self.function, "thread_safe", False) is True

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        question = {"hit": "value >= 3", "exact": float(np.exp(-3)), "method": "subset"}
        return [{"model": {"function": _waiting_time}, **question}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        if self._is_vectorized:
            values = {name: column[0] for name, column in self._start_many(rng, 1).items()}
        elif self._gaps:
            gaps = [*self._gaps.unseen.values()]
            values = self._gaps.noting(self.function)(gaps, rng, **self.parameters)
            for name, gap in zip(self._gaps.unseen, gaps, strict=True):
                setattr(s, name, float(gap))
        else:
            values = self.function(rng, **self.parameters)
        if type(values) in self._plain_types:
            setattr(s, "value", self._fields["value"](values))  # noqa: B010, as a dict may lack it
            return
        for name, value in self._with_same_keys(_named(values)).items():
            setattr(s, name, value)

    @property
    def start_plainly(self) -> Callable[..., None] | None:
        """None if a name could not stand in code, as a keyword for `**keys` may not."""
        if not all(name.isidentifier() and not iskeyword(name) for name in self.parameters):
            return None
        given = {f"given_{name}": value for name, value in self.parameters.items()}
        keywords = "".join(f", {name}=given_{name}" for name in self.parameters)
        fills = [f's.{name} = made["{name}"]' for name in self._fields]
        lines, function = [f"made = function(rng{keywords})"], self.function
        if gaps := self._gaps:
            lines = [f"gaps = np.full({len(gaps.unseen)}, np.inf)", "gaps[1::2] = -np.inf"]
            lines += [f"made = function(gaps, rng{keywords})"]
            lines += [f"s.{name} = gaps[{slot}]" for slot, name in enumerate(gaps.unseen)]
            function = gaps.noting(function, to_compile=True)
        lines += ["s.value = made"] if [*self._fields] == ["value"] else fills
        return function_of("s, rng", lines, {"function": function, "np": np, **given})

    @property
    def start_many(self) -> Callable[..., Mapping[str, np.ndarray]] | None:
        return self._start_many if self._is_vectorized else None

    def _start_many(self, rng: np.random.Generator, size: int) -> Mapping[str, np.ndarray]:
        columns = self._with_same_keys(self._columns(rng, size))
        return {k: v * 1.0 if self._fields[k] is float else v for k, v in columns.items()}

    def _columns(self, rng: np.random.Generator, size: int) -> Mapping[str, np.ndarray]:
        returned = _named(self.function(rng, size, **self.parameters))
        for name, column in returned.items():
            if np.shape(column)[:1] != (size,):
                raise sk.InputError(
                    f"a vectorized function must return `size` values, but `size` was {size} and "
                    f"`{name}` has the shape {np.shape(column)}.",
                    "model",
                )
        return {name: np.asarray(column) for name, column in returned.items()}

    def _with_same_keys(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        if values.keys() != self._fields.keys():
            raise sk.InputError(
                f"the function returned {', '.join(self._fields)} at first, and now "
                f"{', '.join(map(str, values))}. Return the same keys each time.",
                "model",
            )
        return values


def _named(returned: Any) -> Mapping[str, Any]:
    return returned if isinstance(returned, Mapping) else {"value": returned}


def _field(name: str, value: Any) -> Any:
    """A whole number is a float too, since the next call may not return one."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or not array.size:
        raise sk.InputError(
            f"the function must return a number or a dict of numbers, but `{name}` is {value!r}."
        )
    kind = bool if array.dtype.kind == "b" else float
    return (kind, array.shape) if array.shape else kind


def _waiting_time(rng: np.random.Generator) -> float:
    return rng.exponential()

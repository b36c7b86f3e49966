"""The class `Formula`, and the function that one becomes for a given model."""

import ast
import functools
import inspect
import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np

from splitkit.errors import InputError
from splitkit.parts.formulas import functions
from splitkit.parts.formulas.literals import function_of
from splitkit.parts.formulas.margins import margins_of
from splitkit.parts.formulas.syntax import Name, mentioned, parse, translate
from splitkit.parts.formulas.tracing.trace import trace
from splitkit.parts.model import Model, State, record_dtype, state_dtype
from splitkit.parts.parameters import Wrapper

StateFunction: TypeAlias = Callable[[State, Any], Any]


Source: TypeAlias = str | tuple[str, ...] | Callable[[State], Any]


def _source(source: "Source | list[str] | Formula") -> Source:
    if isinstance(source, Formula):
        return source.source
    if isinstance(source, tuple | list) and source and all(isinstance(t, str) for t in source):
        for text in source:
            parse(text)
        return tuple(source)
    if isinstance(source, str):
        parse(source)
    elif callable(source):
        try:
            inspect.signature(source).bind(None)
        except TypeError:
            raise InputError("a function must take one argument, the state.") from None
    else:
        raise InputError(f'expected a formula such as "x >= 40", not {source!r}.')
    return source


@attrs.frozen
class Formula(Wrapper):
    """Text such as "x1 + x2", or from Python a function of the state.

    A part may hold one in a field, and call it as `self.field(s, model)`, compiled or not.
    One that is made from a tuple of texts gives a tuple of floats.

    Parameters
    ----------
    source
        The text, a tuple of texts, or the function.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> from splitkit_models import Walk
    >>> sk.Formula("x + up")(SimpleNamespace(x=2), Walk(up=0.5))
    2.5
    """

    source: Source = attrs.field(converter=_source)

    def __call__(self, s: State, model: Model) -> Any:
        return bind(self, model)(s, model)

    def __str__(self) -> str:
        if not callable(self.source):
            return str(self.source)
        return f"<function {getattr(self.source, '__name__', type(self.source).__name__)}>"

    def margins(self, model: Any) -> tuple[str, ...]:
        """For a condition: formulas, of which one is above 0 when it holds.

        `abs(x) > 3` has two. There are none unless it is made of comparisons joined by `or`.
        """
        return margins_of(self.tree(model))

    def tree(self, model: Model | None = None) -> ast.expr | None:
        """The syntax tree of a text. For a function it is None, unless `model` is given.

        Parameters
        ----------
        model
            With it, a function that returns True or False is traced to recover its formula.

        Returns
        -------
        ast.expr or None
            None for a list, or for a function that does what no formula can.

        Examples
        --------
        >>> import ast
        >>> ast.unparse(Formula("x>=40").tree())
        'x >= 40'
        """
        if callable(self.source) and model is not None:
            return trace(self.source, state_dtype(model))
        return parse(self.source) if isinstance(self.source, str) else None

    def code(self, model: Model, *, condition: bool = False) -> tuple[str, dict[str, Any]]:
        """A text as checked Python in `s` and `model`, and the globals that it needs.

        It is for a part that joins many formulas into one function.
        """
        if not isinstance(self.source, str):
            raise InputError(f'expected one formula as text, such as "2 * x", not {self}.')
        body, namespace = translate(self.source, _names_in(self.source, model), condition)
        return f"({ast.unparse(body)})", namespace


def bind(
    formula: Formula, model: Model, *, condition: bool = False, several: bool = False
) -> StateFunction:
    """A plain function of (state, model). A `condition` must be true or false."""
    source = formula.source
    if isinstance(source, tuple) and not several:
        raise InputError(f"expected one formula, not the list {list(source)}.")
    if not callable(source):
        return _compile(source, _names_in(source, model), condition)

    def call(s: State, model: Any) -> Any:
        return source(s)

    return call


def names_for(model: Model) -> tuple[Name, ...]:
    """All that a formula may mention: the state's fields, then the model's numbers."""
    return tuple(_look_up(dict.fromkeys([*(state_dtype(model).names or ()), *dir(model)]), model))


def _names_in(texts: str | tuple[str, ...], model: Model) -> tuple[Name, ...]:
    """Only those that the texts mention, since a model may have thousands."""
    wanted = set().union(*(_mentioned(text) for text in np.atleast_1d(texts).tolist()))
    found = _look_up(sorted(wanted), model)
    unknown = wanted - {name.name for name in found} - functions.NAMES
    return names_for(model) if unknown else tuple(found)  # all, for the error to suggest one


@functools.lru_cache(maxsize=4096)
def _mentioned(text: str) -> set[str]:
    return mentioned(parse(text))


def _look_up(names: Iterable[str], model: Model) -> list[Name]:
    fields, found = getattr(model, "state", {}), []
    for name in names:
        if (declared := fields.get(name, int if name == "t" else object)) is not object:
            dtype = record_dtype({name: declared})[name]
            found.append(Name(name, "s", dtype.shape, dtype.base.kind))
        elif (array := _numbers(model, name)) is not None:
            found.append(Name(name, "model", array.shape, array.dtype.kind))
    return found


def _numbers(model: Model, name: str) -> np.ndarray | None:
    if name.startswith("_") or isinstance(inspect.getattr_static(model, name, None), property):
        return None
    value = getattr(model, name, None)
    if not isinstance(value, numbers.Real | tuple | list | np.ndarray):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return None
    return array if array.dtype.kind in "biuf" else None


@functools.lru_cache(maxsize=1024)
def _compile(
    texts: str | tuple[str, ...], names: tuple[Name, ...], condition: bool
) -> StateFunction:
    if isinstance(texts, str):
        return function_of("s, model", *translate(texts, names, condition), texts)
    members, scopes = zip(*(translate(member, names, False) for member in texts), strict=True)
    body = ast.Tuple([ast.Call(ast.Name("float"), [member], []) for member in members])
    namespace = {name: function for scope in scopes for name, function in scope.items()}
    return function_of("s, model", body, namespace, ", ".join(texts))


def translated(tree: ast.expr, model: Model) -> tuple[ast.expr, dict[str, Any]]:
    """A piece of a formula as an expression in `s` and `model`, and the globals that it needs."""
    text = ast.unparse(tree)
    return translate(text, _names_in(text, model), False)

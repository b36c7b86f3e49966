"""The class `Formula`, and the function that one becomes for a given model."""

import ast
import functools
import inspect
import numbers
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from splitkit.errors import InputError
from splitkit.expressions import FUNCTIONS, Term, to_python
from splitkit.expressions.reading import read
from splitkit.expressions.syntax import CONSTANTS, FUNCTION_NAMES, mentioned, parse
from splitkit.parts.formulas.literals import function_of
from splitkit.parts.formulas.margins import margins_of
from splitkit.parts.formulas.tracing.trace import trace
from splitkit.parts.model import Model, State, record_dtype, state_dtype
from splitkit.parts.parameters import Wrapper

StateFunction: TypeAlias = Callable[[State, Any], Any]
_KINDS = {"b": bool, "f": float}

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
        tree = self.tree(model)
        return margins_of(Formula(ast.unparse(tree)).term(model)) if tree else ()

    def term(self, model: Model, *, condition: bool = False) -> Term:
        """A text as a typed tree, of `sk.expressions`. A `condition` must be true or false."""
        return self._scope(model).read(str(self), condition)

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
        code = to_python(self.term(model, condition=condition), self._scope(model).spell)
        return f"({code})", dict(FUNCTIONS)

    def _scope(self, model: Model) -> "Scope":
        if not isinstance(self.source, str):
            raise InputError(f'expected one formula as text, such as "2 * x", not {self}.')
        return scope_of(self.source, model)


class Name(NamedTuple):
    """A state field or a parameter, as a formula may use it."""

    name: str
    is_field: bool
    shape: tuple[int, ...]
    kind: type


class Scope(NamedTuple):
    """All that the meaning of a text depends on. Models with equal scopes share its function."""

    names: tuple[Name, ...]
    ieee_division: bool

    def read(self, text: str, condition: bool = False) -> Term:
        terms = {n.name: Term("name", (), n.kind, n.name, n.shape) for n in self.names}
        term = read(text, terms, self.ieee_division)
        if condition and term.kind is not bool:
            raise InputError(f'"{text}" is a number, not a condition. Compare it, as in "x >= 40".')
        return term

    def spell(self, name: Term) -> str:
        """A parameter becomes Python's own number, since it may be one of NumPy's."""
        if any(known.is_field and known.name == name.value for known in self.names):
            return f"s.{name.value}"
        return f"model.{name.value}" if name.shape else f"{name.kind.__name__}(model.{name.value})"


def bind(
    formula: Formula, model: Model, *, condition: bool = False, several: bool = False
) -> StateFunction:
    """A plain function of (state, model). A `condition` must be true or false."""
    source = formula.source
    if isinstance(source, tuple) and not several:
        raise InputError(f"expected one formula, not the list {list(source)}.")
    if not callable(source):
        return _compile(source, scope_of(source, model), condition)

    def call(s: State, model: Any) -> Any:
        return source(s)

    return call


def names_for(model: Model) -> tuple[Name, ...]:
    """All that a formula may mention: the state's fields, then the model's numbers."""
    return tuple(_look_up(dict.fromkeys([*(state_dtype(model).names or ()), *dir(model)]), model))


def scope_of(texts: str | tuple[str, ...], model: Model) -> Scope:
    """With only the names that the texts mention, since a model may have thousands."""
    wanted = set().union(*(_mentioned(text) for text in np.atleast_1d(texts).tolist()))
    names = tuple(_look_up(sorted(wanted), model))
    if wanted.difference((name.name for name in names), FUNCTION_NAMES, CONSTANTS):
        names = names_for(model)  # all, for the error to suggest one
    return Scope(names, bool(model.ieee_division))


@functools.lru_cache(maxsize=4096)
def _mentioned(text: str) -> set[str]:
    return mentioned(parse(text))


def _look_up(names: Iterable[str], model: Model) -> list[Name]:
    fields, found = getattr(model, "state", {}), []
    for name in names:
        if (declared := fields.get(name, int if name == "t" else object)) is not object:
            dtype = record_dtype({name: declared})[name]
            found.append(Name(name, True, dtype.shape, _KINDS.get(dtype.base.kind, int)))
        elif (array := _numbers(model, name)) is not None:
            found.append(Name(name, False, array.shape, _KINDS.get(array.dtype.kind, int)))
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
def _compile(texts: str | tuple[str, ...], scope: Scope, condition: bool) -> StateFunction:
    if isinstance(texts, str):
        code = to_python(scope.read(texts, condition), scope.spell)
        return function_of("s, model", code, FUNCTIONS, texts)
    code = "".join(f"float({to_python(scope.read(text), scope.spell)}), " for text in texts)
    return function_of("s, model", code, FUNCTIONS, ", ".join(texts))

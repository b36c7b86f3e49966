"""Formulas: a small, safe subset of Python expressions over a state and a model's parameters."""

import ast
import functools
import inspect
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from splitkit.errors import InputError
from splitkit.parts.formulas.syntax import Name, parse, translate
from splitkit.parts.model import Model, State, state_dtype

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
class Formula:
    """Text such as "x1 + x2", or from Python a function of the state.

    A part may hold one in a field, and call it as `self.field(s, model)`, compiled or not.
    One that is made from a tuple of texts gives a tuple of floats.
    """

    source: Source = attrs.field(converter=_source)

    def __call__(self, s: State, model: Model) -> Any:
        return bind(self, model)(s, model)

    def __str__(self) -> str:
        if not callable(self.source):
            return str(self.source)
        return f"<function {getattr(self.source, '__name__', type(self.source).__name__)}>"

    def tree(self) -> ast.expr | None:
        """The syntax tree of a text, or None for a function."""
        return parse(self.source) if isinstance(self.source, str) else None

    def code(self, model: Model, *, condition: bool = False) -> tuple[str, dict[str, Any]]:
        """A text as checked Python in `s` and `model`, and the globals that it needs.

        It is for a part that joins many formulas into one function.
        """
        if not isinstance(self.source, str):
            raise InputError(f'expected one formula as text, such as "2 * x", not {self}.')
        body, namespace = translate(self.source, names_for(model), condition)
        return f"({ast.unparse(body)})", namespace


def bind(
    formula: Formula, model: Model, *, condition: bool = False, several: bool = False
) -> StateFunction:
    """A plain function of (state, model). A `condition` must be true or false."""
    source = formula.source
    if isinstance(source, tuple) and not several:
        raise InputError(f"expected one formula, not the list {list(source)}.")
    if not callable(source):
        return _compile(source, names_for(model), condition)

    def call(s: State, model: Any) -> Any:
        return source(s)

    return call


def names_for(model: Model) -> tuple[Name, ...]:
    """All that a formula may mention: the state's fields, then the model's numbers."""
    dtype = state_dtype(model)
    names = {
        name: Name(name, "s", dtype[name].shape, dtype[name].base.kind)
        for name in dtype.names or ()
        if not dtype[name].hasobject
    }
    for name in dir(model):
        value = inspect.getattr_static(model, name, None)
        if name.startswith("_") or name in names or isinstance(value, property):
            continue
        value = getattr(model, name, None)
        if isinstance(value, numbers.Real | tuple | list | np.ndarray):
            try:
                array = np.asarray(value)
            except ValueError:  # ragged
                continue
            if array.dtype.kind in "biuf":
                names[name] = Name(name, "model", array.shape, array.dtype.kind)
    return tuple(names.values())


@functools.lru_cache(maxsize=1024)
def _compile(
    texts: str | tuple[str, ...], names: tuple[Name, ...], condition: bool
) -> StateFunction:
    text = texts if isinstance(texts, str) else ", ".join(texts)
    if isinstance(texts, str):
        body, namespace = translate(texts, names, condition)
    else:
        members, scopes = zip(*(translate(member, names, False) for member in texts), strict=True)
        body = ast.Tuple([ast.Call(ast.Name("float"), [member], []) for member in members])
        namespace = {name: function for scope in scopes for name, function in scope.items()}
    source = f"lambda s, model: {ast.unparse(body)}"
    # `translate` builds the body from checked nodes alone, so no text of the user's runs as is.
    code = compile(source, f"<formula {text.strip()}>", "eval")
    function: StateFunction = eval(code, {"__name__": "formula", **namespace})
    return function

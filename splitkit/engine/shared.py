"""Records that Python and compiled code both read and write.

A kernel is a plain function of its parts and one such record. Compiled, it reads the fields in
place, and calls the record's methods in Python. So it asks for more room or lets itself be
interrupted by an ordinary call, and needs no means to pause and resume.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar

import numpy as np

Routine: TypeAlias = Callable[[Any], None]
"""A function of one shared record. Compiled code calls a compiled one without the interpreter."""

Floats: TypeAlias = Annotated[np.ndarray, np.dtype(np.float64)]
Integers: TypeAlias = Annotated[np.ndarray, np.dtype(np.int64)]
"""Arrays have one dimension. Those of numbers must be contiguous, and those of records need not."""

_SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


class Shared(ctypes.Structure):
    """Its subclasses are declared with `@shared`. Their methods take no arguments."""

    _fields_ = [("_self", ctypes.c_void_p)]
    layout: ClassVar[dict[str, tuple[int, Any]]] = {}
    """The offset and the annotation of each field."""

    def __init__(self, **values: Any) -> None:
        super().__init__(id(self), **values)


class Link(ctypes.Structure):
    """A routine as compiled code sees it. `function` runs if there is no `entry`, or it fails."""

    _fields_ = [
        ("entry", ctypes.c_void_p),
        ("parts", ctypes.c_void_p),
        ("function", ctypes.py_object),
    ]


S = TypeVar("S", bound=type[Shared])


def shared(cls: S) -> S:
    """Make a field of each annotation: a number, an array, a routine or another shared record."""
    annotations = cls.__annotations__
    cells = {name: _cell(name, annotation) for name, annotation in annotations.items()}
    # ctypes keeps an object alive under its field's index, and counts anew in each subclass.
    skipped: list[Any] = [(f"_inherited_{name}", ctypes.c_char * 0) for name in cls.layout]
    cls._fields_ = [*skipped, *cells.values()]
    cls.layout = cls.layout | {
        name: (getattr(cls, cell).offset, annotations[name]) for name, (cell, _) in cells.items()
    }
    for name, (cell, kind) in cells.items():
        if cell != name:
            setattr(cls, name, _Mirrored(name, cell, _link if kind is Link else ctypes.addressof))
    return cls


def _cell(name: str, annotation: Any) -> tuple[str, Any]:
    if annotation == Routine:
        return f"_{name}", Link
    if isinstance(annotation, type) and issubclass(annotation, Shared):
        return f"_{name}", ctypes.c_void_p
    return name, _SCALARS.get(annotation, ctypes.py_object)


def _link(routine: Routine) -> Link:
    return getattr(routine, "link", None) or Link(None, None, routine)


def guarded(routine: Routine, guard: Callable[[Routine, Any], None]) -> Routine:
    """Whatever of the routine runs in Python does so by `guard(routine, work)`."""
    link, result = _link(routine), functools.partial(guard, routine)
    vars(result)["link"] = Link(link.entry, link.parts, functools.partial(guard, link.function))
    return result


class _Mirrored:
    """A field that Python reads as the object, and compiled code by its address."""

    def __init__(self, name: str, cell: str, convert: Callable[[Any], Any]) -> None:
        self._name, self._cell, self._convert = name, cell, convert

    def __set__(self, record: Shared, value: Any) -> None:
        vars(record)[self._name] = value
        setattr(record, self._cell, self._convert(value))

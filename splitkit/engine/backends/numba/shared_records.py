"""`splitkit.engine.shared` as compiled code sees it."""

import ctypes
import typing
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel.models import OpaqueModel
from numba.core.extending import lower_getattr_generic, lower_setattr_generic, register_model
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature

from splitkit.engine.backends.numba.arrays import Borrowed
from splitkit.engine.backends.numba.packing import borrowed_array
from splitkit.engine.backends.numba.pipeline import Emitted
from splitkit.engine.shared import Link, Routine, Shared

DONE, FAILED, PYTHON_RAISED = range(3)
"""What a kernel's entry returns."""
ENTRY = ir.FunctionType(ir.IntType(32), [cgutils.voidptr_t] * 2)

_WORD = ctypes.sizeof(ctypes.c_void_p)
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ + index * _WORD for index in (0, 2, 3))
"""Where these stand in an array's object, by NumPy's C interface."""
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


class SharedRecord(types.Type):
    def __init__(self, cls: type[Shared], dtypes: Mapping[str, np.dtype[Any]]) -> None:
        self.cls, self.dtypes = cls, dtypes
        varying = {name: _numba_dtype(dtype).name for name, dtype in sorted(dtypes.items())}
        super().__init__(f"{cls.__module__}.{cls.__name__}({varying})")

    def member(self, name: str) -> Any:
        if name not in self.cls.layout:
            return _PythonMethod(name) if callable(getattr(self.cls, name, None)) else None
        annotation = self.cls.layout[name][1]
        if annotation == Routine:
            return _Routine()
        if isinstance(annotation, type):
            return _SCALARS.get(annotation) or SharedRecord(annotation, self.dtypes)
        choices = (self.dtypes.get(each, each) for each in typing.get_args(annotation)[1:])
        dtype = next(each for each in choices if not isinstance(each, str))
        if typing.get_args(annotation)[0] is np.void:
            return _numba_dtype(dtype)
        return Borrowed(_numba_dtype(dtype), 1, "A" if dtype.names else "C", readonly=False)


_numba_dtypes: dict[np.dtype[Any], Any] = {}


def _numba_dtype(dtype: np.dtype[Any]) -> Any:
    if dtype not in _numba_dtypes:
        _numba_dtypes[dtype] = numba.from_dtype(dtype)
    return _numba_dtypes[dtype]


def field_at(builder: Any, base: Any, offset: int, kind: Any = cgutils.voidptr_t) -> Any:
    address = builder.gep(base, [ir.IntType(64)(offset)], inbounds=True)
    return builder.bitcast(address, kind.as_pointer())


def _call_python(context: Any, builder: Any, call: Any) -> None:
    """What Python raises stays set, while compiled code unwinds to its entry."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    answer = call(python)
    python.decref(answer)
    python.gil_release(lock)
    with builder.if_then(cgutils.is_null(builder, answer), likely=False):
        context.call_conv.return_exc(builder)


class _PythonMethod(Emitted):
    """Its value is the record's address."""

    def __init__(self, method: str) -> None:
        self.method = method
        super().__init__(f"the method {method}")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        return signature(types.none)

    def emit(self, context: Any, builder: Any, record: Any, args: Any) -> None:
        owner = builder.load(field_at(builder, record, 0))
        _call_python(context, builder, lambda python: python.call_method(owner, self.method))


class _Routine(Emitted):
    """Its value is the address of a `Link`."""

    def __init__(self) -> None:
        super().__init__("a routine")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        return signature(types.none, *args)

    def emit(self, context: Any, builder: Any, link: Any, args: Any) -> None:
        entry = builder.load(field_at(builder, link, Link.entry.offset, ENTRY.as_pointer()))
        status = cgutils.alloca_once_value(builder, ENTRY.return_type(FAILED))
        with builder.if_then(cgutils.is_not_null(builder, entry), likely=True):
            parts = builder.load(field_at(builder, link, Link.parts.offset))
            builder.store(builder.call(entry, [parts, args[0]]), status)

        def is_(code: int) -> Any:
            return builder.icmp_signed("==", builder.load(status), ENTRY.return_type(code))

        with builder.if_then(is_(PYTHON_RAISED), likely=False):
            context.call_conv.return_exc(builder)
        with builder.if_then(is_(FAILED), likely=False):
            function = builder.load(field_at(builder, link, Link.function.offset))
            work = [builder.load(field_at(builder, args[0], 0))]
            _call_python(context, builder, lambda py: py.call_function_objargs(function, work))


for _kind in (SharedRecord, _PythonMethod, _Routine):
    register_model(_kind)(OpaqueModel)


@infer_getattr
class _FieldsAndMethods(AttributeTemplate):
    key = SharedRecord

    def generic_resolve(self, record: SharedRecord, name: str) -> Any:
        return record.member(name)


@lower_getattr_generic(SharedRecord)
def _get(context: Any, builder: Any, record: SharedRecord, base: Any, name: str) -> Any:
    kind = record.member(name)
    if isinstance(kind, _PythonMethod):
        return base
    offset = record.cls.layout[name][0]
    if isinstance(kind, _Routine):
        return builder.gep(base, [ir.IntType(64)(offset)])
    if isinstance(kind, types.Record):  # the field holds its address
        return builder.load(field_at(builder, base, offset, context.get_value_type(kind)))
    if not isinstance(kind, types.Array):
        return context.unpack_value(
            builder, kind, field_at(builder, base, offset, context.get_data_type(kind))
        )
    array, sizes = builder.load(field_at(builder, base, offset)), cgutils.intp_t.as_pointer()
    length, stride = (
        builder.load(builder.load(field_at(builder, array, at, sizes))) for at in (_SHAPE, _STRIDES)
    )
    data = builder.load(field_at(builder, array, _DATA))
    return borrowed_array(context, builder, kind, data, [length], [stride])


@lower_setattr_generic(SharedRecord)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record, given = signature.args
    kind = record.member(name)
    assert kind in _SCALARS.values(), "only Python can change which array a field holds"
    address = field_at(builder, args[0], record.cls.layout[name][0], context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, args[1], given, kind), address)

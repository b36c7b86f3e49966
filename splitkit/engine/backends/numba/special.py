"""Calls the C functions behind SciPy's special functions."""

import ctypes
import functools
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic
from numba.core.typing.templates import signature

_PREFIX = "splitkit_scipy_"


@functools.cache
def declare_symbol(name: str) -> None:
    """Make one of them known to the linker, if this is the name of one."""
    if not name.startswith(_PREFIX):
        return
    from scipy.special import cython_special

    label_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    own = name.removeprefix(_PREFIX)
    for exported, capsule in vars(cython_special)["__pyx_capi__"].items():
        if exported in (own, f"__pyx_fuse_0{own}", f"__pyx_fuse_1{own}"):
            label = label_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
            if label.startswith(b"double (double"):
                address = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, label)
                llvm.add_symbol(name, address)


def scipy_function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [*cgutils.unpack_tuple(builder, args[0]), ir.IntType(32)(0)]  # Cython's own flag
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, _PREFIX + name)
        return builder.call(function, values)

    @intrinsic
    def call(typing: Any, *numbers: Any) -> Any:
        return signature(
            types.float64, types.StarArgTuple([types.float64] * len(numbers))
        ), generate

    return call

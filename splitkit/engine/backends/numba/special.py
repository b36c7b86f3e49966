"""Calls the C functions behind SciPy's special functions."""

import ctypes
import functools
import re
import sys
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic
from numba.core.typing.templates import signature

_PREFIX = "splitkit_scipy_"


@functools.cache
def declare_symbol(name: str) -> None:
    """Make one of them known to the linker, if this is the name of one."""
    if name.startswith(_PREFIX):
        llvm.add_symbol(name, _address_of(name.removeprefix(_PREFIX)))


def has_function(value: Any) -> bool:
    """Whether it is one of SciPy's ufuncs, with a C function that takes and gives only floats."""
    # For a whole degree, SciPy has a steadier way to its polynomials than the one for floats.
    if not isinstance(value, np.ufunc) or value.__name__.startswith("eval_"):
        return False
    is_scipys = getattr(sys.modules.get("scipy.special"), value.__name__, None) is value
    return is_scipys and bool(_address_of(value.__name__))


def _address_of(name: str) -> int:
    from scipy.special import cython_special

    label_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for exported, capsule in vars(cython_special)["__pyx_capi__"].items():
        if re.fullmatch(f"(__pyx_fuse_[0-9_]+)?{name}", exported):
            label = label_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
            if re.fullmatch(rb"double \((double, )+int __pyx_skip_dispatch\)", label):
                return int(address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, label))
    return 0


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

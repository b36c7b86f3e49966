"""A kernel's object code: as bytes for the cache, and as functions of this process.

numba's own cache would load the compiler first, which takes half a second. It also links all code
into one table of names, where functions from two processes could be taken for each other. Here
each kernel is linked alone.
"""

import ctypes
import json
from typing import Any, NamedTuple, Self

import llvmlite.binding as llvm
import numba
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from splitkit.engine.backends.numba import special, stream

ENTRIES = ("splitkit_from_code", "splitkit_from_python")
_FROM_PYTHON = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


class LoadedCode(NamedTuple):
    address: int
    """Of the entry for other compiled code."""
    call: Any
    engine: Any
    """It owns the memory of the code."""


class MachineCode(NamedTuple):
    code: bytes
    needs: list[str]
    """The functions that it calls."""
    is_portable: bool = True
    """False for code that refers to objects of this process, such as a large array."""

    def to_bytes(self) -> bytes:
        return b"\n".join([json.dumps(self.needs).encode(), self.code])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        header, _, code = data.partition(b"\n")
        return cls(code, json.loads(header))

    def load(self) -> LoadedCode | None:
        """None if this process lacks a function that the code calls."""
        context = cpu_target.target_context  # which makes numba's helper functions known
        if any(name.startswith("NRT_") for name in self.needs):
            rtsys.initialize(context)
        for name in self.needs:
            stream.declare_symbol(name)
            special.declare_symbol(name)
        if not all(map(llvm.address_of_symbol, self.needs)):
            return None
        engine = llvm.create_mcjit_compiler(
            llvm.parse_assembly(""),
            llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True),
            use_lmm=numba.config.USE_LLVMLITE_MEMORY_MANAGER,
        )
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        from_code, from_python = map(engine.get_function_address, ENTRIES)
        return LoadedCode(from_code, _FROM_PYTHON(from_python), engine)

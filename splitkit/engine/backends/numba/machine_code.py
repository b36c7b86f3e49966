"""Turns a compiled kernel into bytes, and back into a function.

numba's own cache would load the compiler first, which takes half a second. It also links all code
into one table of names, where functions from two processes could be taken for each other. Here
each kernel is linked alone.
"""

import ctypes
import json
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import _dynfunc
from numba.core.environment import Environment, lookup_environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_ENVIRONMENT = "_ZN08NumbaEnv"


def dumped(compiled: Any) -> bytes | None:
    """None for code that refers to objects of this process, such as a large array."""
    library = compiled.library
    module = library._final_module
    values = [*module.global_variables, *module.functions]
    environments = [value.name for value in values if value.name.startswith(_ENVIRONMENT)]
    holds_objects = any(getattr(lookup_environment(name), "consts", ()) for name in environments)
    if library.has_dynamic_globals or library._reload_init or holds_objects:
        return None
    needs = [v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")]
    entry = compiled.fndesc.llvm_cpython_wrapper_name
    return b"\n".join([json.dumps([entry, environments, needs]).encode(), library._compiled_object])


def loaded(data: bytes) -> Callable[..., Any] | None:
    """None if this process lacks a function that the code calls."""
    header, _, code = data.partition(b"\n")
    entry, environments, needs = json.loads(header)
    context = cpu_target.target_context  # which makes numba's helper functions known
    if any(name.startswith("NRT_") for name in needs):
        rtsys.initialize(context)
    if not all(map(llvm.address_of_symbol, needs)):
        return None
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""),
        llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True),
        use_lmm=numba.config.USE_LLVMLITE_MEMORY_MANAGER,
    )
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    environment = Environment({})
    for name in environments:
        if address := engine.get_global_value_address(name):
            ctypes.c_void_p.from_address(address).value = id(environment)
    function: Callable[..., Any] = _dynfunc.make_function(
        sys.modules[__name__], "kernel", "", engine.get_function_address(entry), environment, engine
    )
    return function

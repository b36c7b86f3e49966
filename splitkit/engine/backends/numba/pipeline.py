"""How users' functions are compiled: bounds checks on, fast-math off, and no silent rounding."""

from typing import Any

from numba.core import ir, ir_utils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, FunctionPass, register_pass
from numba.core.extending import overload
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import IRProcessing

from splitkit.engine.backends.python.proxies import lossy_store_message
from splitkit.introspection.code import located

faults: list[str] = []
"""The bugs found in the last compilation. numba wraps or swallows what a pass raises."""

array_fields: frozenset[str] = frozenset()
"""The names of the state's arrays, for the compilation under way."""


@register_pass(mutates_CFG=False, analysis_only=False)
class _FillArrayFields(FunctionPass):
    """Turns `s.v = values` into `s.v[...] = values`, which is what it means in a state."""

    _name = "splitkit_fill_array_fields"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for store in list(block.find_insts(ir.SetAttr)):
                if store.attr in array_fields:
                    loc, at = store.loc, block.body.index(store)
                    field, whole = (block.scope.make_temp(loc) for _ in range(2))
                    block.body[at : at + 1] = [
                        ir.Assign(ir.Expr.getattr(store.target, store.attr, loc), field, loc),
                        ir.Assign(ir.Global("Ellipsis", Ellipsis, loc), whole, loc),
                        ir.SetItem(field, whole, store.value, loc),
                    ]
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


def _element(numba_type: Any) -> Any:
    return getattr(numba_type, "dtype", numba_type)


def _loses(field: Any, value: Any) -> bool:
    if isinstance(field, types.Boolean):
        return isinstance(value, types.Number)
    return isinstance(field, types.Integer) and isinstance(value, types.Float)


@register_pass(mutates_CFG=False, analysis_only=True)
class _FindLossyStores(AnalysisPass):
    _name = "splitkit_find_lossy_stores"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for store in block.find_insts((ir.SetAttr, ir.SetItem, ir.StaticSetItem)):
                target = state.typemap[store.target.name]
                if isinstance(store, ir.SetAttr) and isinstance(target, types.Record):
                    field = _element(target.typeof(store.attr))
                elif isinstance(target, types.NestedArray):
                    field = target.dtype
                else:
                    continue
                if _loses(field, _element(state.typemap[store.value.name])):
                    kind = bool if isinstance(field, types.Boolean) else int
                    message = lossy_store_message(getattr(store, "attr", None), kind)
                    faults.append(located(message, store.loc.filename, store.loc.line))
        return False


class _Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FillArrayFields, IRProcessing)
        passes.add_pass_after(_FindLossyStores, NopythonTypeInference)
        passes.finalize()
        return [passes]


class _KernelPipeline(CompilerBase):
    """Without the passes that a kernel has no use for, which take a third of the time."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [step for step in passes.passes if step[0].__name__ not in _NEEDLESS]
        passes.finalize()
        return [passes]


_NEEDLESS = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "ReconstructSSA", "NopythonRewrites"),
    *("LiteralPropagationSubPipelinePass", "InlineOverloads", "RewriteDynamicRaises"),
}


@overload(float, jit_options={"forceinline": True}, strict=False)
def _float_of_bool(x: Any) -> Any:
    """Python has it, and numba does not."""
    return (lambda x: 1.0 if x else 0.0) if isinstance(x, types.Boolean) else None


USER_OPTIONS = {
    "boundscheck": True,
    "error_model": "python",  # or it would inherit the kernel's, in which 1 // 0 is 0
    "forceinline": True,
    "_nrt": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Pipeline,
}

KERNEL_OPTIONS = {
    "nogil": True,
    "_nrt": False,  # kernels allocate nothing, so they need no reference counts
    "error_model": "numpy",
    "pipeline_class": _KernelPipeline,
    "no_cfunc_wrapper": True,
}

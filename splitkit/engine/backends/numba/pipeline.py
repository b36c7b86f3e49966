"""numba's passes, with ours among them. A function gets no machine code of its own.

numba would optimise each small function and generate its code, only to do so again for each
caller. Here that happens once, for the whole kernel.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, codegen, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from splitkit.engine.backends.numba import laziness, rewrites
from splitkit.engine.backends.numba.arrays import Borrowed
from splitkit.engine.backends.numba.assignment import QuickAssignment
from splitkit.engine.backends.numba.callables import Called
from splitkit.engine.backends.numba.idioms import Idioms
from splitkit.engine.backends.numba.misreadings import FindMisreadings
from splitkit.engine.backends.numba.powers import FloatPowers
from splitkit.engine.backends.numba.sums import PairwiseSums
from splitkit.engine.draws import lazy


class Emitted(Called):
    """Something that an engine's kernel can call, and that generates the call's code itself."""

    def emit(self, context: Any, builder: Any, value: Any, args: Any) -> None:
        raise NotImplementedError

    def get_impl_key(self, signature: Any) -> Any:
        return self


class _Terse(Lower):
    """Spares LLVM work."""

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        """A `range` ends by its index, not by numba's count, so checks of that index drop out."""
        is_next = expression.op == "iternext"
        if is_next and self.typeof(name := expression.value.name) == types.range_iter64_type:
            builder = self.builder
            loop = self.context.make_helper(builder, self.typeof(name), self.loadvar(name))
            is_within = builder.icmp_signed("<", builder.load(loop.iter), loop.stop)
            with builder.if_then(builder.icmp_signed("==", loop.step, loop.step.type(1))):
                builder.store(builder.zext(is_within, loop.step.type), loop.count)
        return super().lower_expr(kind, expression)

    def delvar(self, name: str) -> None:
        if self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
            super().delvar(name)


class _EngineLower(_Terse):
    def lower_call(self, kind: Any, call: Any) -> Any:
        function = self.typeof(call.func.name)
        if not isinstance(function, Emitted):
            return super().lower_call(kind, call)
        value, *args = (self.loadvar(variable.name) for variable in (call.func, *call.args))
        function.emit(self.context, self.builder, value, args)
        return self.context.get_dummy_value()

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, given: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, given)
        value = self.context.unpack_value(self.builder, given.return_type, entry, align=1)
        return self.context.cast(self.builder, value, given.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, given: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            return super().lower_setitem(array, index, value, given)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast(value, dtype), entry, 1)

    def _entry(self, array: Any, index: Any) -> Any:
        """Its address, if the array is shared. The engine never counts from the end of those."""
        kind, builder = self.typeof(array.name), self.builder
        is_shared = isinstance(kind, Borrowed) and kind.mutable and kind.ndim == 1
        if not (is_shared and isinstance(self.typeof(index.name), types.Integer)):
            return None
        model, whole = self.context.data_model_manager[kind], self.loadvar(array.name)
        data, position = model.get(builder, whole, "data"), self._cast(index, types.intp)
        if kind.layout == "C":
            return builder.gep(data, [position], inbounds=True)
        offset = builder.mul(
            position, builder.extract_value(model.get(builder, whole, "strides"), 0)
        )
        first = builder.bitcast(data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(first, [offset], inbounds=True), data.type)

    def _cast(self, variable: Any, kind: Any) -> Any:
        value, given = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, value, given, kind)


class _UserLower(PairwiseSums, QuickAssignment, _Terse):
    pass


class _Unoptimised(codegen.JITCodeLibrary):
    """It holds one function. Its callees are linked in only if it is asked for as a whole."""

    def add_ir_module(self, module: Any) -> None:
        self._final_module = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._reload_init.update(*(callee._reload_init for callee in self._linking_libraries))
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        ours, numbas, whole = [self], {}, self._final_module.clone()
        for caller in ours:
            for callee in caller._linking_libraries:
                if not isinstance(callee, _Unoptimised):
                    numbas[callee] = callee._get_module_for_linking()
                elif callee not in ours:
                    ours.append(callee)
                    whole.link_in(callee._final_module, preserve=True)
        for module in numbas.values():  # last, since only what is called by then is taken from them
            whole.link_in(module, preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return whole


@register_pass(mutates_CFG=True, analysis_only=False)
class _EngineLowering(NativeLowering):
    _name = "splitkit_engine_lowering"
    lowering_class: Any = _EngineLower

    def run_pass(self, state: Any) -> bool:
        state.library = _Unoptimised(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        # Every use of a lazy draw might give it a value, and few do.
        state.flags.forceinline &= state.func_id.func.__code__ is not lazy.value_of.__code__
        if self.may_stay_apart(state):  # many copies of a loop take long to compile
            state.flags.forceinline = not compute_cfg_from_blocks(state.func_ir.blocks).loops()
        super().run_pass(state)
        # numba knows a compiled function by its entry point. Any built-in of its own will do.
        state["cr"] = state["cr"]._replace(cfunc=[None].append)
        state.targetctx.insert_user_function(state["cr"].cfunc, state["cr"].fndesc, [state.library])
        return True

    def may_stay_apart(self, state: Any) -> bool:
        """Whether LLVM says where it goes in line, if it has a loop. A call would force a state or
        a stream out of the registers, so it must take only numbers."""
        kinds = (kind.dtype if isinstance(kind, types.UniTuple) else kind for kind in state.args)
        return all(isinstance(kind, types.Number) for kind in kinds)


@register_pass(mutates_CFG=True, analysis_only=False)
class _UserLowering(_EngineLowering):
    _name = "splitkit_user_lowering"
    lowering_class = _UserLower

    def may_stay_apart(self, state: Any) -> bool:
        return True


def _passes(state: Any, lowering: Any, needless: set[str]) -> Any:
    passes = DefaultPassBuilder.define_nopython_pipeline(state)
    passes.passes = [
        (lowering if step is NativeLowering else step, text)
        for step, text in passes.passes
        if step.__name__ not in needless
    ]
    return passes


class _UserPipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = _passes(self.state, _UserLowering, {"NopythonRewrites"})
        passes.add_pass_after(Idioms, InlineClosureLikes)
        passes.add_pass_after(rewrites.UserRewrites, Idioms)
        passes.add_pass_after(laziness.LazyDraws, rewrites.UserRewrites)
        passes.add_pass_after(FloatPowers, NopythonTypeInference)
        passes.add_pass_after(FindMisreadings, FloatPowers)
        passes.finalize()
        return [passes]


class _EnginePipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = _passes(self.state, _EngineLowering, _NEEDLESS_IN_THE_ENGINE)
        passes.add_pass_after(rewrites.ScalarBuiltins, passes.passes[2][0])
        passes.finalize()
        return [passes]


_NEEDLESS_IN_THE_ENGINE = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "NopythonRewrites", "InlineOverloads"),
    *("LiteralPropagationSubPipelinePass", "RewriteDynamicRaises"),
}

_COMMON = {"forceinline": True, "_nrt": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""With `boundscheck` and `error_model` too, or a function would inherit its caller's."""


def user_function(function: Callable[..., Any]) -> Any:
    options = {"boundscheck": True, "error_model": "python", "pipeline_class": _UserPipeline}
    dispatcher = numba.njit(**_COMMON, **options)(function)
    dispatcher.is_the_users = True
    return dispatcher


def engine_function(function: Callable[..., Any]) -> Any:
    """It is not checked, and is compiled once for all the constants that it is called with."""
    options = {"boundscheck": False, "error_model": "numpy", "pipeline_class": _EnginePipeline}
    dispatcher = numba.njit(**_COMMON, **options)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(
        tuple(map(types.unliteral, args)), keywords
    )
    return dispatcher

"""Compiles one kernel into object code. This is slow to import, so only a compilation does."""

import contextlib
import gc
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from splitkit.engine.backends.backend import NotCompilable, NoTimeToCompile
from splitkit.engine.backends.numba import generator, rewrites  # noqa: F401  (it teaches numba)
from splitkit.engine.backends.numba.machine_code import ENTRIES, MachineCode
from splitkit.engine.backends.numba.packing import unpacked
from splitkit.engine.backends.numba.shared_records import DONE, ENTRY, FAILED, PYTHON_RAISED
from splitkit.errors import InputError
from splitkit.introspection.code import placed

_ADDRESS = "numba.dynamic.globals"
"""Begins the name of a variable that holds the address of an object of this process."""
_signatures: dict[tuple[Any, ...], Any] = {}


class _GivenUp(BaseException):
    """numba would take an `Exception` for a fault of the code, and remember it."""


class _BeforeEachPass(event.Listener):
    def __init__(self, may_go_on: Callable[[], bool]) -> None:
        self._may_go_on = may_go_on

    def on_start(self, _: Any) -> None:
        if not self._may_go_on():
            raise _GivenUp

    def on_end(self, _: Any) -> None:
        pass


@global_compiler_lock
def build(function: Any, parts: Any, work: Any, may_go_on: Callable[[], bool]) -> MachineCode:
    """`function` is numba's dispatcher, and the others are the types of its arguments."""
    collects = gc.isenabled()
    gc.disable()  # numba makes many objects and little garbage
    records = work.dtypes.values()
    arrays = frozenset(name for dtype in records for name in dtype.names or () if dtype[name].shape)
    rewrites.array_fields.set(arrays)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=numba.NumbaWarning),
            _remembering_signatures(),
            event.install_listener("numba:run_pass", _BeforeEachPass(may_go_on)),
        ):
            function.compile((parts, work))
        return _linked(function.overloads[parts, work])
    except _GivenUp:
        raise NoTimeToCompile from None
    except (InputError, NotCompilable):
        raise
    except Exception as error:  # numba reports what it lacks through many types
        raise NotCompilable(_one_line(error)) from error
    finally:
        if collects:
            gc.enable()


@contextlib.contextmanager
def _remembering_signatures() -> Iterator[None]:
    """numba would try all its templates anew for each use of an operator, and do so twice."""
    resolve = types.Function.get_call_type

    def recall(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        key = function, *args, *dict(keywords).items()
        if (found := _signatures.get(key)) is None:
            found = resolve(function, context, args, keywords)
            # An overload is left out, since its code depends on the caller's options.
            if function.get_impl_key(found) is function.typing_key:
                _signatures[key] = found
        return found

    types.Function.get_call_type = recall
    try:
        yield
    finally:
        del types.Function.get_call_type


def _linked(compiled: Any) -> MachineCode:
    context = cpu_target.target_context
    codegen = context.codegen()
    module = llvm.parse_assembly(str(_entries(context, compiled)))
    module.link_in(compiled.library._get_module_for_linking())
    for value in (*module.functions, *module.global_variables):
        # An address that became internal would be folded into the code, and pass for portable.
        stays = value.name in ENTRIES or "NRT_" in value.name or value.name.startswith(_ADDRESS)
        if not value.is_declaration and not stays:
            value.linkage = "internal"
    # The first round only inlines, so that numba can drop the reference counts that cancel.
    for options in ({"opt": 0, "cost": "cheap", "loop_vectorize": False}, {}):
        passes, builder = codegen._module_pass_manager(**options)
        passes.run(module, builder)
    values = [*module.functions, *module.global_variables]
    needs = [v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")]
    # Only now, since every call begins as the address of a function that it never reads.
    has_addresses = any(value.name.startswith(_ADDRESS) for value in values)
    is_portable = not (has_addresses or compiled.library._reload_init)
    return MachineCode(codegen._tm.emit_object(module), needs, is_portable)


def _entries(context: Any, compiled: Any) -> Any:
    """Two C functions of the parts' cells and the shared record. The second releases the GIL."""
    module = context.create_module("kernel")
    from_code, from_python = (ir.Function(module, ENTRY, name) for name in ENTRIES)
    from_code.attributes.add("noinline")
    builder, description = ir.IRBuilder(from_code.append_basic_block()), compiled.fndesc
    cells, work = from_code.args
    status, _ = context.call_conv.call_function(
        builder,
        context.declare_function(module, description),
        description.restype,
        description.argtypes,
        [unpacked(context, builder, description.argtypes[0], cells), work],
    )
    done, failed, raised = map(ENTRY.return_type, (DONE, FAILED, PYTHON_RAISED))
    builder.ret(
        builder.select(status.is_ok, done, builder.select(status.is_python_exc, raised, failed))
    )

    builder = ir.IRBuilder(from_python.append_basic_block())
    release, retake = (
        cgutils.get_or_insert_function(module, ir.FunctionType(*kinds), name)
        for name, kinds in (
            ("PyEval_SaveThread", (cgutils.voidptr_t, [])),
            ("PyEval_RestoreThread", (ir.VoidType(), [cgutils.voidptr_t])),
        )
    )
    thread = builder.call(release, [])
    answer = builder.call(from_code, from_python.args)
    builder.call(retake, [thread])
    builder.ret(answer)
    return module


_NOISE = re.compile(
    r"Failed in nopython|During:|- Resolution failure|No implementation of function|There are \d"
    r"|- Of which|Overload |With argument|Rejected as|raised from|No match|File \"|\^|<source"
)


def _is_the_users(file: str) -> bool:
    ours = Path(numba.__file__).parent, Path(__file__).parents[3]
    return not (file.startswith("<string>") or any(map(Path(file).resolve().is_relative_to, ours)))


def _one_line(error: Exception) -> str:
    """The innermost complaint of numba's long report, and the place in the user's code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = list(re.finditer(r'File "([^"]+)", line (\d+)', text))
    place = next((each for each in places if _is_the_users(each[1])), None)
    lines = [line.strip() for line in text[: places[0].start() if places else None].splitlines()]
    telling = [line for line in lines if line and not _NOISE.search(line)]
    reason = (telling or [type(error).__name__])[-1].removeprefix("TypingError: ")
    reason = re.sub(r"#[0-9a-f]{32}", "", reason.replace(">>> ", "no support for "))[:200]
    return placed(reason, place[1], int(place[2])) if place else reason

"""The back end that finds a kernel's machine code: in this process, on disk, or by compiling."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from splitkit.engine import clock
from splitkit.engine.backends.backend import (
    CompiledFault,
    KernelSource,
    NotCompilable,
    NoTimeToCompile,
    repeated,
)
from splitkit.engine.backends.numba import cache, fingerprint, scores
from splitkit.engine.backends.numba.machine_code import LoadedCode, MachineCode
from splitkit.engine.backends.numba.packing import Packed, pack
from splitkit.engine.backends.numba.shared_records import SharedRecord
from splitkit.engine.backends.numba.translate import OWN_CODE, is_the_engines
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.shared import Link, Routine, Shared
from splitkit.introspection.code import names_in
from splitkit.introspection.members import Members, members_of

_BY_NAME = {"getattr", "hasattr"}
"""Compiled code has only the members that it spells out, so to these the others seem absent."""

_loaded: dict[tuple[Any, ...], LoadedCode | NotCompilable] = {}


class Compiler:
    def __init__(self) -> None:
        self.calls_left_to_python = 0

    def kernel(self, source: KernelSource, otherwise: Routine | None = None) -> Routine:
        return CompiledKernel(source, otherwise or _give_up)

    def has_compiled(self, source: KernelSource) -> bool:
        with clock.compiling():
            parts = _packed(source)[0].numba_type
            work = SharedRecord(source.work, source.dtypes)
            if (source.function, parts, work) in _loaded:
                return True
            key = _disk_key(source, _described(source, parts, work))
            return bool(key and cache.read(key))

    def score_apart(self, parts: Mapping[str, Members], state: np.dtype[np.void]) -> Members:
        source = KernelSource(scores.score_state, scores.Scoring, parts, {"state": state})
        return scores.called(self.kernel(source), parts["importance"].owner)

    def sweep(self, source: KernelSource) -> Routine:
        visit = INTERPRETER.kernel(source)

        def go_on(work: Any) -> None:
            has_failed = True
            while has_failed:
                self.calls_left_to_python += 1
                with np.errstate(over="raise"):  # or NumPy's own integers would wrap round
                    visit(work)
                work.watch()
                has_failed = kernel.fails(work)

        kernel = CompiledKernel(source._replace(function=repeated(source.function)), go_on)
        return kernel


def _give_up(work: Shared) -> None:
    raise CompiledFault


class CompiledKernel:
    """Users' code is copied when its digest is taken, so a later edit cannot slip under a key."""

    def __init__(self, source: KernelSource, otherwise: Routine) -> None:
        with clock.compiling():
            _refuse_obstacles(source)
            self._parts, self._callee = _packed(source)
            work = SharedRecord(source.work, source.dtypes)
            code = _code_for(source, self._parts.numba_type, work)
        self._cells, self._call, self._otherwise = self._parts.cells(), code.call, otherwise
        cells = ctypes.cast(ctypes.c_char_p(self._cells), ctypes.c_void_p)
        self.link = Link(code.address, cells, otherwise)

    def __call__(self, work: Shared) -> None:
        if self.fails(work):
            self._otherwise(work)

    def fails(self, work: Shared) -> bool:
        return bool(self._call(self._cells, ctypes.addressof(work)))


def _packed(source: KernelSource) -> tuple[Packed, CompiledKernel | None]:
    """Its parts, and the kernel that they call for a score's `of_inputs`, if they have one."""
    parts, callee = dict(source.parts), None
    score = parts.get("importance")
    if score and "of_inputs" in score.methods and source.function is not scores.score_inputs:
        own = {"importance": members_of(score.owner, ["of_inputs"])[0]}
        callee = CompiledKernel(
            KernelSource(scores.score_inputs, scores.InputScoring, own), _give_up
        )
        parts["importance"] = scores.calling(callee, score)
    return pack(Members(None, parts), source.has_sites), callee


def _refuse_obstacles(source: KernelSource) -> None:
    for dependencies in (members.dependencies for members in source.parts.values()):
        if not dependencies.complete:
            raise NotCompilable("it calls into a large package")
        theirs = (f for f in dependencies.functions if not is_the_engines(f))
        if any(_BY_NAME & {*names_in(function.__code__)} for function in theirs):
            raise NotCompilable("it uses getattr or hasattr. Write self.name instead")
    for record in source.dtypes.values():
        for name in record.names or ():
            if record[name].shape and record[name].base.kind == "b":
                raise NotCompilable(f'the field "{name}" is an array of bool. Make it one of int')


def _code_for(source: KernelSource, parts: Any, work: Any) -> LoadedCode:
    key = source.function, parts, work
    if key not in _loaded:
        try:
            _loaded[key] = _from_disk_or_compiler(source, parts, work)
        except NoTimeToCompile:
            raise
        except NotCompilable as refusal:
            _loaded[key] = refusal
    if isinstance(code := _loaded[key], NotCompilable):
        raise code.with_traceback(None)
    return code


def _from_disk_or_compiler(source: KernelSource, parts: Any, work: Any) -> LoadedCode:
    description = _described(source, parts, work)
    key = _disk_key(source, description)
    if key and (data := cache.read(key)) and (loaded := MachineCode.from_bytes(data).load()):
        return loaded
    # A kernel with no parts is small, and its caller may have no use for it in Python.
    may_go_on: Callable[[], bool] = clock.may_compile.get() if source.parts else lambda: True
    if not may_go_on():
        raise NoTimeToCompile
    from splitkit.engine.backends.numba.building import build

    code: MachineCode = build(OWN_CODE.compiled(source.function), parts, work, may_go_on)
    loaded = code.load()
    if loaded is None:
        raise NotCompilable("its functions call each other in a circle")
    if key and code.is_portable and fingerprint.is_current(key, description):
        cache.write(key, code.to_bytes())
    return loaded


def _described(source: KernelSource, parts: Any, work: Any) -> str:
    return repr((source.function.__module__, source.function.__qualname__, parts.name, work.name))


def _disk_key(source: KernelSource, description: str) -> str | None:
    is_portable = all(members.dependencies.portable for members in source.parts.values())
    return fingerprint.key_of(description) if is_portable and cache.folder() else None

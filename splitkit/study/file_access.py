"""Tells which files a user's code opens, by Python's audit events."""

import contextlib
import functools
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from typing import Any

from splitkit.registry import built_in_packages
from splitkit.storage.data_files import Access, Use
from splitkit.study.stack import is_in_call

_listeners: list[Callable[[Access], None]] = []


@contextlib.contextmanager
def reported_to(listener: Callable[[Access], None]) -> Iterator[None]:
    _install_hook()
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def is_reported() -> bool:
    return bool(_listeners)


def report(access: Access) -> None:
    for listener in _listeners.copy():
        listener(access)


@functools.cache
def _install_hook() -> None:
    built_in_packages()  # the hook needs them, and would hear itself look for them
    sys.addaudithook(_on_audit_event)  # Python has no way to remove one


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _listeners and event in _EVENTS and is_in_call(sys._getframe().f_back):
        with contextlib.suppress(ValueError, TypeError, OSError):  # the call itself will say
            for name, use in _EVENTS[event](*arguments):
                report(Access(os.path.abspath(os.fsdecode(name)), use))


def _opened(name: Any, mode: object, flags: int) -> Iterator[tuple[Any, Use]]:
    uses = {os.O_WRONLY: Use.WRITTEN, os.O_RDWR: Use.NAMED}
    yield name, uses.get(flags & (os.O_WRONLY | os.O_RDWR), Use.READ)


def _named(name: Any) -> Iterator[tuple[Any, Use]]:
    yield name, Use.NAMED


def _command(command: Any, folder: Any = None) -> Iterator[tuple[Any, Use]]:
    for argument in map(os.fsdecode, command if isinstance(command, list | tuple) else [command]):
        words = {argument, argument.partition("=")[2]}
        with contextlib.suppress(ValueError):
            words.update(shlex.split(argument))
        for word in filter(None, words):
            yield os.path.join(os.fsdecode(folder or ""), word), Use.NAMED


_EVENTS: dict[str, Callable[..., Iterator[tuple[Any, Use]]]] = {
    "open": _opened,
    "sqlite3.connect": _named,
    "ctypes.dlopen": _named,
    "os.system": _command,
    "subprocess.Popen": lambda program, command, folder, environment: _command(command, folder),
}

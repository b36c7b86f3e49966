"""The part of a traceback that concerns the user."""

import concurrent.futures
import contextlib
import itertools
import os
import signal
import sys
import traceback
from collections.abc import Iterator

import numpy as np

from splitkit import errors
from splitkit.introspection.code import placed
from splitkit.registry import built_in_packages

_MACHINERY = tuple(
    os.path.dirname(str(module.__file__)) + os.sep for module in (errors, concurrent.futures, np)
)
_GENERATED = "<the "
"""How the file name of code that was written for a user's model begins."""


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """The frames of splitkit's last call into other code, or all if the fault is its own."""
    frames = list(traceback.extract_tb(error.__traceback__))
    theirs: list[traceback.FrameSummary] = []
    for ours, run in itertools.groupby(frames, lambda f: f.filename.startswith(_MACHINERY)):
        if not ours:
            theirs = list(run)
    return theirs or frames


def users_lines(error: BaseException) -> str:
    """Those frames as text, less the ones in built-in models, if the error is one that a model
    raises on purpose or by its arithmetic. Its message then names the place in the user's file."""
    frames = users_frames(error)
    if frames and isinstance(error, ValueError | ArithmeticError):
        modules = (sys.modules[name] for name in built_in_packages() - {"splitkit"})
        ours = (_GENERATED, *(os.path.dirname(str(m.__file__)) + os.sep for m in modules))
        last = frames[-1]
        is_meant = last.filename.startswith(_GENERATED) or (last.line or "").startswith("raise ")
        if is_meant or not last.filename.startswith(ours):
            frames = [frame for frame in frames if not frame.filename.startswith(ours)]
    return "".join(traceback.format_list(frames)).rstrip()


def in_one_line(error: Exception) -> str:
    """With the place where it was raised."""
    last, text = users_frames(error)[-1], str(error).partition("\n")[0].rstrip(".")
    return placed(f"{type(error).__name__}: {text}", last.filename, last.lineno or 0)


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Adds to an error what its traceback cannot show.

    Generated code has no lines to read. It may say what it is working on in the local variable
    `__traceback_info__`: a text, or an object and the arguments for its method `describe`.
    """
    try:
        yield
    except SystemExit as exit_:
        if _is_from_signal_handler(exit_):
            raise
        last, cause = users_frames(exit_)[-1], f"the model called sys.exit({exit_.code!r})"
        raise errors.RunError(
            f"{placed(cause, last.filename, last.lineno or 0)}, so there is no result. Return a "
            "value in its place, or catch SystemExit round the call."
        ) from exit_
    except MemoryError as error:
        raise errors.RunError(
            f"the memory ran out{f' ({error})' * bool(str(error))}. Use fewer `particles` or "
            "`workers`, or a smaller state."
        ) from error
    except (ArithmeticError, ValueError) as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            place = frame.f_locals.get("__traceback_info__")
            if isinstance(place, tuple) and place and hasattr(place[0], "describe"):
                place = place[0].describe(*place[1:])
            if isinstance(place, str) and place not in str(error):
                error.args = (f"{error}, in {place}",)
        raise


def _is_from_signal_handler(error: BaseException) -> bool:
    handlers = [getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()]
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))

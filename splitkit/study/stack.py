"""Finds the call of a user's code on a thread's stack."""

import itertools
import traceback
from types import FrameType

from splitkit.introspection.code import is_installed_file, is_library_module
from splitkit.parts.model import Model
from splitkit.registry import built_in_packages

_MODEL_HOOKS = {"start", "step", "propose", "copy", "reseed", "__attrs_post_init__"}


def frames_in_call(innermost: FrameType) -> list[FrameType]:
    """From splitkit's call of a model, or of other code of the user's, inwards. It may be empty."""
    frames = [frame for frame, _ in traceback.walk_stack(innermost)][::-1]
    within = itertools.dropwhile(lambda frame: package_of(frame) != "splitkit", frames)
    return list(itertools.dropwhile(lambda frame: not _is_call(frame), within))


def is_in_call(innermost: FrameType | None) -> bool:
    """Whether such code is at work, and neither splitkit nor an import on its behalf."""
    has_call = False
    for frame, _ in traceback.walk_stack(innermost) if innermost else ():
        if package_of(frame) in ("splitkit", "importlib", "linecache"):
            return has_call and package_of(frame) == "splitkit"
        has_call = has_call or _is_call(frame)
    return False


def package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def is_users(frame: FrameType) -> bool:
    package = package_of(frame)
    is_known = package in built_in_packages() or is_library_module(package)
    return not (is_known or is_installed_file(frame.f_code.co_filename))


def _is_call(frame: FrameType) -> bool:
    """An installed model counts too, such as the one that wraps a function or a program."""
    is_hook = frame.f_code.co_name in _MODEL_HOOKS
    return is_users(frame) or (is_hook and isinstance(frame.f_locals.get("self"), Model))

"""The part of a traceback that concerns the user."""

import concurrent.futures
import itertools
import os
import traceback

import numpy as np

from splitkit import errors

_MACHINERY = tuple(
    os.path.dirname(str(module.__file__)) + os.sep for module in (errors, concurrent.futures, np)
)


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """The frames of splitkit's last call into other code, or all if the fault is its own."""
    frames = list(traceback.extract_tb(error.__traceback__))
    theirs: list[traceback.FrameSummary] = []
    for ours, run in itertools.groupby(frames, lambda f: f.filename.startswith(_MACHINERY)):
        if not ours:
            theirs = list(run)
    return theirs or frames

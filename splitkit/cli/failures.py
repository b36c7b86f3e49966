"""Errors as the command line shows them."""

import concurrent.futures
import itertools
import os
import sys
import traceback

import numpy as np

import splitkit
from splitkit.cli.main import BAD_INPUT, FAILED
from splitkit.errors import InputError, RunError
from splitkit.registry import installed
from splitkit.study.config import place_of

_MACHINERY = tuple(
    os.path.dirname(str(module.__file__)) + os.sep for module in (splitkit, concurrent.futures, np)
)


def report_plugin_problems() -> None:
    for problem in installed().problems:
        print(problem, file=sys.stderr)


def report(error: Exception, source: str) -> int:
    """Print one message for the error, and return the exit status that it calls for."""
    if isinstance(error, InputError):
        place = f"{place_of(error.key)}: " if error.key else ""
        print(f"{source}: {place}{error.message}", file=sys.stderr)
        return BAD_INPUT
    print(f"{source}: {error if isinstance(error, RunError) else _trace(error)}", file=sys.stderr)
    return FAILED


def _trace(error: Exception) -> str:
    """The frames of splitkit's last call into other code, or all if the fault is its own."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs: list[traceback.FrameSummary] = []
    for ours, run in itertools.groupby(frames, lambda f: f.filename.startswith(_MACHINERY)):
        if not ours:
            theirs = list(run)
    lines = "".join(traceback.format_list(theirs or frames))
    return f"the run failed with {type(error).__name__}: {error}\n{lines.rstrip()}"

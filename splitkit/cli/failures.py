"""Errors as the command line shows them."""

import sys

from splitkit.cli.main import BAD_INPUT, FAILED
from splitkit.errors import InputError, RunError, printable
from splitkit.registry import installed
from splitkit.study.spec.config import place_of
from splitkit.study.tracebacks import users_lines


def say(message: str) -> None:
    print(printable(message, "\n\t"), file=sys.stderr)


def report_plugin_problems() -> None:
    for problem in installed().problems:
        say(problem)


def report(error: Exception, source: str) -> int:
    """Print one message for the error, and return the exit status that it calls for."""
    if isinstance(error, InputError):
        place = f"{place_of(error.key)}: " if error.key else ""
        say(f"{source}: {place}{error.message}")
        return BAD_INPUT
    say(f"{source}: {error if isinstance(error, RunError) else _trace(error)}")
    return FAILED


def _trace(error: Exception) -> str:
    notes = getattr(error, "__notes__", [])
    from_worker = [note for note in notes if note.startswith('  File "')]
    # A worker leaves an empty note if none of its frames was the user's.
    lines = "\n".join(from_worker) or ("" if "" in notes else users_lines(error))
    return f"the run failed with {type(error).__name__}: {error}\n{lines}".rstrip()

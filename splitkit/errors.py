"""The errors that splitkit raises on purpose."""

import difflib
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """Bad input.

    Parameters
    ----------
    message
        What was wrong, and what to do.
    key
        The option at fault, such as "levels.thresholds".

    Examples
    --------
    >>> try:
    ...     sk.estimate("walk", hit="y >= 4", stop="x <= 0")
    ... except sk.InputError as error:
    ...     print(error.key)
    hit
    """

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return printable(f"{self.key}: {self.message}" if self.key else self.message, "\n\t")


class CombinationError(InputError):
    """Parts that are each valid, but cannot work together.

    Parameters
    ----------
    message, key
        As for `InputError`.

    Examples
    --------
    >>> try:
    ...     sk.estimate("walk", hit="x >= 4", stop="x <= 0", levels="none", truncation="restart")
    ... except sk.CombinationError as error:
    ...     print(error.key)
    truncation
    """


class RunError(RuntimeError):
    """A run that could not give an answer.

    Examples
    --------
    >>> try:
    ...     sk.estimate("walk", hit="x >= 9", stop="x <= -9", method="monte-carlo", max_steps=2)
    ... except sk.RunError as error:
    ...     print(str(error)[:23])
    a particle made 2 steps
    """

    def __str__(self) -> str:
        return printable(super().__str__(), "\n\t")


class Trapped(ValueError):
    """A path is in a state from which no hit can come. A model's `step` may raise it.

    The answer to `mean_time_to` is then infinite. Any other run fails.

    Examples
    --------
    >>> decay = {"use": "reactions", "species": {"x": 1}}
    >>> decay["reactions"] = [{"equation": "x ->", "rate": 1}]
    >>> sk.estimate(decay, mean_time_to="x == 2").estimate
    inf
    """


@contextmanager
def under_key(key: str, unless: Container[str] = ()) -> Iterator[None]:
    """Put `key` in front of the key of an InputError, unless that starts with one of `unless`."""
    try:
        yield
    except InputError as error:
        if error.key.partition(".")[0] not in unless:
            error.key = key + "." * (error.key[:1] not in ("", "[")) + error.key
        raise


def printable(text: str, keep: str = "") -> str:
    """With the characters that would steer a terminal as escapes, which TOML reads back."""
    return _CONTROLS.sub(lambda c: c[0] if c[0] in keep else f"\\u{ord(c[0]):04x}", text)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f'Did you mean "{names[nearest[0]]}"?'
    return f"Known: {', '.join(names.values())}." if names else "There are none."

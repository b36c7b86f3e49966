"""The errors that splitkit raises on purpose."""

import difflib
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. `key` is the option at fault, such as "levels.thresholds"."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class CombinationError(InputError):
    """Parts that are each valid, but cannot work together."""


class RunError(RuntimeError):
    """A run that could not give an answer."""


@contextmanager
def under_key(key: str, unless: Container[str] = ()) -> Iterator[None]:
    """Put `key` in front of the key of an InputError, unless that starts with one of `unless`."""
    try:
        yield
    except InputError as error:
        if error.key.partition(".")[0] not in unless:
            error.key = key + "." * (error.key[:1] not in ("", "[")) + error.key
        raise


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f'Did you mean "{names[nearest[0]]}"?'
    return f"Known: {', '.join(names.values())}." if names else "There are none."

"""A model's file as text, and errors that name their place in it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import splitkit as sk

MAX_BYTES = 2**24
MAX_TEXT_BYTES = 2**20
"""Of a PRISM or Galileo file, whose parsers are slower than JSON's."""
MAX_NESTING = 150


class LocatedError(sk.InputError):
    """Its message names its place already."""


class Location(NamedTuple):
    """A line of a file. Without a file, it is in a config's text."""

    file: str = ""
    line: int = 0
    key: str = ""

    def at(self, line: int) -> "Location":
        return self._replace(line=line)

    def error(self, cause: str) -> sk.InputError:
        where = f"{self.file}, line {self.line}: " if self.line else f"{self.file}: "
        return LocatedError(where * bool(self.file) + cause, self.key)

    @contextlib.contextmanager
    def locate_errors(self) -> Iterator[None]:
        """For the errors that have no place yet."""
        try:
            yield
        except RecursionError:
            raise self.error("its definitions are nested too deeply.") from None
        except sk.InputError as error:
            if isinstance(error, LocatedError) or error.key:
                raise
            raise self.error(error.message) from None


def read_text(file: Path, place: Location, limit: int = MAX_TEXT_BYTES) -> str:
    try:
        if not file.is_file():
            raise place.error(f"there is no such file as {file}.")
        with file.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise place.error(f"it cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise place.error(f"it is larger than the limit of {limit // 2**20} MiB.")
    with place.locate_errors():
        text = sk.decode_text(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parsed(parser: Any, text: str, start: str, place: Location) -> Any:
    """By one of lark's parsers. `place` is that of the text's first line."""
    import lark

    try:
        return parser.parse(text, start=start)
    except lark.UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is None:
            cause = f"the character {text[error.pos_in_stream or 0]!r} is out of place."
        else:
            found = "the end" if token.type == "$END" else f'"{shortened(token)}"'
            names = getattr(error, "accepts", None) or getattr(error, "expected", ())
            wanted = sorted({_in_words(parser, name) for name in names})
            cause = f"expected {' or '.join(wanted)}, not {found}."
            if len(wanted) > 4:
                cause = f"{found} is out of place" + '. Is a ";" missing?' * ('";"' in wanted)
                cause += "." * (not cause.endswith("?"))
        raise place.at(max(place.line, 1) + max(error.line or 1, 1) - 1).error(cause) from None


def _in_words(parser: Any, terminal: str) -> str:
    if terminal == "$END":
        return "the end"
    pattern = parser.get_terminal(terminal).pattern
    return f'"{pattern.value}"' if pattern.type == "str" else f"a {terminal.lower()}"


def shortened(text: object) -> str:
    return str(text) if len(str(text)) <= 60 else f"{str(text)[:57]}..."


def listed(names: Any) -> str:
    names = list(names)
    return ", ".join(map(shortened, names[:20])) + ", ..." * (len(names) > 20) or "none"

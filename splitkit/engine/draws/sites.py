"""The site of a draw: the place in the user's source at which it is made."""

import functools
import itertools
import linecache
import re
import types
import zlib
from pathlib import Path
from typing import NamedTuple

_LIBRARIES = ("splitkit.", "scipy.", "numpy.")
"""A draw that one of these makes has the site of the user's call."""
_IN_LIBRARY = 0
_BUILT_IN = re.compile(r"^<the model|[/\\]splitkit_(models|formats)[/\\]")

KNOWN_SITES: dict[int, int] = {}
"""By a frame's place. That is unique, since a code object takes more bytes than its bytecode."""
_seen: list[types.CodeType] = []
"""They are kept, so that no other code gets the same `id`."""
_places: dict[int, tuple[types.CodeType, int]] = {}
"""The code and the offset at which each site was last met."""
LONGEST_CODE = 60
"""That is quoted, in letters. More would crowd a table."""


class Source(NamedTuple):
    """What the user knows a draw by: an input's name, or the code that makes it."""

    name: str
    file: str = ""
    line: int = 0
    statement: str = ""
    """The text of that line."""
    column: int = 0

    @property
    def is_built_in(self) -> bool:
        return self == _UNWRITTEN

    @property
    def place(self) -> str:
        """The same for all the draws of a line."""
        if not self.file:
            return self.name
        return f"{self.file}:{self.line}" + f": {self.statement}" * bool(self.statement)

    def __str__(self) -> str:
        code = self.name if self.is_built_in else f"`{self.name}`"
        return code + f" at {self.file}:{self.line}" * bool(self.file)


_UNWRITTEN = Source("the model's draws")


def site_of(frame: types.FrameType) -> int:
    """A number above 0 that is the same in every process."""
    while True:
        place = id(frame.f_code) + frame.f_lasti
        if (site := KNOWN_SITES.get(place)) is None:
            site = KNOWN_SITES[place] = _site_in(frame)
        if site != _IN_LIBRARY or frame.f_back is None:
            return site or 1
        frame = frame.f_back


def _site_in(frame: types.FrameType) -> int:
    _seen.append(frame.f_code)
    if frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        return _IN_LIBRARY
    return site_at(frame.f_code, frame.f_lasti)


def site_at(code: types.CodeType, offset: int) -> int:
    """Lines count from the function's first, so that an edit above it changes nothing."""
    line, _, *columns = next(itertools.islice(code.co_positions(), offset // 2, None))
    place = code.co_qualname, (line or 0) - code.co_firstlineno, columns
    _places[site := zlib.crc32(repr(place).encode()) >> 2 or 1] = code, offset
    return site


def source_at(site: int) -> Source:
    return _source(*_places[site], _places[site][0].co_filename) if site in _places else _UNWRITTEN


def source_of(frame: types.FrameType) -> Source:
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
    return _source(frame.f_code, frame.f_lasti, frame.f_code.co_filename)


@functools.lru_cache(maxsize=4096)
def _source(code: types.CodeType, offset: int, file: str) -> Source:
    """The file is an argument since two code objects may be equal in all else."""
    if not is_users(file):
        return _UNWRITTEN
    line, last, begin, end = next(itertools.islice(code.co_positions(), offset // 2, None))
    text = linecache.getline(file, line or 0)
    call = text.encode()[begin : end if last == line else None].decode(errors="replace")
    name, statement = (_shortened(each.strip()) for each in (call, text))
    return Source(name or "rng", Path(file).name, line or 0, statement, begin or 0)


def _shortened(code: str) -> str:
    return code if len(code) <= LONGEST_CODE else f"{code[: LONGEST_CODE - 3]}..."


@functools.cache
def is_users(file: str) -> bool:
    """Whether code from this file is neither a built-in model's nor written by one."""
    return not _BUILT_IN.search(file)

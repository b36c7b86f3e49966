"""The site of a draw: the place in the user's source at which it is made."""

import functools
import itertools
import re
import types
import zlib

_LIBRARIES = ("splitkit.", "scipy.", "numpy.")
"""A draw that one of these makes has the site of the user's call."""
_IN_LIBRARY = 0
_BUILT_IN = re.compile(r"^<the model|[/\\]splitkit_(models|formats)[/\\]")

KNOWN_SITES: dict[int, int] = {}
"""By a frame's place. That is unique, since a code object takes more bytes than its bytecode."""
_seen: list[types.CodeType] = []
"""They are kept, so that no other code gets the same `id`."""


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
    return zlib.crc32(repr(place).encode()) >> 2 or 1


@functools.cache
def is_users(file: str) -> bool:
    """Whether code from this file is neither a built-in model's nor written by one."""
    return not _BUILT_IN.search(file)

"""The site of a draw: the place in the user's source at which it is made."""

import itertools
import sys
import types
import zlib

_LIBRARIES = ("splitkit.", "scipy.", "numpy.")
"""A draw that one of these makes has the site of the user's call."""
_IN_LIBRARY = -1

_sites: dict[int, int] = {}
_seen: list[types.CodeType] = []
"""They are kept, so that no other code gets the same `id`."""


def calling_site(depth: int) -> int:
    """A number of 31 bits that is the same in every process. The search begins so many calls up."""
    frame = sys._getframe(depth + 1)
    while True:
        place = id(frame.f_code) << 24 | frame.f_lasti
        if (site := _sites.get(place)) is None:
            site = _sites[place] = _site_in(frame)
        if site != _IN_LIBRARY or frame.f_back is None:
            return site
        frame = frame.f_back


def _site_in(frame: types.FrameType) -> int:
    """Lines count from the function's first, so that an edit above it changes nothing."""
    _seen.append(code := frame.f_code)
    if frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        return _IN_LIBRARY
    line, _, *columns = next(itertools.islice(code.co_positions(), frame.f_lasti // 2, None))
    place = code.co_qualname, (line or 0) - code.co_firstlineno, columns
    return zlib.crc32(repr(place).encode()) >> 1

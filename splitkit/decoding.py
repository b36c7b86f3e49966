"""Turns the bytes of a user's file into text."""

import math

from splitkit.errors import InputError


def decode_text(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 with its byte-order mark, or Windows' Western encoding.

    Other bytes raise an `InputError`. Configs and model files are all read by this function.

    Parameters
    ----------
    data
        The whole file.

    Returns
    -------
    str
        The text, without a byte-order mark. Its line ends are as in the file.

    Examples
    --------
    >>> sk.decode_text("rate = 2  # per µs".encode("utf-16"))
    'rate = 2  # per µs'
    """
    import charset_normalizer

    matches = charset_normalizer.from_bytes(
        data, cp_isolation=["utf_8", "utf_16", "cp1252"], threshold=math.inf
    )
    # The library ranks by likeness to prose, and would read the UTF-8 of "Δt" as "Î”t".
    match = min(matches, key=lambda match: match.encoding == "cp1252", default=None)
    if match is None or "\0" in str(match):
        raise InputError("it is not a text file in a known encoding. Save it as UTF-8.")
    return str(match)

"""All that numba is taught for the kernels. It is slow to load, so only a compilation does."""

from splitkit.engine.backends.numba import distributions, hints, ranges, records, stream, ziggurat  # noqa: F401
from splitkit.engine.shape import Tools

TOOLS = Tools(
    records.blank,
    records.assign,
    records.assign,
    records.assign,
    stream.open_stream,
    stream.close_stream,
    stream.branch,
    stream.resume_stream,
    hints.rarely,
)

"""The loop that all methods share: flight, selection, random streams and the pilot."""

from splitkit.engine import sources  # noqa: F401  (first, to note the source that is then loaded)

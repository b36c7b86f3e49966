"""Runs replicates: starts particles, selects among them, and propagates them."""

# First, so that the digest is of the source that is then loaded.
from splitkit.introspection import sources  # noqa: F401

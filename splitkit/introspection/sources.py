"""A digest of that part of splitkit's own source from which kernels are built.

The code of a user's or a plugin's part has a digest of its own, wherever it lies.
"""

import hashlib
from pathlib import Path

KERNEL_SOURCES = (
    "engine/**/*.py",
    "expressions/**/*.py",
    "introspection/**/*.py",
    "parts/**/*.py",
    "errors.py",
    "results/outcome.py",
)
"""A test lists all that these import from the rest, none of which a kernel can use."""


def files() -> list[Path]:
    package = Path(__file__).parents[1]
    return sorted(path for pattern in KERNEL_SOURCES for path in package.glob(pattern))


def digest() -> str:
    """Empty if splitkit was installed without its source."""
    texts = [path.read_bytes() for path in files()]
    return hashlib.sha256(b"\0".join(texts)).hexdigest() if texts else ""


AS_IMPORTED = digest()

"""A digest of splitkit's own source, from which every kernel is built."""

import hashlib
from pathlib import Path


def digest() -> str:
    """Empty if splitkit was installed without its source."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"\0".join(map(Path.read_bytes, files))).hexdigest() if files else ""


AS_IMPORTED = digest()

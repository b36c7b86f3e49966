"""Rare-event probabilities by multilevel splitting and importance sampling.

The names in `__init__.pyi` are the whole public API. Each is imported on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import Any

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("splitkit-mc")
    globals()[name] = _public(name)
    return globals()[name]

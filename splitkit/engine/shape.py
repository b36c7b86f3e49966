"""What a kernel is built from, besides the parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

RULE_HOOKS = ("born", "crossed", "stepped", "quiet_levels")


class Shape(NamedTuple):
    """What a model, an event and a rule need of the loop. The compiler prunes the rest."""

    counts_steps: bool
    weighted: bool
    stratified: bool
    batch: bool
    black_box: bool
    at_end: bool
    tracing: bool
    has_born: bool
    has_crossed: bool
    has_stepped: bool
    has_quiet_levels: bool


class Tools(NamedTuple):
    """The few operations that differ between compiled code and the interpreter."""

    blank: Callable[..., Any]
    load: Callable[..., Any]
    store: Callable[..., Any]
    copy: Callable[..., Any]
    open_stream: Callable[..., Any]
    close_stream: Callable[..., Any]
    rarely: Callable[..., bool]
    detach: Any = None
    """For a black box, which is never compiled: gives a state its own copies of its objects."""

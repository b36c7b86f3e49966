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

    @property
    def has_rule(self) -> bool:
        return self.has_born or self.has_crossed or self.has_stepped

    @property
    def own_streams(self) -> bool:
        """Whether each particle has its own random stream, so that many can fly side by side."""
        return not (self.has_rule or self.batch or self.black_box)


class Tools(NamedTuple):
    """The few operations that differ between compiled code and the interpreter."""

    blank: Callable[..., Any]
    load: Callable[..., Any]
    store: Callable[..., Any]
    copy: Callable[..., Any]
    open_stream: Callable[..., Any]
    close_stream: Callable[..., Any]
    branch: Callable[..., None]
    """Seeds the first stream anew, from the second."""
    resume_stream: Callable[..., None]
    rarely: Callable[..., bool]
    detach: Any = None
    """For a black box, which is never compiled: gives a state its own copies of its objects."""

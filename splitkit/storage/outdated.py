"""Finds stored work of version 0.2 that new replicates must not be added to.

That version's bounds were not proved, and it made some draws from a tape in another way.
"""

from typing import Any

import numpy as np

from splitkit.engine.setup import Setup
from splitkit.introspection.code import is_installed, nested_code
from splitkit.introspection.members import members_of
from splitkit.parts.parameters import values_of
from splitkit.results.bounds import LEAST_ERROR, Bounds
from splitkit.storage.code_digest import ReachableCode

SAME_BOUNDS = 5 * LEAST_ERROR
"""The versions allow for round-off differently. More would let a stored bound be false by more."""

_CHANGED_DRAWS = {
    *("permutation", "permuted", "shuffle", "hypergeometric", "multivariate_hypergeometric"),
    *("logseries", "vonmises", "wald"),
}
_OTHER_TAPES = "it was stored by a version that made some of the model's draws in another way"
UNFINISHED_PILOT = "its pilot was not finished, and this version's pilot makes other draws"


class Outdated(Exception):
    """The message is a clause that gives the cause."""

    def __init__(self, cause: str, needs_default_method: bool = False) -> None:
        super().__init__(cause)
        self.needs_default_method = needs_default_method


def confirmed_bounds(stored: Bounds, proved: Bounds | None) -> Bounds:
    """The proved ones, or the stored ones if the two differ only by round-off."""
    claim = f"its bounds, {stored.low:.3g} to {stored.high:.3g},"
    if proved is None or (stored.is_closed and not proved.is_closed):
        raise Outdated(f"{claim} cannot be proved")
    if max(stored.low, proved.low) > (1 + LEAST_ERROR) * min(stored.high, proved.high):
        raise Outdated(f"{claim} were false")
    return stored if np.allclose(stored[:2], proved[:2], rtol=SAME_BOUNDS, atol=0) else proved


def confirm_draws(setup: Setup) -> None:
    """A search or a move that could not steer a draw may have missed a way to the event."""
    if not setup.is_taped or (setup.has_independent_particles and not setup.sampler.mixture):
        return
    functions = members_of(setup.model, ("start", "step"))[1].functions
    functions += ReachableCode(values_of(setup.model)).functions
    for code in (c for f in functions if not is_installed(f) for c in nested_code(f.__code__)):
        may_not_replace = "choice" in code.co_names and any(c is False for c in code.co_consts)
        if may_not_replace or not _CHANGED_DRAWS.isdisjoint(code.co_names):
            raise Outdated(_OTHER_TAPES)


def confirm_call(stored: Any, repeated: Any) -> None:
    """Each is the row of a call, on the same normals."""
    was, now = stored["state"], repeated["state"]
    numbers = (name for name in was.dtype.names if not was.dtype[name].hasobject)
    is_same = all(
        np.allclose(was[n], now[n], rtol=1e-6, atol=1e-12, equal_nan=True) for n in numbers
    )
    if not is_same or stored["tape"].length != repeated["tape"].length:
        raise Outdated(_OTHER_TAPES)

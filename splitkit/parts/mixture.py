"""A law for all the normals of a tape at once, and what a pilot finds by playing tapes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from splitkit.parts.particles import Particles
from splitkit.parts.tapes import Layout


@attrs.frozen(eq=False, slots=False)
class Gaussian:
    """A normal law: standard normals are stretched along a few `axes`, scaled, and shifted.

    Parameters
    ----------
    mean
        One number for each normal.
    scales
        One factor for all normals, or one for each.
    axes, spreads
        Orthonormal rows, and the factor along each.

    Examples
    --------
    >>> import numpy as np
    >>> sk.Gaussian(np.array([2.0])).log_ratio(np.array([[3.0]]))
    array([4.])
    """

    mean: np.ndarray
    scales: float | np.ndarray = 1.0
    axes: np.ndarray = attrs.field()
    spreads: np.ndarray = attrs.Factory(lambda: np.zeros(0))

    @axes.default
    def _no_axes(self) -> np.ndarray:
        return np.zeros((0, len(self.mean)))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """So many points, as rows."""
        noise = rng.standard_normal((count, len(self.mean)))
        noise += noise @ self.axes.T * (self.spreads - 1) @ self.axes
        return self.mean + self.scales * noise  # type: ignore[no-any-return]

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        """The log of its density over the standard normal one, at each row.

        With a mask, it is that of the normals which were `read`, with the others integrated out.
        """
        slopes, offsets, bends, pull, curvature, constants, constant = self._terms
        seen = points if read is None else points * read
        logs = seen @ pull + constant - (constants.sum() if read is None else read @ constants)
        if len(bends):
            along = np.square(seen @ slopes - offsets) @ bends
            if read is not None and (lacks := ~read[:, self.axes.any(axis=0)].all(axis=1)).any():
                along[lacks] = self._along_read_axes(seen[lacks], read[lacks]) - constant
            logs += along
        if curvature is not None:
            logs += np.square(seen) @ curvature
        return logs  # type: ignore[no-any-return]

    def _along_read_axes(self, seen: np.ndarray, read: np.ndarray) -> np.ndarray:
        """What the axes add, where they run through unread normals. By Woodbury's identity."""
        gaps = (seen - self.mean * read) / self.scales @ self.axes.T
        lost, excess = ~read.all(axis=0), self.spreads**2 - 1
        overlaps = np.stack([~read[:, lost] @ (a * self.axes)[:, lost].T for a in self.axes], 1)
        inner = np.diag(self.spreads**2) - excess[:, None] * overlaps
        solved = np.linalg.solve(inner, (excess * gaps)[..., None])[..., 0]
        return ((gaps * solved).sum(axis=1) - np.linalg.slogdet(inner)[1]) / 2  # type: ignore[no-any-return]

    @functools.cached_property
    def _terms(self) -> tuple[Any, ...]:
        """Of `log_ratio`, which a mixture asks of hundreds of laws for each batch."""
        scales = self.scales * np.ones(len(self.mean))
        slopes, pull = (self.axes / scales).T, self.mean / scales**2
        curvature = (1 - scales**-2) / 2 if (scales != 1).any() else None
        along = slopes, self.mean @ slopes, (1 - self.spreads**-2) / 2
        constants = pull * self.mean / 2 + np.log(scales)
        return *along, pull, curvature, constants, -np.log(self.spreads).sum()


class Law(Protocol):
    """What a component of a mixture has. `Gaussian` is one.

    Examples
    --------
    >>> import numpy as np
    >>> law: sk.Law = sk.Gaussian(np.zeros(2))
    >>> law.log_ratio(law.draw(np.random.default_rng(1), 2)).tolist()
    [0.0, 0.0]
    """

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """So many independent points, as rows."""

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        """The log of its density over the standard normal one, for the normals that were `read`."""


def _summing_to_one(shares: np.ndarray) -> np.ndarray:
    return np.asarray(shares) / np.sum(shares)  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Mixture:
    """What a sampler may draw the first normals of each tape from. The engine weighs the draws.

    Parameters
    ----------
    components, shares
        Laws with the members of `Gaussian`, and how often to take each. The shares need not sum
        to 1.
    screen
        A cheap function that gives each row of normals a number above 0. Each call is then made on
        one of many candidates, picked in proportion to it.
    design_points
        For each region of hits that the result should report, its likeliest normals and the state
        that they give.
    is_cut_short
        Whether the search for it ran out of calls or time, of which the result then warns.
    layout
        The address of each normal. Without it, a call reads them in the order of its draws.
    missed
        The share of some fresh hits, which owed nothing to it, that it did not cover. It is NaN if
        there was no such check.
    variance
        Of one call, over the squared probability, as far as that is known. The run's error is
        at least what follows from this, though its own sample may look more even.
    is_lacking
        Whether that share is too large for the precision of the run, of which the result warns.

    Examples
    --------
    >>> import numpy as np
    >>> both = sk.Mixture([sk.Gaussian(np.array([mean])) for mean in (-4.0, 4.0)], np.ones(2))
    >>> both.draw(np.random.default_rng(1), 100).shape
    (100, 1)
    """

    components: Sequence[Law]
    shares: np.ndarray = attrs.field(converter=_summing_to_one)
    screen: Callable[[np.ndarray], np.ndarray] | None = None
    design_points: tuple[tuple[np.ndarray, np.void], ...] = ()
    is_cut_short: bool = False
    layout: Layout | None = None
    missed: float = math.nan
    variance: float = 0.0
    is_lacking: bool = False

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """So many independent points, as rows. The screen plays no part."""
        counts = rng.multinomial(count, self.shares)
        points = [law.draw(rng, n) for law, n in zip(self.components, counts, strict=True) if n]
        return rng.permutation(np.concatenate(points))

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        """The log of its density over the standard normal one, at each row.

        A normal that was not `read` is left out.
        """
        read = None if read is None or read.all() else read
        pairs = zip(self.components, self.shares, strict=True)
        logs = np.array([law.log_ratio(points, read) + math.log(p) for law, p in pairs if p])
        tops = logs.max(axis=0)
        return tops + np.log(np.exp(logs - tops).sum(axis=0))  # type: ignore[no-any-return]


class Rung(NamedTuple):
    """What `Simulator.climb` gives: all the states of the chains, and how their moves fared."""

    particles: Particles
    hits: np.ndarray
    tried: np.ndarray
    """How many nudges, redraws, swaps and shifts there were."""
    stood: np.ndarray
    rescored: np.ndarray
    """How many of each kind stood and changed the score. A small change counts for less."""
    travelled: np.ndarray
    """The same, with each weighed by how far it moved the normals."""


class Calls(NamedTuple):
    """What `Pilot.call` gives, for each tape."""

    particles: Particles
    """A hit keeps its own score. A call that failed scores NaN."""
    hits: np.ndarray
    lengths: np.ndarray
    """How many normals were read."""

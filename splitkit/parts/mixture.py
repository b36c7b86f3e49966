"""A law for all the normals of a tape at once, and what a pilot finds by playing tapes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from splitkit.parts.particles import Particles


@attrs.frozen(eq=False)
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

    def log_ratio(self, points: np.ndarray) -> np.ndarray:
        """The log of its density over the standard normal one, at each row."""
        gaps = (points - self.mean) / self.scales
        squares = np.einsum("ij,ij->i", gaps, gaps)
        squares += np.square(gaps @ self.axes.T) @ (self.spreads**-2 - 1)
        volume = np.log(self.spreads).sum() + len(self.mean) * np.log(self.scales).mean()
        return (np.einsum("ij,ij->i", points, points) - squares) / 2 - volume  # type: ignore[no-any-return]


def _summing_to_one(shares: np.ndarray) -> np.ndarray:
    return np.asarray(shares) / np.sum(shares)  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Mixture:
    """What a sampler may draw the first normals of each tape from. The engine weighs the draws.

    Parameters
    ----------
    components, shares
        Normal laws, and how often to take each. The shares need not sum to 1.
    screen
        A cheap function that gives each row of normals a number above 0. Each call is then made on
        one of many candidates, picked in proportion to it.
    design_points
        For each region of hits that the result should report, its likeliest normals and the state
        that they give.
    is_cut_short
        Whether the search for it ran out of calls or time, of which the result then warns.

    Examples
    --------
    >>> import numpy as np
    >>> both = sk.Mixture([sk.Gaussian(np.array([mean])) for mean in (-4.0, 4.0)], np.ones(2))
    >>> both.draw(np.random.default_rng(1), 100).shape
    (100, 1)
    """

    components: list[Gaussian]
    shares: np.ndarray = attrs.field(converter=_summing_to_one)
    screen: Callable[[np.ndarray], np.ndarray] | None = None
    design_points: tuple[tuple[np.ndarray, np.void], ...] = ()
    is_cut_short: bool = False

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """So many independent points, as rows. The screen plays no part."""
        counts = rng.multinomial(count, self.shares)
        points = [law.draw(rng, n) for law, n in zip(self.components, counts, strict=True) if n]
        return rng.permutation(np.concatenate(points))

    def log_ratio(self, points: np.ndarray) -> np.ndarray:
        """The log of its density over the standard normal one, at each row."""
        pairs = zip(self.components, self.shares, strict=True)
        logs = [law.log_ratio(points) + math.log(share) for law, share in pairs if share]
        return np.logaddexp.reduce(logs)  # type: ignore[no-any-return]


class Calls(NamedTuple):
    """What `Pilot.call` gives, for each tape."""

    particles: Particles
    """A hit keeps its own score. A call that failed scores NaN."""
    hits: np.ndarray
    lengths: np.ndarray
    """How many normals were read."""

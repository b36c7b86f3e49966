"""The contract of a sampler."""

from typing import NamedTuple

import numpy as np

from splitkit.parts.base import Part, Trait
from splitkit.parts.mixture import Mixture


class Draw(NamedTuple):
    """What a sampler is shown of a draw. Later versions may add fields.

    Examples
    --------
    >>> import numpy as np
    >>> import splitkit as sk
    >>> c = sk.Draw(site=1, order=0, time=0.0, stratum=-1, memo=np.zeros(0))
    >>> c.stratum < 0  # so it is a draw of a step
    True
    """

    site: int
    """Its place in `start` or `step`: a small number, which is even in `start` and odd in `step`.
    Draws of one family of laws are counted in their order, and each has its own number."""

    order: int
    """For a branch: how many comparisons its uniform number has been through before this one."""

    time: float
    """The time `t` before the step."""

    stratum: int
    """In `start` it is the stratum, or 0 if the model has none. In a step it is −1."""

    memo: np.ndarray
    """The particle's own `memo_size` floats, zero at first. Copies inherit them."""


HOOKS = ("begin", "branch", "taken", "normal", "drawn")


class Sampler(Part):
    """Says how the model's draws are made. Its hooks are compiled.

    A draw is a branch or a latent normal. A branch is a decision between two sides of known
    chance, such as `rng.random() < p`. Any other draw is the quantile of one standard normal. A
    sampler gives other chances or another law for that normal. The engine makes the draw, and
    multiplies the weight by the likelihood ratio. Override only the hooks that the sampler uses:
    with none, the model draws as it was written, at no cost.

    Examples
    --------
    >>> import attrs
    >>> import splitkit as sk
    >>> @attrs.frozen
    ... class EvenOdds(sk.Sampler):
    ...     def branch(self, c, first, second):
    ...         return 0.5, 0.5
    >>> EvenOdds().branch(None, 1e-9, 1 - 1e-9)
    (0.5, 0.5)
    """

    __slots__ = ()

    @property
    def memo_size(self) -> int:
        """The length of `Draw.memo`."""
        return 0

    @property
    def components(self) -> int:
        """How many normal laws the mixture of `normal` has."""
        return 1

    @property
    def mixture(self) -> Mixture | None:
        """With `Trait.TAPES`, and in place of the hooks: one law for all the normals of a call."""
        return None

    def begin(self, c: Draw) -> None:
        """The model's `start`, or one of its steps, is about to run."""

    def branch(self, c: Draw, first: float, second: float) -> tuple[float, float]:
        """The shares with which to take two sides whose true chances are given, both above 0.

        The first side has the lower values of the uniform number. The shares need not sum to 1.
        A share of 0 marks the result as biased, unless the sampler provides `Trait.WHOLE_PATHS`.
        """
        return first, second

    def taken(self, c: Draw, is_first: bool) -> None:
        """A side of the branch has been taken."""

    def normal(self, c: Draw, component: int) -> tuple[float, float, float]:
        """The share, the mean and the standard deviation of one component of the normal's law."""
        return 1.0, 0.0, 1.0

    def drawn(self, c: Draw, z: float) -> None:
        """The latent normal has been drawn."""


def hooks_of(sampler: Sampler) -> list[str]:
    """The hooks that a sampler overrides."""
    return [h for h in HOOKS if getattr(type(sampler), h) is not getattr(Sampler, h)]


def steers(sampler: Sampler) -> bool:
    """Whether each draw must pass through the engine."""
    return bool(hooks_of(sampler)) or Trait.PROBES in sampler.provides()

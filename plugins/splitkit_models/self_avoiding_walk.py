from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields

_ROW = 2**32


@attrs.frozen
class SelfAvoidingWalk(sk.Model):
    """A walk on the square lattice that ends when it meets itself.

    Each step picks one of the four directions. If that site was visited, `blocked` becomes true
    and the walk stays at (`x`, `y`); otherwise `length` grows. So `length >= n` before `blocked`
    has as its probability the number of self-avoiding walks over 4ⁿ. An example of Cérou and
    Guyader, "Adaptive Multilevel Splitting for Rare Event Analysis".

    The state has room for `max_length` steps: `sites[i]` is x + 2³² y after i of them.

    Parameters
    ----------
    max_length
        The most steps that the state has room for.

    Examples
    --------
    >>> from splitkit_models import SelfAvoidingWalk
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(SelfAvoidingWalk(), hit="length >= 3", stop="blocked", **run)
    >>> abs(result.estimate - 36 / 64) < 4 * result.std_error
    True
    """

    max_length: int = attrs.field(default=100, validator=fields.positive_count)

    @property
    def state(self) -> dict[str, Any]:
        sites = (int, self.max_length + 1)
        return {"x": int, "y": int, "length": int, "blocked": bool, "sites": sites}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "length >= 10", "stop": "blocked", "exact": 44_100 / 4**10}]

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        if s.blocked:
            return
        if s.length == self.max_length:
            raise sk.InputError(
                "a walk has outgrown its state. Raise this to the length that the event needs.",
                "model.max_length",
            )
        direction = int(4 * rng.random())
        sign = 2 * (direction & 1) - 1
        vertical = direction >> 1
        x = s.x + sign * (1 - vertical)
        y = s.y + sign * vertical
        site = x + _ROW * y
        # Only an even number of steps can close a loop, and short loops are the likeliest.
        for earlier in range(s.length - 1, -1, -2):
            if s.sites[earlier] == site:
                s.blocked = True
                return
        s.x = x
        s.y = y
        s.length += 1
        s.sites[s.length] = site

import functools
import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.floors import VERY_RARE, boosted, count_branch, very_rare_of
from splitkit_samplers.plain import Plain
from splitkit_samplers.tilting.fit import Laws
from splitkit_samplers.tilting.starts import learn_starts
from splitkit_samplers.tilting.whole import learn_paths

MOST_SITES = 10_000
SHARE_BOOSTED = 0.15
_FLAG, _CHANCES = 3, 4
"""In the memo, after the floors': the chance of each mode and of the model's own law, given the
draws so far."""


@attrs.frozen
class Tilt(sk.Sampler):
    """The latent normals of each site are drawn from a law that the cross-entropy method learns.

    A path follows one of several `modes`, with these shares, or with the share `defensive` the
    model's own law, so that no weight exceeds 1 over that. Each of `laws` is a mode's index, a
    site, a share, a mean and an sd: that share of the site's draws comes from that normal. A small
    share serves a heavy tail, where one draw of many is huge. Sources: Rubinstein and Kroese, "The
    cross-entropy method"; Hesterberg, "Weighted average importance sampling and defensive mixture
    distributions".

    With `whole` the steps are tilted too, and paths need no splitting. Without it only the start
    is, and the resampling scheme "balanced" should go with it. By default the pilot tries the
    first, and falls back on the second if the weights come out uneven, as they do on long paths.

    Parameters
    ----------
    whole, defensive
        As above.
    floor
        As in "boost", for branches rarer than 1e-4, so that a route through one is not missed.
        The pilot sets it with the laws.
    modes, laws
        What the pilot fills in.

    Examples
    --------
    >>> from splitkit_samplers import Tilt
    >>> tail = {"hit": "x >= 4", "horizon": 2, "when": "end", "replicates": 20, "seed": 1}
    >>> parts = {"method": "cross-entropy", "sampler": Tilt(whole=True), "particles": 50}
    >>> result = sk.estimate("gaussian-walk", **tail, **parts)
    >>> abs(result.estimate - 2.339e-3) < 4 * result.std_error
    True
    """

    whole: bool | None = None
    defensive: float = attrs.field(
        default=0.05, validator=[attrs.validators.ge(0), attrs.validators.lt(1)]
    )
    floor: float = attrs.field(
        default=0.0, validator=[attrs.validators.ge(0), attrs.validators.le(0.5)]
    )
    modes: tuple[float, ...] = (1.0,)
    laws: tuple[tuple[float, ...], ...] | None = attrs.field(default=None)

    @laws.validator
    def _check(self, _: object, laws: tuple[tuple[float, ...], ...] | None) -> None:
        if not self.modes or not all(0 < share < math.inf for share in self.modes):
            raise sk.InputError("give a share above 0 for each mode.", "modes")
        for law in laws or ():
            mode, site, share, mean, sd = law if len(law) == 5 else (-1,) * 5
            is_placed = mode in range(len(self.modes)) and site in range(MOST_SITES)
            if not (is_placed and 0 <= share <= 1 and math.isfinite(mean) and 0 < sd < math.inf):
                raise sk.InputError(
                    f"{list(law)} is not a mode's index, a site, a share, a mean and an sd.", "laws"
                )

    def provides(self) -> set[str]:
        return {sk.Trait.WHOLE_PATHS} if self.whole and self.laws is not None else set()

    def tune(self, pilot: sk.Pilot) -> sk.Sampler:
        if self.laws is not None:
            return self
        if self.whole is not False:
            laws, is_even = learn_paths(pilot, functools.partial(self._with, whole=True))
            if is_even or self.whole:
                return self._with(laws, whole=True)._guarded(pilot)
        laws = learn_starts(pilot, functools.partial(self._with, whole=False))
        return self._with(laws, whole=False)._guarded(pilot) if laws else Plain()

    def _guarded(self, pilot: sk.Pilot) -> "Tilt":
        paths, draws = pilot.sampled_by(self).trace(100)
        sides = len(very_rare_of(draws))
        floor = float(f"{SHARE_BOOSTED * min(len(paths) / sides, 1):.2g}") if sides else 0.0
        return attrs.evolve(self, floor=self.floor or floor)

    def _with(self, laws: Laws | None, whole: bool) -> "Tilt":
        modes = tuple(float(f"{share:.3g}") for share in laws.modes) if laws else (1.0,)
        rows = tuple(tuple(map(float, row)) for row in laws.rows()) if laws else ()
        return attrs.evolve(self, whole=whole, modes=modes, laws=rows)

    @property
    def _table(self) -> np.ndarray:
        """By site and mode: the share, the mean and the sd. The last row is for all other sites."""
        laws: Any = np.reshape(self.laws or (), (-1, 5))
        table = np.tile([0.0, 0.0, 1.0], (int(laws[:, 1].max(initial=-1)) + 2, len(self.modes), 1))
        table[laws[:, 1].astype(int), laws[:, 0].astype(int)] = laws[:, 2:]
        return table

    @property
    def _priors(self) -> np.ndarray:
        return np.append(
            np.divide(self.modes, sum(self.modes)) * (1 - self.defensive), self.defensive
        )

    @property
    def memo_size(self) -> int:
        return _CHANCES + len(self.modes) + 1

    @property
    def components(self) -> int:
        return len(self.modes) + 1

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        return boosted((self.floor, self.floor, 1), VERY_RARE, c, first, second)

    def taken(self, c: sk.Draw, is_first: bool) -> None:
        count_branch(c, is_first)

    def normal(self, c: sk.Draw, component: int) -> tuple[float, float, float]:
        table, priors, memo = self._table, self._priors, c.memo
        site, own = min(c.site, len(table) - 1), len(priors) - 1
        if not memo[_FLAG]:
            memo[_FLAG] = 1.0
            for mode in range(own + 1):
                memo[_CHANCES + mode] = priors[mode]
        if component < own:
            share = memo[_CHANCES + component] * table[site, component, 0]
            return share, table[site, component, 1], table[site, component, 2]
        share = memo[_CHANCES + own]
        for mode in range(own):
            share += memo[_CHANCES + mode] * (1 - table[site, mode, 0])
        return share, 0.0, 1.0

    def drawn(self, c: sk.Draw, z: float) -> None:
        table, memo, own = self._table, c.memo, len(self._priors) - 1
        site, total = min(c.site, len(table) - 1), memo[_CHANCES + own]
        for mode in range(own):
            share, sd = table[site, mode, 0], table[site, mode, 2]
            if share:
                gap = (z - table[site, mode, 1]) / sd
                ratio = math.exp(min((z * z - gap * gap) / 2, 600.0)) / sd
                memo[_CHANCES + mode] *= 1 - share + share * ratio
            total += memo[_CHANCES + mode]
        for mode in range(own + 1):
            memo[_CHANCES + mode] /= total

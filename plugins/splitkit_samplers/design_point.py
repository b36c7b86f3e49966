import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.boost import Boost
from splitkit_samplers.floors import VERY_RARE, boosted, count_branch
from splitkit_samplers.tilting.fit import normals_of

MOST_DRAWS, MOST_MARGINS, MOST_ROUNDS = 700, 8, 4
SETTLED, LONGEST_MOVE, NEGLIGIBLE = 0.5, 40.0, 1e-4
"""Two distances in standard deviations, and a mode's chance over the likeliest one's."""
DEFENSIVE = 0.05
PARTWAY = (1.0, 0.75, 0.5, 0.25, 0.0)
"""After a rare branch, a smaller share of the shift may be enough."""
_FLAG, _CHANCES = 3, 4  # in the memo, after the floors'


@attrs.frozen
class DesignPoint(sk.Sampler):
    """Every latent normal of a path is shifted toward the likeliest way to hit at the horizon.

    The pilot regresses each margin of `hit` on all the normals of a path, and finds the nearest
    point at which that plane is 0. It does so again round that point, until it settles. Paths are
    drawn from a mixture over the points, with a share for the model's own law, and very rare
    branches are boosted. For a linear Gaussian system a few hundred paths give 5%. Source: Au and
    Beck, "First excursion probabilities for linear systems by very efficient importance sampling".
    It needs `when = "end"`, steps that are counted, and at most 700 normals in a path.

    Examples
    --------
    >>> from splitkit_samplers import DesignPoint
    >>> tail = {"hit": "x >= 9", "horizon": 4, "when": "end", "replicates": 20, "seed": 1}
    >>> result = sk.estimate("gaussian-walk", **tail, method="boosted", sampler=DesignPoint())
    >>> abs(result.estimate - 3.398e-6) < 4 * result.std_error
    True
    """

    _means: Any = attrs.field(factory=lambda: np.zeros((1, 1, 1)), init=False, eq=False, repr=False)
    """By step, site and mode. The start is step 0. The last step and site are for all others."""
    _priors: Any = attrs.field(factory=lambda: np.ones(1), init=False, eq=False, repr=False)
    _floors: Any = attrs.field(default=(0.0, 0.0, 1), init=False, eq=False, repr=False)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        question = {"hit": "abs(x) >= 4", "horizon": 4, "when": "end"}
        return [{"model": "gaussian-walk", **question, "exact": math.erfc(2**0.5)}]

    def provides(self) -> set[str]:
        return {sk.Trait.WHOLE_PATHS if len(self._priors) > 1 else sk.Trait.UNTUNED}

    def tune(self, pilot: sk.Pilot) -> Self:
        event, margins = pilot.event, pilot.event.hit.margins(pilot.model)
        if event.when != "end" or "t" in pilot.model.state or not 0 < len(margins) <= MOST_MARGINS:
            raise sk.CombinationError(
                'it needs when = "end", a model with no `t` of its own, and a `hit` made of a few '
                "comparisons joined by `or`."
            )
        whole = pilot.scored_by(_Flat(), sk.Formula(f"t >= {math.floor(event.horizon or 0)}"))
        _, draws = whole.sampled_by(self).trace(8)
        normals, branches = normals_of(draws), draws[~np.isnan(draws["used"])]
        if not 0 < len(cells := np.unique(_cells(normals), axis=0)) <= MOST_DRAWS:
            raise sk.CombinationError(f"a path must have from 1 to {MOST_DRAWS} latent normals.")
        points = np.array([self._nearest(whole, sk.Formula(m), cells) for m in margins])
        squares = np.square(points).sum(axis=1)
        chances = np.exp((squares.min() - squares) / 2)
        if not (np.abs(branches["value"]) < VERY_RARE).any():
            points, shares = points[chances > NEGLIGIBLE], chances[chances > NEGLIGIBLE] + 0.1
            priors = np.append(shares / shares.sum() * (1 - DEFENSIVE), DEFENSIVE)
            return self._with(cells, np.vstack([points, 0 * points[0]]), priors)
        modes = np.array([share * point for share in PARTWAY[:-1] for point in points])
        priors = np.concatenate([np.tile(chances + 0.3, len(PARTWAY) - 1), [1.0]])
        modes, floors = np.vstack([modes, 0 * modes[0]]), Boost().tune(pilot).floors
        return self._with(cells, modes, priors / priors.sum(), floors)

    def _nearest(self, whole: sk.Pilot, margin: sk.Formula, cells: np.ndarray) -> np.ndarray:
        point, places = np.zeros(len(cells)), np.full(cells.max(axis=0) + 2, len(cells))
        places[tuple(cells.T)] = np.arange(len(cells))
        for _ in range(MOST_ROUNDS):
            scout = whole.sampled_by(self._with(cells, point[None], np.ones(1)))
            ends, draws = scout.trace(min(4 * len(cells), 1400) + 100)
            draws, z = normals_of(draws), np.tile(np.append(point, 1), (len(ends), 1))
            at = places[tuple(np.minimum(_cells(draws), np.subtract(places.shape, 1)).T)]
            z[draws["path"], at] = draws["value"]
            z[:, -1], lasted = 1, ends.scores == math.inf
            if lasted.sum() < 1.2 * len(cells) + 10:
                raise sk.CombinationError("too few paths last until the horizon.")
            z, values = z[lasted], np.nan_to_num(ends.values(margin)[lasted])
            plane = np.linalg.solve(z.T @ z + 1e-9 * np.eye(z.shape[1]), z.T @ values)
            slope, height = plane[:-1], plane[-1]
            steepness = max(float(np.linalg.norm(slope)), 1e-300)
            before, point = (
                point,
                slope / steepness * min(max(-height / steepness, 0), LONGEST_MOVE),
            )
            is_linear = np.std(values - z @ plane) < 1e-3 * steepness
            if is_linear or np.linalg.norm(point - before) < SETTLED or whole.is_short_of_time:
                break
        return point

    def _with(
        self, cells: np.ndarray, modes: np.ndarray, priors: np.ndarray, floors: Any = (0.0, 0.0, 1)
    ) -> Self:
        means, tuned = np.zeros((*(cells.max(axis=0) + 2), len(modes))), attrs.evolve(self)
        means[tuple(cells.T)] = modes.T
        for name, value in (("_means", means), ("_priors", priors), ("_floors", floors)):
            object.__setattr__(tuned, name, value)
        return tuned

    @property
    def memo_size(self) -> int:
        return _CHANCES + len(self._priors)

    @property
    def components(self) -> int:
        return len(self._priors)

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        return boosted(self._floors, VERY_RARE, c, first, second)

    def taken(self, c: sk.Draw, is_first: bool) -> None:
        count_branch(c, is_first)

    def normal(self, c: sk.Draw, component: int) -> tuple[float, float, float]:
        """Each mode's share is its chance, given the draws so far."""
        share = c.memo[_CHANCES + component] if c.memo[_FLAG] else self._priors[component]
        return share, self._mean(c, component), 1.0

    def drawn(self, c: sk.Draw, z: float) -> None:
        total, memo = 0.0, c.memo
        for mode in range(len(self._priors)):
            mean = self._mean(c, mode)
            chance = memo[_CHANCES + mode] if memo[_FLAG] else self._priors[mode]
            memo[_CHANCES + mode] = chance * math.exp(min(mean * (z - mean / 2), 600.0))
            total += memo[_CHANCES + mode]
        for mode in range(len(self._priors)):
            memo[_CHANCES + mode] /= total
        memo[_FLAG] = 1.0

    def _mean(self, c: sk.Draw, mode: int) -> float:
        steps, sites, _ = self._means.shape
        step = min(int(c.time) + c.site % 2, steps - 1)
        return float(self._means[step, min(c.site, sites - 1), mode])


@attrs.frozen
class _Flat(sk.ImportanceFunction):
    def score(self, s: sk.State, model: Any) -> float:
        return 0.0


def _cells(draws: np.ndarray) -> np.ndarray:
    """The step and the site of each."""
    return np.column_stack([draws["time"].astype(int) + draws["site"] % 2, draws["site"]])

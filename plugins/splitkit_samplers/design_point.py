import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.floors import VERY_RARE, very_rare_of
from splitkit_samplers.tilting.fit import normals_of
from splitkit_samplers.tilting.planes import Mode, Plane, even_hazards, modes_of

MOST_DRAWS, MOST_MARGINS, MOST_ROUNDS = 700, 8, 4
SETTLED = 0.5
"""In standard deviations."""
PATHS_PER_BRANCH, MOST_PATHS = 12, 1500
_IS_BEGUN, _HAS_BRANCHED, _RARE_SIDE, _CHANCES = range(4)  # in the memo


@attrs.frozen
class DesignPoint(sk.Sampler):
    """Every latent normal of a path is shifted toward the likeliest way to hit at the horizon.

    The pilot regresses each margin of `hit` on all the normals of a path, and finds the nearest
    point at which that plane is 0. It does so again round that point, until it settles. Paths are
    drawn from a mixture over the points, with a share for the model's own law. A very rare branch
    that brings the hit nearer gets a point of its own, and is taken when it helps most. For a
    linear Gaussian system a few hundred paths give 5%. Source: Au and Beck, "First excursion
    probabilities for linear systems by very efficient importance sampling".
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
    _hazards: Any = attrs.field(
        factory=lambda: np.zeros((1, 1, 1, 1)), init=False, eq=False, repr=False
    )
    """The chances of rare sides, by step, site, order and mode."""
    _later_hazards: Any = attrs.field(factory=lambda: np.zeros(1), init=False, eq=False, repr=False)
    _priors: Any = attrs.field(factory=lambda: np.ones(1), init=False, eq=False, repr=False)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        question = {"hit": "abs(x) >= 4", "horizon": 4, "when": "end"}
        return [{"model": "gaussian-walk", **question, "exact": math.erfc(2**0.5)}]

    def provides(self) -> set[str]:
        return {sk.Trait.WHOLE_PATHS if len(self._priors) > 1 else sk.Trait.RETUNE_ON_RESUME}

    def tune(self, pilot: sk.Pilot) -> Self:
        event, margins = pilot.event, pilot.event.hit.margins(pilot.model)
        if event.when != "end" or "t" in pilot.model.state or not 0 < len(margins) <= MOST_MARGINS:
            raise sk.CombinationError(
                'it needs when = "end", a model with no `t` of its own, and a `hit` made of a few '
                "comparisons joined by `or`."
            )
        whole = pilot.scored_by(_Flat(), sk.Formula(f"t >= {math.floor(event.horizon or 0)}"))
        _, draws = whole.sampled_by(self).trace(8)
        layout = _Layout(draws)
        if not 0 < len(layout.normals) <= MOST_DRAWS or len(layout.branches) > MOST_DRAWS:
            raise sk.CombinationError(
                f"a path needs latent normals, and at most {MOST_DRAWS} of them or of rare sides."
            )
        formulas = [sk.Formula(margin) for margin in margins]
        planes = [self._nearest(whole, formula, layout) for formula in formulas]
        gains = self._gains(whole, list(zip(formulas, planes, strict=True)), layout)
        return self._with(layout, modes_of(planes, layout.chances, gains))

    def _nearest(self, whole: sk.Pilot, margin: sk.Formula, layout: "_Layout") -> Plane:
        size = len(layout.normals)
        point = np.zeros(size)
        for _ in range(MOST_ROUNDS):
            trial_pilot = whole.sampled_by(
                self._with(layout, [Mode(1.0, point, 0 * layout.chances)])
            )
            ends, draws = trial_pilot.trace(min(4 * size + 100, MOST_PATHS))
            lasted = ends.scores == math.inf
            if lasted.sum() < 1.2 * size + 10:
                raise sk.CombinationError("too few paths last until the horizon.")
            z = np.column_stack([layout.table(draws, len(ends), point), np.ones(len(ends))])[lasted]
            values = np.nan_to_num(ends.values(margin)[lasted])
            fit = np.linalg.solve(z.T @ z + 1e-9 * np.eye(z.shape[1]), z.T @ values)
            steepness = max(float(np.linalg.norm(fit[:-1])), 1e-300)
            plane = Plane(fit[:-1] / steepness, float(-fit[-1]) / steepness, steepness)
            before, point = point, plane.point(plane.distance)
            is_linear = np.std(values - z @ fit) < 1e-3 * steepness
            if is_linear or np.linalg.norm(point - before) < SETTLED or whole.is_short_of_time:
                break
        return plane

    def _gains(
        self, whole: sk.Pilot, planes: list[tuple[sk.Formula, Plane]], layout: "_Layout"
    ) -> np.ndarray:
        """How far above each plane the paths end that take each rare branch."""
        count, origin = len(layout.branches), np.zeros(len(layout.normals))
        if not count:
            return np.zeros((len(planes), 0))
        trial_pilot = whole.sampled_by(self._with(layout, [Mode(1.0, origin, even_hazards(count))]))
        ends, draws = trial_pilot.trace(min(PATHS_PER_BRANCH * count + 100, MOST_PATHS))
        taken = draws[draws["is_rare"] & (np.abs(draws["value"]) < VERY_RARE)]
        taken = taken[ends.scores[taken["path"]] == math.inf]
        at, z = _index(layout.branches, _cells(taken)), layout.table(draws, len(ends), origin)
        gains = []
        for margin, plane in planes:
            above = (np.nan_to_num(ends.values(margin)) - plane.margins(z)) / plane.steepness
            totals = np.bincount(at, above[taken["path"]], count + 1)
            gains.append((totals / np.bincount(at, minlength=count + 1).clip(1))[:count])
        return np.array(gains)

    def _with(self, layout: "_Layout", modes: list[Mode]) -> Self:
        shares, shifts, hazards, later = (np.array(column) for column in zip(*modes, strict=True))
        tuned = attrs.evolve(self)
        for name, value in (
            ("_means", _spread(layout.normals[:, :2], shifts)),
            ("_hazards", _spread(layout.branches, hazards)),
            ("_later_hazards", later),
            ("_priors", shares / shares.sum()),
        ):
            object.__setattr__(tuned, name, value)
        return tuned

    @property
    def memo_size(self) -> int:
        return _CHANCES + len(self._priors)

    @property
    def components(self) -> int:
        return len(self._priors)

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        chance, used = min(first, second), 0.0
        if chance < VERY_RARE:
            for mode in range(len(self._priors)):
                used += self._share(c, mode) * self._hazard(c, mode)
        c.memo[_RARE_SIDE] = 0.0
        if used <= chance:
            return first, second
        c.memo[_RARE_SIDE] = 1.0 if first < second else -1.0
        return (used, 1 - used) if first < second else (1 - used, used)

    def taken(self, c: sk.Draw, is_first: bool) -> None:
        if c.memo[_RARE_SIDE]:
            is_rare = (c.memo[_RARE_SIDE] > 0) == is_first
            for mode in range(len(self._priors)):
                hazard = self._hazard(c, mode)
                c.memo[_CHANCES + mode] = self._share(c, mode) * (hazard if is_rare else 1 - hazard)
            self._normalise(c)
            if is_rare:
                c.memo[_HAS_BRANCHED] = 1.0

    def normal(self, c: sk.Draw, component: int) -> tuple[float, float, float]:
        return self._share(c, component), self._mean(c, component), 1.0

    def drawn(self, c: sk.Draw, z: float) -> None:
        for mode in range(len(self._priors)):
            mean = self._mean(c, mode)
            ratio = math.exp(min(mean * (z - mean / 2), 600.0))
            c.memo[_CHANCES + mode] = self._share(c, mode) * ratio
        self._normalise(c)

    def _share(self, c: sk.Draw, mode: int) -> float:
        """The mode's chance, given the draws so far."""
        return float(c.memo[_CHANCES + mode] if c.memo[_IS_BEGUN] else self._priors[mode])

    def _normalise(self, c: sk.Draw) -> None:
        total = 0.0
        for mode in range(len(self._priors)):
            total += c.memo[_CHANCES + mode]
        for mode in range(len(self._priors)):
            c.memo[_CHANCES + mode] /= total
        c.memo[_IS_BEGUN] = 1.0

    def _mean(self, c: sk.Draw, mode: int) -> float:
        steps, sites, _ = self._means.shape
        step = min(int(c.time) + c.site % 2, steps - 1)
        return float(self._means[step, min(c.site, sites - 1), mode])

    def _hazard(self, c: sk.Draw, mode: int) -> float:
        if c.memo[_HAS_BRANCHED]:
            return float(self._later_hazards[mode])
        steps, sites, orders, _ = self._hazards.shape
        step = min(int(c.time) + c.site % 2, steps - 1)
        return float(self._hazards[step, min(c.site, sites - 1), min(c.order, orders - 1), mode])


class _Layout:
    """The cells of a path's normals and of its very rare branches, and the chances of those."""

    def __init__(self, draws: np.ndarray) -> None:
        rare = very_rare_of(draws)
        self.normals = np.unique(_cells(normals_of(draws)) * [1, 1, 0], axis=0)
        self.branches, first = np.unique(_cells(rare), axis=0, return_index=True)
        self.chances = np.abs(rare["value"][first])

    def table(self, draws: np.ndarray, paths: int, usual: np.ndarray) -> np.ndarray:
        """Each path's normals. Those that it did not draw are the usual ones."""
        draws, z = normals_of(draws), np.tile(np.append(usual, 0), (paths, 1))
        z[draws["path"], _index(self.normals, _cells(draws) * [1, 1, 0])] = draws["value"]
        return z[:, :-1]


@attrs.frozen
class _Flat(sk.ImportanceFunction):
    def score(self, s: sk.State, model: Any) -> float:
        return 0.0


def _cells(draws: np.ndarray) -> np.ndarray:
    """The step, the site and the order of each."""
    steps = draws["time"].astype(int) + draws["site"] % 2
    return np.column_stack([steps, draws["site"], draws["order"]])


def _index(known: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Where each cell is among the known ones, or else their number."""
    places = np.full(known.max(axis=0) + 2, len(known))
    places[tuple(known.T)] = np.arange(len(known))
    return np.asarray(places[tuple(np.minimum(cells, np.subtract(places.shape, 1)).T)])


def _spread(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A table of each mode's values by cell, with a border of zeros."""
    table = np.zeros((*(cells.max(axis=0, initial=-1) + 2), len(values)))
    table[tuple(cells.T)] = values.T
    return table

"""Independent normals whose density is the true one times a step function.

All the normals of a group share the function. That suits draws that act alike, of which any one may
be huge or any few may fail, and no normal law can say that.
"""

import functools

import attrs
import numpy as np

CELL = 0.05
"""The width of a step, in standard deviations. Finer ones fit a threshold better, more slowly."""
REACH = 14.0
"""The cells cover the normals within this of 0, and the outer two all beyond."""
CLEAR_GAIN = 5.0
"""In log likelihood, for a further step. Less would fit noise."""
PRIOR_HITS = 0.5
"""The true law counts as so many hits. More guards better, and wastes calls."""
PRIOR_DRAWS = 10.0
"""The same for a smooth law, in draws."""
FALL = 0.3
"""The most that the function falls from cell to cell, since a threshold is only seen roughly."""
RELAXED = 0.5
"""The least factor on the normals of a relaxed law. Less looks further, and hits more seldom."""
_EDGES = np.linspace(-REACH, REACH, round(2 * REACH / CELL) + 1)
CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2
_CELLS = len(CENTRES)


@functools.cache
def _tails() -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the true chance of lying further out on its side, and of lying in it."""
    from scipy.special import ndtr

    ends = np.append(0, ndtr(_EDGES[1 : _CELLS // 2 + 1]))
    further, within = ends[:-1], np.diff(ends)
    return np.append(further, further[::-1]), np.append(within, within[::-1])


def true_chances() -> np.ndarray:
    return _tails()[1]


def _cells(points: np.ndarray) -> np.ndarray:
    return np.clip((points + REACH) / CELL, 0, _CELLS - 1).astype(np.intp)  # type: ignore[no-any-return]


@attrs.frozen(eq=False, slots=False)
class StepLaw:
    chances: np.ndarray
    """Of the cells, with a row for each group. The first row is the true law."""
    groups: np.ndarray
    """Of each normal."""

    @classmethod
    def of(cls, chances: list[np.ndarray], groups: np.ndarray) -> "StepLaw":
        """`groups` index `chances`, which need not sum to 1."""
        table = np.array([true_chances(), *chances])
        return cls(table / table.sum(axis=1, keepdims=True), groups + 1)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        from scipy.special import ndtri

        uniforms, cells = (
            rng.random((count, len(self.groups))),
            np.zeros((count, len(self.groups)), int),
        )
        for group in np.unique(self.groups):
            own, ends = self.groups == group, self.chances[group].cumsum()
            cells[:, own] = ends[:-1].searchsorted(uniforms[:, own], "right")
        further, within = _tails()
        tails = further[cells] + within[cells] * (1 - rng.random(cells.shape))
        return np.copysign(ndtri(tails), CENTRES[cells])  # type: ignore[no-any-return]

    def relaxed(self) -> "StepLaw":
        """With what it adds to the true law drawn toward 0, to find hits that are less extreme."""
        true, rows = true_chances(), []
        for chances in self.chances[1:]:
            excess = np.maximum(chances - true, 0)
            places = _cells(np.outer(np.linspace(RELAXED, 1, 16), CENTRES)).ravel()
            moved = np.bincount(places, np.tile(excess / 16, 16), _CELLS)
            rows.append(np.minimum(chances, true) + np.convolve(moved, np.full(3, 0.5), "same"))
        return StepLaw.of(rows, self.groups - 1)

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        own = slice(None) if self.groups.all() else np.flatnonzero(self.groups)
        logs = self._log_ratios.take(_CELLS * self.groups[own] + _cells(points[:, own]))
        return (logs if read is None else logs * read[:, own]).sum(axis=1)  # type: ignore[no-any-return]

    def log_ratios_of_each(self, points: np.ndarray) -> np.ndarray:
        return self._log_ratios.take(_CELLS * self.groups + _cells(points))  # type: ignore[no-any-return]

    @functools.cached_property
    def _log_ratios(self) -> np.ndarray:
        return np.log(self.chances / true_chances())  # type: ignore[no-any-return]


def beyond(corner: np.ndarray, leak: float) -> StepLaw:
    """Each normal that is not 0 there lies further out, or with the chance `leak` anywhere."""
    ends, groups = np.unique(corner[needed := corner != 0], return_inverse=True)
    sizes = np.minimum(np.abs(ends), REACH - CELL)[:, None]
    tails = true_chances() * (np.sign(ends)[:, None] * CENTRES > sizes - CELL / 2)
    laws = (1 - leak) * tails / tails.sum(axis=1, keepdims=True) + leak * true_chances()
    of_each = np.full(len(corner), -1)
    of_each[needed] = groups
    return StepLaw.of([*laws], of_each)


def fitted(
    points: np.ndarray, counts: np.ndarray, groups: np.ndarray, most_draws: float = np.inf
) -> StepLaw | None:
    """Each point, or each normal, counts as so many independent hits. None if no step is clear.

    `most_draws` is how many of a group's normals count in one hit, if not all.
    """
    read, size = ~np.isnan(points), groups.max() + 1
    places = (groups * _CELLS + _cells(np.nan_to_num(points)))[read]
    each = np.broadcast_to(counts.reshape(len(points), -1), points.shape)[read]
    seen = np.bincount(places, each, size * _CELLS).reshape(size, _CELLS)
    seen += (PRIOR_HITS * np.minimum(np.bincount(groups), most_draws))[:, None] * true_chances()
    chances, stepped = list[np.ndarray](), np.full(size, -1)
    for group, masses in enumerate(seen):
        if len(ends := _steps(masses, 0, _CELLS)) > 1:
            stepped[group] = len(chances)
            chances.append(_softened(masses, np.array([0, *ends])))
    return StepLaw.of(chances, stepped[groups]) if chances else None


def smooth(points: np.ndarray, counts: np.ndarray, groups: np.ndarray) -> StepLaw:
    """A normal law for each group, in fine steps. Each normal counts as so many hits."""
    counts, values = counts * ~np.isnan(points), np.nan_to_num(points)
    sums = [np.bincount(groups, (counts * values**k).sum(axis=0)) for k in range(3)]
    total, first, second = np.array(sums, float)
    total += PRIOR_DRAWS
    means = (first / total)[:, None]
    variances = ((second + PRIOR_DRAWS) / total)[:, None] - means**2
    laws = np.exp(-np.square(CENTRES - means) / (2 * variances))
    guards = (PRIOR_DRAWS / total)[:, None] * true_chances()
    return StepLaw.of([*(laws / laws.sum(axis=1, keepdims=True) + guards)], groups)


def _steps(masses: np.ndarray, first: int, end: int) -> list[int]:
    """The cells at which steps end. It splits where that gains most, as a decision tree does."""
    if end - first < 2:
        return [end]
    seen, true = masses[first:end], true_chances()[first:end]
    below = _fit(seen.cumsum(), true.cumsum())
    above = _fit(seen[::-1].cumsum(), true[::-1].cumsum())[::-1]
    gains = below[:-1] + above[1:] - below[-1]
    if gains[best := int(gains.argmax())] < CLEAR_GAIN:
        return [end]
    return _steps(masses, first, first + best + 1) + _steps(masses, first + best + 1, end)


def _fit(seen: np.ndarray, true: np.ndarray) -> np.ndarray:
    return seen * np.log(seen / true)  # type: ignore[no-any-return]


def _softened(masses: np.ndarray, ends: np.ndarray) -> np.ndarray:
    ratios = np.add.reduceat(masses, ends[:-1]) / np.add.reduceat(true_chances(), ends[:-1])
    logs, slope = np.log(ratios).repeat(np.diff(ends)), np.log(FALL) * np.arange(_CELLS)
    rightward = np.maximum.accumulate(logs - slope) + slope
    leftward = (np.maximum.accumulate(logs[::-1] - slope) + slope)[::-1]
    return np.exp(np.maximum(rightward, leftward)) * true_chances()  # type: ignore[no-any-return]

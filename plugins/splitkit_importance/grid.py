import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.from_hit import FromHit
from splitkit_importance.regression import distilled

MAX_AXES = 3
BINS = (60, 32, 12)
"""At most, along each of one, two or three axes."""


@attrs.frozen
class Grid(sk.ImportanceFunction):
    """A learned score: the log chance of a hit from each region of a grid.

    A region's importance is the mean chance of a hit from the pilot's states in it. Source: Booth
    and Hendricks, as told by L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques". The
    pilot fills in all the parameters: up to three `axes`, each with its `lows`, `widths` and
    `bins`, and the `table`, whose last axis runs fastest. Beyond three inputs that matter, the one
    axis is the score of "regression". Choose it for a few fields and an irregular landscape.

    Parameters
    ----------
    axes, lows, widths, bins, table
        What the pilot fills in. Give them to repeat a run.

    Examples
    --------
    >>> from splitkit_importance import Grid
    >>> Grid().axes is None
    True
    """

    axes: sk.Formula | None = None
    lows: tuple[float, ...] = ()
    widths: tuple[float, ...] = ()
    bins: tuple[int, ...] = ()
    table: tuple[float, ...] = ()

    def __attrs_post_init__(self) -> None:
        source = self.axes.source if self.axes else ()
        if not isinstance(source, tuple):
            raise sk.InputError('expected a list of formulas, such as ["x1", "x2"].', "axes")
        fits = len(source) == len(self.lows) == len(self.widths) == len(self.bins)
        positive = all(size > 0 for size in (*self.widths, *self.bins))
        if not (fits and positive and len(self.table) == (math.prod(self.bins) if source else 0)):
            raise sk.InputError(
                "give no parameters, or for each axis a low, a width and a number of bins above 0, "
                "and an entry for each region.",
                "table",
            )

    def tune(self, pilot: sk.Pilot) -> sk.ImportanceFunction:
        if self.axes:
            return self
        plain = FromHit().tune(pilot)
        if (found := distilled(pilot, plain.formula)) is None:
            return plain
        labels, prior = found.labels, found.hinges.at
        used = np.flatnonzero(found.hinges.planes[:, :-1].any(axis=0))
        texts, points = [found.texts[index] for index in used], labels.points[:, used]
        if not 0 < len(used) <= MAX_AXES:
            texts, points, embed = [found.text], prior(labels.points)[:, None], None
        else:
            embed = np.eye(len(found.texts))[used]
        return self._filled(
            texts,
            points,
            found.misfits,
            labels.weights,
            lambda centres: centres[:, 0] if embed is None else prior(centres @ embed),
        )

    def score(self, s: sk.State, model: Any) -> float:
        region = 0
        for axis, value in enumerate(self.axes(s, model)):  # type: ignore[misc]
            place = (value - self.lows[axis]) / self.widths[axis]
            region = region * self.bins[axis] + int(min(max(place, 0), self.bins[axis] - 1))
        return self.table[region]

    @classmethod
    def _filled(
        cls,
        texts: list[str],
        points: np.ndarray,
        misfits: np.ndarray,
        weights: np.ndarray,
        smooth: Any,
    ) -> Self:
        """A region starts from the smooth fit, and moves toward its own states as they add up."""
        lows, widths, bins = zip(*(_axis(c, BINS[len(texts) - 1]) for c in points.T), strict=True)
        places = np.clip((points - lows) / widths, 0, np.subtract(bins, 1)).astype(int)
        regions, size = np.ravel_multi_index(tuple(places.T), bins), math.prod(bins)
        doubt = 3 * weights.mean()
        means = (np.bincount(regions, weights * np.exp(np.clip(misfits, -5, 5)), size) + doubt) / (
            np.bincount(regions, weights, size) + doubt
        )
        centres = lows + (np.array(list(np.ndindex(bins))) + 0.5) * widths
        table = np.round(smooth(centres) + np.log(means), 2)
        return cls(sk.Formula(texts), lows, widths, bins, tuple(table.tolist()))


def _axis(values: np.ndarray, most: int) -> tuple[float, float, int]:
    """Bins somewhat past the data. Whole numbers get whole bins."""
    low, span = float(values.min()), 1.15 * float(np.ptp(values)) or 1.0
    if (values % 1 == 0).all():
        width = math.ceil(span / (1.5 * most))
        return low - 0.5, float(width), math.ceil((span + 1) / width)
    return float(f"{low:.6g}"), float(f"{span / most:.4g}"), most

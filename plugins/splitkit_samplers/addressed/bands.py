"""A law for draws that crowd into one band of values, or all avoid one, wherever it may lie.

Failures that must coincide, the fullest bucket and the last coupon are of this kind. The quantiles
of a site's draws are cut into equal cells, and a band is a few cells in a row.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from splitkit_samplers.addressed.hits import Hits

FEWEST_DRAWS = 3
"""Of a site. A normal law suits fewer as well."""
MOST_SITES = 3
"""The largest so many are tried. More take longer."""
CELLS = np.unique(np.geomspace(3, 4096, 22).astype(int))
"""The numbers of cells that are tried first. More find a better band, more slowly."""
WIDTHS = (1, 2, 8)
"""Of a band, in cells. With more cells it can lie nearer to a crowd, and takes longer to weigh."""
NEAR = 1.45
"""All numbers within this factor of the best are then tried, since cells should match a count."""
MOST_EXACT = 500
"""The most cells for which that is done. More take longer."""
PRIOR_DRAWS = 0.5
"""In the band, for each hit. More guards better against a band that is too empty."""
BLUR = 0.02
"""Of where bands lie, over all the cells. Less follows the hits, and their noise."""
EVEN = 0.5
"""The share of bands that lie anywhere, whatever the hits show. More wastes calls."""
HITS = 60
"""That are fitted to. More fit a little better, and slow every fit."""


@attrs.frozen(eq=False)
class BandLaw:
    size: int
    span: tuple[int, int]
    """The first column and the end of the site. The other normals keep their true law."""
    width: int
    """In cells. A band may go round from the last to the first."""
    inside: float
    """The chance that a draw lies in the band."""
    chances: np.ndarray
    """Of each cell, that the band begins there."""

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        from scipy.special import ndtri

        cells, (first, end) = len(self.chances), self.span
        places, deciders = rng.random((2, count, end - first))
        outside = self.width + places * (cells - self.width)
        places = np.where(deciders < self.inside, places * self.width, outside)
        places += rng.choice(cells, (count, 1), p=self.chances)
        points = rng.standard_normal((count, self.size))
        points[:, first:end] = ndtri(np.maximum(places / cells % 1, 1e-300))
        return points

    def wider(self) -> "BandLaw":
        """It covers the crowds that the band cuts through."""
        return attrs.evolve(self, width=min(2 * self.width, len(self.chances) - 1))

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        own, cells = slice(*self.span), len(self.chances)
        quantiles = _quantiles(points[:, own], None if read is None else read[:, own])
        keys, counts = _held(quantiles, cells, self.width)
        owners, chances = keys // cells, self.chances[keys % cells]  # of the bands that hold a draw
        has_empty = np.bincount(owners, minlength=len(points)) < cells
        of_empty = np.where(has_empty, 1 - np.bincount(owners, chances, len(points)), 1)
        logs = np.where(has_empty, np.log(of_empty), -math.inf)
        gain, loss = _log_factors(self.inside, self.width / cells)
        np.logaddexp.at(logs, owners, np.log(chances) + counts * (gain - loss))
        return logs + loss * (quantiles >= 0).sum(axis=1)  # type: ignore[no-any-return]


def fitted(hits: Hits, sites: np.ndarray, rng: np.random.Generator) -> BandLaw | None:
    """The likeliest, if each hit's band is its fullest or its emptiest. None if no site suits."""
    points = hits.points[rng.choice(len(hits.points), HITS, p=hits.weights)]
    sizes, fits = np.bincount(sites), []
    for site in np.argsort(-sizes)[: min(MOST_SITES, (sizes >= FEWEST_DRAWS).sum())]:
        span = int(sizes[:site].sum()), int(sizes[: site + 1].sum())
        own = points[:, slice(*span)]
        quantiles = _quantiles(own, ~np.isnan(own))
        _, cells, width, *_ = max(fit for cells in CELLS for fit in _fits(quantiles, cells))
        near = range(max(int(cells / width / NEAR), 3), min(int(cells / width * NEAR), MOST_EXACT))
        fits += [(fit, span) for each in (cells, *near) for fit in _fits(quantiles, each)]
    if not fits:
        return None
    (_, cells, width, inside, begins), span = max(fits)
    return BandLaw(len(sites), span, width, inside, _blurred(begins, cells))


def _fits(quantiles: np.ndarray, cells: int) -> Iterator[tuple[float, int, int, float, list[int]]]:
    """The mean log ratio, the cells, the width, the chance inside, and where each band begins."""
    each, draws = _counts(quantiles, cells), (quantiles >= 0).sum(axis=1)
    for width in (width for width in WIDTHS if width < cells):
        counts = _in_bands(each, width)
        for begins in (counts.argmax(axis=1), counts.argmin(axis=1)):
            within, total = counts[np.arange(len(counts)), begins].mean(), draws.mean()
            inside = np.clip(within, PRIOR_DRAWS, total + PRIOR_DRAWS) / (total + 2 * PRIOR_DRAWS)
            gain, loss = _log_factors(inside, width / cells)
            fit = within * gain + (total - within) * loss - math.log(cells)
            yield fit, cells, width, inside, begins.tolist()


def _blurred(begins: list[int], cells: int) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    near = gaussian_filter1d(np.bincount(begins, minlength=cells) / len(begins), BLUR * cells)
    return (1 - EVEN) * near / near.sum() + EVEN / cells  # type: ignore[no-any-return]


def _quantiles(points: np.ndarray, read: np.ndarray | None) -> np.ndarray:
    """Each is below 1, or −1 if it was not read."""
    from scipy.special import ndtr

    quantiles = np.minimum(ndtr(points), 1 - 1e-15)
    return quantiles if read is None else np.where(read, quantiles, -1)


def _held(quantiles: np.ndarray, cells: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The bands that hold draws, as the row times the cells plus the first cell, and how many."""
    if quantiles.shape[1] * width > cells / 4:  # then to count all is quicker than to sort
        counts = _in_bands(_counts(quantiles, cells), width).ravel()
        return (keys := np.flatnonzero(counts)), counts[keys]
    rows, columns = np.nonzero(quantiles >= 0)
    begins = (quantiles[rows, columns] * cells).astype(np.intp) - np.arange(width)[:, None]
    return np.unique(rows * cells + begins % cells, return_counts=True)


def _in_bands(counts: np.ndarray, width: int) -> np.ndarray:
    """From the counts in cells, those in the band that begins at each cell."""
    sums = np.hstack([counts[:, -1:], counts, counts[:, : width - 1]]).cumsum(axis=1)
    return sums[:, width:] - sums[:, :-width]  # type: ignore[no-any-return]


def _counts(quantiles: np.ndarray, cells: int) -> np.ndarray:
    """For each row, its draws in each cell."""
    rows, read = len(quantiles), quantiles >= 0
    places = (quantiles * cells).astype(np.intp) + cells * np.arange(rows)[:, None]
    return np.bincount(places[read], minlength=rows * cells).reshape(rows, cells)


def _log_factors(inside: float, true_chance: float) -> tuple[float, float]:
    """On the true density, within the band and outside it."""
    return math.log(inside / true_chance), math.log((1 - inside) / (1 - true_chance))

"""A law for an excursion that may begin at any time, such as a long run or a burst of arrivals.

A loop draws once from each of its sites in a round, so a stretch of time is the same stretch of
places at all of them. The normals within that window have a law of their own. This follows Naiman
and Priebe, "Computing scan statistic p values using importance sampling".
"""

import math

import attrs
import numpy as np

from splitkit_samplers.addressed import steps
from splitkit_samplers.addressed.hits import Hits

SHORTEST = 3
"""Of a window. A step law suits fewer draws as well."""
GROWTH = 1.25
"""From each length that is tried to the next. Less finds a better one, more slowly."""
REFINED = (0.8, 0.9, 0.97, 1.0, 1.03, 1.1, 1.25)
"""The factors on the length that each round tries."""
ROUNDS = 4
"""Of expectation and maximisation. The next fit goes on from new hits in any case."""
EVEN = 0.3
"""The share of windows that begin anywhere, whatever the hits show. More wastes calls."""
MOST_NUMBERS = 100_000
"""Of the hits that are fitted to. More fit a little better, and slow every fit."""
FEWEST_HITS = 20
"""That are fitted to, however many normals each has."""


@attrs.frozen(eq=False)
class WindowLaw:
    inside: steps.StepLaw
    places: np.ndarray
    """Of each normal, among those of its site. It is −1 for one that no window holds."""
    length: int
    chances: np.ndarray
    """Of each place, that the window begins there."""

    @property
    def tied(self) -> np.ndarray:
        """Given the window they are independent, so those that were not read can be left out."""
        return np.zeros(len(self.places), bool)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        within = self.places - rng.choice(len(self.chances), (count, 1), p=self.chances)
        outside = rng.standard_normal(within.shape)
        is_inside = (within >= 0) & (within < self.length)
        return np.where(is_inside, self.inside.draw(rng, count), outside)

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        logs = self.inside.log_ratios_of_each(points)
        by_place = _by_place(logs if read is None else logs * read, self.places)
        sums = _window_sums(by_place, self.length)[:, : len(self.chances)]
        return _log_sums(sums + np.log(self.chances))


def fitted(hits: Hits, sites: np.ndarray, rng: np.random.Generator) -> WindowLaw | None:
    """None if no site has enough draws, or the hits show no window."""
    sizes = np.bincount(sites)
    places = np.where(sizes[sites] > 2 * SHORTEST, _places(sizes), -1)
    if places.max() < 0:
        return None
    count = max(MOST_NUMBERS // len(sites), FEWEST_HITS)
    worth, picked = min(hits.worth, count), rng.choice(len(hits.points), count, p=hits.weights)
    picked, copies = np.unique(picked, return_counts=True)
    hits = Hits.of(hits.points[picked], np.log(copies))
    points, read = np.nan_to_num(hits.points), ~np.isnan(hits.points)
    length, begins = _strongest_windows(points, hits.weights, sites, places)
    law = None
    for _ in range(ROUNDS):
        held = begins.cumsum(axis=1)
        held[:, length:] -= held[:, :-length].copy()
        counts = worth * hits.weights[:, None] * held[:, places].clip(0) * (places >= 0)
        if (inside := steps.fitted(hits.points, counts, sites, length)) is None:
            break
        chances = _smoothed(hits.weights @ begins, length)
        by_place = _by_place(inside.log_ratios_of_each(points) * read, places)
        lengths = sorted({max(round(length * factor), SHORTEST) for factor in REFINED})
        fits = [_window_sums(by_place, each) + np.log(chances) for each in lengths]
        best = int(np.argmax([hits.weights @ _log_sums(logs) for logs in fits]))
        length, begins = lengths[best], np.exp(fits[best] - _log_sums(fits[best])[:, None])
        law = WindowLaw(inside, places, length, chances)
    return law


def _log_sums(logs: np.ndarray) -> np.ndarray:
    tops = logs.max(axis=1)
    return tops + np.log(np.exp(logs - tops[:, None]).sum(axis=1))  # type: ignore[no-any-return]


def _strongest_windows(
    points: np.ndarray, weights: np.ndarray, sites: np.ndarray, places: np.ndarray
) -> tuple[int, np.ndarray]:
    """The length at which the sites' means stand out most, and a 1 where each hit's then begins."""
    each = [_by_place(points * (sites == site), places) for site in np.unique(sites[places >= 0])]
    best, length, found = -math.inf, SHORTEST, (SHORTEST, np.zeros(len(points), int))
    while length <= places.max():
        gains = sum(np.square(_window_sums(values, length)) for values in each) / (2 * length)
        if (gain := weights @ np.max(gains, axis=1) + math.log(length)) > best:
            best, found = gain, (length, np.argmax(gains, axis=1))
        length = math.ceil(GROWTH * length)
    return found[0], 1.0 * (found[1][:, None] == np.arange(places.max() + 1))


def _smoothed(shares: np.ndarray, length: int) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    near = gaussian_filter1d(shares, max(length / 4, len(shares) / 20))
    return (1 - EVEN) * near / near.sum() + EVEN / len(shares)  # type: ignore[no-any-return]


def _places(sizes: np.ndarray) -> np.ndarray:
    return np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)  # type: ignore[no-any-return]


def _by_place(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The sums over the sites."""
    sums = np.zeros((len(values), places.max() + 1))
    columns = np.flatnonzero(places >= 0)
    for own in np.split(columns, np.flatnonzero(places[columns] == 0)[1:]):
        sums[:, : len(own)] += values[:, own[0] : own[-1] + 1]
    return sums


def _window_sums(values: np.ndarray, length: int) -> np.ndarray:
    """For each place, the sum over the window that begins there. The last ones are cut short."""
    sums = values[:, ::-1].cumsum(axis=1)[:, ::-1]
    sums[:, :-length] -= sums[:, length:].copy()
    return sums

"""A law for an excursion that may begin at any time, such as a long run or a burst of arrivals.

A loop draws once from each of its sites in a round, so a stretch of time is the same stretch of
places at all of them. The normals within that window have a law of their own. This follows Naiman
and Priebe, "Computing scan statistic p values using importance sampling".
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from splitkit_samplers.addressed import steps
from splitkit_samplers.addressed.hits import Hits

SHORTEST = 3
"""Of a window. A step law suits fewer draws as well."""
FIRST_LENGTHS = 12
"""That are tried for the first window. More find a better one, more slowly."""
LENGTHS = (0.75, 1.0, 1.3)
"""The factors on the fitted lengths that the law draws, since excursions differ."""
BLUR = 0.05
"""Of where windows begin, over all the places. Less follows the hits, and their noise."""
REFINED = (1.0, 0.7, 0.9, 0.97, 1.03, 1.1, 1.4)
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
    spans: tuple[tuple[int, int], ...]
    """The first column and the end of each site that has a window."""
    lengths: np.ndarray
    """A column for each of those sites, and a row for each of some equally likely windows."""
    chances: np.ndarray
    """Of each place, that the window begins there."""

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        begins = rng.choice(len(self.chances), (count, 1), p=self.chances)
        ends = begins + rng.choice(self.lengths, count)
        inside = self.inside.draw(rng, count)
        points = rng.standard_normal(inside.shape)
        for (first, end), own in zip(self.spans, ends.T, strict=True):
            is_inside = (begins <= (places := np.arange(end - first))) & (places < own[:, None])
            np.copyto(points[:, first:end], inside[:, first:end], where=is_inside)
        return points

    def log_ratio(self, points: np.ndarray, read: np.ndarray | None = None) -> np.ndarray:
        logs = self.inside.log_ratios_of_each(points)
        rests = _rests(logs if read is None else logs * read, self.spans, len(self.chances))
        each = [_by_begin(rests, lengths) + np.log(self.chances) for lengths in self.lengths]
        return _log_sums(np.hstack(each)) - math.log(len(each))  # type: ignore[no-any-return]


def fitted(hits: Hits, sites: np.ndarray, rng: np.random.Generator) -> WindowLaw | None:
    """None if no site has enough draws."""
    sizes = np.bincount(sites)
    ends = sizes.cumsum().tolist()
    spans = tuple((end - n, end) for end, n in zip(ends, sizes, strict=True) if n > 2 * SHORTEST)
    if not spans:
        return None
    count = max(MOST_NUMBERS // len(sites), FEWEST_HITS)
    drawn = rng.choice(len(hits.points), count, p=hits.weights)
    picked, copies = np.unique(drawn, return_counts=True)
    fit = _Fit(Hits.of(hits.points[picked], np.log(copies)), min(hits.worth, count), sites, spans)
    for _ in range(ROUNDS):
        inside, chances = fit.inside(), fit.chances()
        fit.place_windows(inside, chances)
    lengths = np.unique(np.outer(LENGTHS, fit.lengths).round().astype(int), axis=0)
    return WindowLaw(inside, spans, lengths, chances)


class _Fit:
    """Expectation and maximisation. It begins with the window whose means stand out most."""

    def __init__(
        self, hits: Hits, worth: float, sites: np.ndarray, spans: tuple[tuple[int, int], ...]
    ) -> None:
        self._hits, self._worth, self._sites, self._spans = hits, worth, sites, spans
        self._points, self._read = np.nan_to_num(hits.points), ~np.isnan(hits.points)
        self._places = max(end - first for first, end in spans)
        rests = _rests(self._points, spans, self._places)

        def gains(length: int) -> np.ndarray:
            return np.sum([np.square(_sums(rest, length)) for rest in rests], axis=0) / (2 * length)  # type: ignore[no-any-return]

        tried = np.geomspace(SHORTEST, self._places, FIRST_LENGTHS).astype(int).tolist()
        length = max(tried, key=lambda each: hits.weights @ gains(each).max(1) + math.log(each))
        self.lengths = np.full(len(spans), length)
        self._begins = 1.0 * (gains(length).argmax(axis=1)[:, None] == np.arange(self._places))
        """For each hit, the chance that its window begins at each place."""

    def inside(self) -> steps.StepLaw:
        """Steps suit a threshold, and a smooth law suits a sum."""
        counts, begun = np.zeros(self._points.shape), self._begins.cumsum(axis=1)
        for (first, end), length in zip(self._spans, self.lengths, strict=True):
            ended = np.pad(begun, ((0, 0), (length, 0)))
            counts[:, first:end] = begun[:, : end - first] - ended[:, : end - first]
        counts *= self._worth * self._hits.weights[:, None] * self._read
        laws = (
            steps.smooth(self._hits.points, counts, self._sites),
            steps.fitted(self._hits.points, counts, self._sites, self.lengths.max()),
        )
        return max(
            filter(None, laws),
            key=lambda law: np.vdot(counts, law.log_ratios_of_each(self._points)),
        )

    def chances(self) -> np.ndarray:
        from scipy.ndimage import gaussian_filter1d

        near = gaussian_filter1d(self._hits.weights @ self._begins, BLUR * self._places)
        return (1 - EVEN) * near / near.sum() + EVEN / self._places  # type: ignore[no-any-return]

    def place_windows(self, inside: steps.StepLaw, chances: np.ndarray) -> None:
        logs = inside.log_ratios_of_each(self._points) * self._read
        rests = _rests(logs, self._spans, self._places)
        logs = _by_begin(rests, self.lengths) + np.log(chances)
        for site, rest in enumerate(rests):
            others = logs - _sums(rest, self.lengths[site])
            tried = [max(round(self.lengths[site] * factor), 1) for factor in REFINED]
            fits = [self._hits.weights @ _log_sums(others + _sums(rest, each)) for each in tried]
            self.lengths[site] = tried[np.argmax(fits)]
            logs = others + _sums(rest, self.lengths[site])
        self._begins = np.exp(logs - _log_sums(logs)[:, None])


def _rests(values: np.ndarray, spans: Sequence[tuple[int, int]], places: int) -> np.ndarray:
    """By site, row and place: the sum of the values from there on."""
    rests = np.zeros((len(spans), len(values), places))
    for rest, (first, end) in zip(rests, spans, strict=True):
        rest[:, : end - first] = values[:, first:end][:, ::-1].cumsum(axis=1)[:, ::-1]
    return rests


def _sums(rest: np.ndarray, length: int) -> np.ndarray:
    """Over the window that begins at each place. The last ones are cut short."""
    sums = rest.copy()
    sums[:, :-length] -= rest[:, length:]
    return sums


def _by_begin(rests: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.sum([_sums(*pair) for pair in zip(rests, lengths, strict=True)], axis=0)  # type: ignore[no-any-return]


def _log_sums(logs: np.ndarray) -> np.ndarray:
    tops = logs.max(axis=1)
    return tops + np.log(np.exp(logs - tops[:, None]).sum(axis=1))  # type: ignore[no-any-return]

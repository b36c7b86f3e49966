"""Fits a law to the latent normals of weighted paths, by maximum likelihood.

A path has one mode. Within it each site is left alone, shifted, or shifted for a share of its
draws. Schwarz's criterion decides how much of this the data can bear.
"""

import math
from typing import NamedTuple, Self

import numpy as np

MOST_MODES, MOST_DRAWS, FEWEST_PATHS = 8, 12_000, 120
ROUNDS_FOR_SITES, ROUNDS_FOR_MODES = 8, 3
LEAST_SD, MOST_SHARE = 0.55, 0.9
"""For a site whose other draws keep their own law, which bounds the weights."""


class Laws(NamedTuple):
    """For each mode, a row with an entry for each site."""

    sites: np.ndarray
    modes: np.ndarray
    shares: np.ndarray
    means: np.ndarray
    sds: np.ndarray

    def rows(self) -> tuple[tuple[float, ...], ...]:
        return tuple(
            (mode, self.sites[at], *(float(f"{a[mode, at]:.3g}") for a in self[2:]))
            for mode, at in zip(*np.nonzero(self.shares), strict=True)
        )


class Paths(NamedTuple):
    """An entry for each draw. The paths' weights sum to their effective number."""

    path: np.ndarray
    site: np.ndarray
    z: np.ndarray
    weights: np.ndarray
    sites: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray, weights: np.ndarray) -> Self:
        """If there are many draws, the lighter paths are thinned, and the kept weigh for them."""
        lengths = np.bincount(draws["path"], minlength=len(weights))
        room = max(MOST_DRAWS / max(lengths[weights > 0].mean(), 1), FEWEST_PATHS)
        chances = np.minimum(weights * (room / weights.sum()), 1.0)
        if np.count_nonzero(weights) <= room:
            chances = 1.0 * (weights > 0)
        is_kept = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
        draws, weights = draws[is_kept[draws["path"]]], weights[is_kept] / chances[is_kept]
        sites, site = np.unique(draws["site"], return_inverse=True)
        path = (np.cumsum(is_kept) - 1)[draws["path"]]
        return cls(path, site, draws["value"], weights * weights.sum() / (weights @ weights), sites)

    def by_site(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.site, values, len(self.sites))

    def log_ratios(self, law: np.ndarray) -> np.ndarray:
        """For each draw, its density under `law`, a share, a mean and an sd for each site."""
        share, mean, sd = law[:, self.site]
        log_shifted = (self.z**2 - ((self.z - mean) / sd) ** 2) / 2 - np.log(sd)
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log1p(-share), np.log(share) + log_shifted)  # type: ignore[no-any-return]


def normals_of(draws: np.ndarray) -> np.ndarray:
    return draws[np.isnan(draws["used"])]  # type: ignore[no-any-return]


def fit(paths: Paths, most_modes: int = MOST_MODES) -> Laws:
    members = np.ones((1, len(paths.weights)))
    best, best_gain, members = _modes(paths, members)
    while len(best.modes) < most_modes and (split := _split(paths, members)) is not None:
        for _ in range(ROUNDS_FOR_MODES):
            laws, gain, split = _modes(paths, split)
        if gain <= best_gain:
            break
        best, best_gain, members = laws, gain, split
    return best


def _modes(paths: Paths, members: np.ndarray) -> tuple[Laws, float, np.ndarray]:
    """One round of expectation-maximisation. `members` is each path's share in each mode."""
    laws = np.array([_sites(paths, paths.weights * shares) for shares in members])
    modes = (members @ paths.weights + 1) / (paths.weights.sum() + len(members))
    logs = [np.bincount(paths.path, paths.log_ratios(law), len(paths.weights)) for law in laws]
    joint = np.log(modes)[:, None] + np.array(logs)
    whole = np.logaddexp.reduce(joint)
    size = len(modes) + np.count_nonzero(laws[:, 0]) + np.count_nonzero(laws[:, 0] % 1)
    gain = float(paths.weights @ whole) - size * _penalty(paths.weights)
    return Laws(paths.sites, modes, *laws.transpose(1, 0, 2)), gain, np.exp(joint - whole)


def _sites(paths: Paths, path_weights: np.ndarray) -> np.ndarray:
    weights = path_weights[paths.path]
    totals = np.maximum(paths.by_site(weights), 1e-300)
    ones, mean = np.ones(len(totals)), paths.by_site(weights * paths.z) / totals
    candidates = [np.array([0 * ones, 0 * ones, ones]), np.array([ones, mean, ones])]
    for side in (-3, 3):
        law = np.array([0.1 * ones, side * ones, ones])
        for _ in range(ROUNDS_FOR_SITES):
            shifted = weights * np.maximum(
                1 - (1 - law[0, paths.site]) * np.exp(-paths.log_ratios(law)), 0
            )
            mass = np.maximum(paths.by_site(shifted), 1e-300)
            mean = paths.by_site(shifted * paths.z) / mass
            variance = np.maximum(paths.by_site(shifted * paths.z**2) / mass - mean**2, LEAST_SD**2)
            law = np.array([np.clip(mass / totals, 1e-9, MOST_SHARE), mean, np.sqrt(variance)])
        candidates.append(law)
    gains = np.array([paths.by_site(weights * paths.log_ratios(law)) for law in candidates])
    gains -= np.array([0, 0.5, 2.5, 2.5])[:, None] * _penalty(paths.weights)
    return np.array(candidates)[gains.argmax(axis=0), :, np.arange(len(totals))].T


def _penalty(weights: np.ndarray) -> float:
    return math.log(2 + weights.sum()) / 2


def _split(paths: Paths, members: np.ndarray) -> np.ndarray | None:
    """Cut the widest mode in two, if its paths spread more than those of a single one would."""
    count, sites = len(paths.weights), len(paths.sites)
    cells = paths.path * sites + paths.site
    sums, counts = (
        np.bincount(cells, v, count * sites).reshape(count, -1) for v in (paths.z, None)
    )
    widest, split = 0.0, None
    for index, shares in enumerate(members):
        weights = paths.weights * shares
        if (total := weights.sum()) < 10:
            continue
        means = weights @ sums / np.maximum(weights @ counts, 1e-300)
        gaps = (sums - counts * means) / np.sqrt(np.maximum(counts, 1))
        _, spreads, axes = np.linalg.svd(gaps * np.sqrt(weights / total)[:, None], False)
        if (width := spreads[0] / (1 + math.sqrt(sites / total))) > max(widest, 1.1):
            side = gaps @ axes[0] > 0
            widest, split = (
                width,
                np.vstack([np.delete(members, index, 0), shares * side, shares * ~side]),
            )
    return split

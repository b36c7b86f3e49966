"""A margin of `hit` as a plane in the normals of a path, and what each rare branch adds to it."""

from typing import NamedTuple

import numpy as np

LONGEST_MOVE, MODE_WIDTH = 40.0, 1.0
"""In standard deviations."""
MOST_MODES, NEGLIGIBLE, LEAST_SHARE = 8, 1e-4, 0.03
DEFENSIVE, ANY_BRANCH = 0.05, 0.05
"""The shares of the paths that are not shifted, and of a mode's that take any rare branch."""


class Plane(NamedTuple):
    direction: np.ndarray
    distance: float
    """To a hit, in standard deviations. It is negative where most paths hit."""
    steepness: float

    def point(self, distance: float) -> np.ndarray:
        return np.asarray(self.direction * min(max(distance, 0), LONGEST_MOVE))

    def margins(self, normals: np.ndarray) -> np.ndarray:
        return np.asarray((normals @ self.direction - self.distance) * self.steepness)


class Mode(NamedTuple):
    share: float
    shift: np.ndarray
    hazards: np.ndarray
    """For each rare branch, the chance to take it if none has been taken."""
    later_hazard: float = 0.0
    """And if one has."""


def even_hazards(count: int) -> np.ndarray:
    """Each of the branches is as likely to be the first as none is."""
    return 1 / np.arange(count + 1, 1, -1)


def modes_of(planes: list[Plane], chances: np.ndarray, gains: np.ndarray) -> list[Mode]:
    """`gains[plane, branch]` is how much nearer a branch brings the hit, in standard deviations.

    The branches after which about the same distance is left share a mode.
    """
    from scipy import special  # it is slow to load

    ways: list[tuple[float, np.ndarray, np.ndarray]] = []
    for plane, gain in zip(planes, gains, strict=True):
        ways.append((special.log_ndtr(-plane.distance), plane.point(plane.distance), 0 * chances))
        left = plane.distance - gain
        logs = np.log(chances) + special.log_ndtr(-left)
        groups = np.round((left.clip(0) - left.clip(0).min(initial=np.inf)) / MODE_WIDTH)
        for group in np.unique(groups):
            total = special.logsumexp(logs[groups == group])
            shares = np.exp(np.where(groups == group, logs - total, -np.inf))
            ways.append((total, plane.point(shares @ left.clip(0)), _hazards(shares)))
    ways = sorted(ways, key=lambda way: -way[0])[:MOST_MODES]
    modes = [
        Mode(share + LEAST_SHARE, shift, hazards)
        for log_chance, shift, hazards in ways
        if (share := np.exp(log_chance - ways[0][0])) > NEGLIGIBLE
    ]
    defensive = DEFENSIVE * sum(mode.share for mode in modes)
    # With rare branches, these cover what one branch and a plane do not: several in one path.
    parts = (0.0, 0.5) if len(chances) else (0.0,)
    even, later = even_hazards(len(chances)), 1 / (len(chances) + 1)
    return modes + [Mode(defensive, part * modes[0].shift, even, later) for part in parts]


def _hazards(shares: np.ndarray) -> np.ndarray:
    shares = (1 - 2 * ANY_BRANCH) * shares + ANY_BRANCH / len(shares)
    return shares / (np.cumsum(shares[::-1])[::-1] + ANY_BRANCH)  # type: ignore[no-any-return]

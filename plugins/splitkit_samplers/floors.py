"""The floors of "boost", which other samplers use too. They keep the memo's first 3 floats."""

import numpy as np

import splitkit as sk

RARE, VERY_RARE = 0.03, 1e-4
"""A sampler whose work is on the normals boosts only what its paths would never meet."""
FLOOR_DECAY = 0.6
"""After n rare sides the floor is about this over n. So a path that takes none loses only a power
of its length in particles, where a constant floor would lose an exponential."""
_PASSED, _IS_RENEWED, _BOOSTED_SIDE = range(3)


def boosted(
    floors: tuple[float, float, int], rare: float, c: sk.Draw, first: float, second: float
) -> tuple[float, float]:
    chance, floor = min(first, second), floors[1] if c.memo[_IS_RENEWED] else floors[0]
    c.memo[_BOOSTED_SIDE] = 0.0
    if chance >= rare:
        return first, second
    sides = max(floors[2] - c.order, 1) if second < first else 1
    used = min(sides * floor / (1 + floor * c.memo[_PASSED] / FLOOR_DECAY), 0.5)
    if used <= chance:
        return first, second
    c.memo[_PASSED] += sides
    if used > 3 * chance:
        c.memo[_BOOSTED_SIDE] = 1.0 if first < second else -1.0
    return (used, 1 - used) if first < second else (1 - used, used)


def very_rare_of(draws: np.ndarray) -> np.ndarray:
    """Those of a pilot's draws that are branches with a side below `VERY_RARE`."""
    return np.asarray(draws[~np.isnan(draws["used"]) & (np.abs(draws["value"]) < VERY_RARE)])


def count_branch(c: sk.Draw, is_first: bool) -> None:
    if c.memo[_BOOSTED_SIDE] == (1.0 if is_first else -1.0):
        c.memo[_PASSED], c.memo[_IS_RENEWED] = 0.0, 1.0

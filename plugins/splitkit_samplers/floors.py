"""The floors of "boost", which "guided" uses too. They keep the first three floats of the memo."""

import splitkit as sk

RARE = 0.03
FADING = 0.6
"""After n rare sides the floor is about this over n. So a path that takes none loses only a power
of its length in particles, where a constant floor would lose an exponential."""
_PASSED, _IS_RENEWED, _SURPRISE = range(3)


def boosted(
    floors: tuple[float, float, int], c: sk.Draw, first: float, second: float
) -> tuple[float, float]:
    chance, floor = min(first, second), floors[1] if c.memo[_IS_RENEWED] else floors[0]
    c.memo[_SURPRISE] = 0.0
    if chance >= RARE:
        return first, second
    sides = max(floors[2] - c.order, 1) if second < first else 1
    used = min(sides * floor / (1 + floor * c.memo[_PASSED] / FADING), 0.5)
    if used <= chance:
        return first, second
    c.memo[_PASSED] += sides
    if used > 3 * chance:
        c.memo[_SURPRISE] = 1.0 if first < second else -1.0
    return (used, 1 - used) if first < second else (1 - used, used)


def count_branch(c: sk.Draw, is_first: bool) -> None:
    if c.memo[_SURPRISE] == (1.0 if is_first else -1.0):
        c.memo[_PASSED], c.memo[_IS_RENEWED] = 0.0, 1.0

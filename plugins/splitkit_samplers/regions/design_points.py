"""Walks from a hit, along the edge of its region, to the point that is nearest the origin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitkit_samplers.regions.space import Space

TOLERANCE, DIFFERENCE, STRIDE = 0.03, 0.02, 0.7
"""Of a distance to the edge, and the steps of a slope, in standard deviations."""
SETTLED, SAME = 0.997, 0.96
"""Cosines: between a point and its slope, and between two points of one region."""
MOST_TURNS, TURNS = 8, (1.0, 0.5, 0.2)


class Edge(NamedTuple):
    """A hit, with a miss just before it on its ray."""

    direction: np.ndarray
    distance: float
    state: Any
    length: int
    """How many normals its call read."""
    is_blind: bool = False
    """Whether it was found with no slope, among so many normals that it may be far off."""

    @property
    def point(self) -> np.ndarray:
        return self.direction * float(self.distance)  # type: ignore[no-any-return]


def descend(space: Space, hit: Edge, known: Sequence[Edge], furthest: float) -> Edge | None:
    """None if it leads to a `known` point. Beyond `furthest`, small gains end it."""
    edge, has_slope = on_ray(space, hit), False
    for _ in range(MOST_TURNS):
        if _is_known(edge, known):
            return None
        if (slope := _slope(space, edge)) is None:
            break
        if slope @ edge.direction > SETTLED:
            return edge
        if (nearer := _turned(space, edge, slope)) is None:
            break
        gain, edge, has_slope = edge.distance - nearer.distance, nearer, True
        if edge.distance - 3 * gain > furthest:
            break
    if not has_slope and space.size > 1:
        edge = _pruned(space, edge)
    return None if _is_known(edge, known) else edge


def hit_at(space: Space, point: np.ndarray) -> Edge | None:
    found, distance = space.at(point[None]), float(np.linalg.norm(point))
    if not (found.hits[0] and distance):
        return None
    return Edge(point / distance, distance, found.states[0], int(found.lengths[0]))


def on_ray(space: Space, hit: Edge, stride: float = np.inf) -> Edge:
    """By bisection, which needs no slope. A `stride` says how far back the edge may be."""
    low = 0.0
    while hit.distance - low > TOLERANCE:
        middle = max((low + hit.distance) / 2, hit.distance - stride)
        if nearer := hit_at(space, middle * hit.direction):
            hit, stride = nearer, 3 * stride
        else:
            low = middle
    return hit


def _is_known(edge: Edge, known: Sequence[Edge]) -> bool:
    return any(
        edge.direction @ other.direction > SAME and edge.distance > other.distance - 0.1
        for other in known
    )


def _slope(space: Space, edge: Edge) -> np.ndarray | None:
    """A unit vector. It is taken on the side of the misses, since hits may all score alike."""
    count = min(edge.length, space.size)
    base = max(edge.distance - TOLERANCE - 2 * DIFFERENCE, 0) * edge.direction
    scores = _scores(space, base + DIFFERENCE * np.eye(count + 1, space.size, -1))
    slope = np.zeros(space.size)
    slope[:count] = np.nan_to_num(scores[1:] - scores[0]) / DIFFERENCE
    if 0 < len(flat := np.flatnonzero(slope[:count] == 0)) < count:
        # A normal that acts through a count has no slope, but a long stride shows its effect.
        strides = STRIDE * np.eye(space.size)[flat]
        if _scores(space, base + strides.sum(axis=0)[None])[0] != scores[0]:
            slope[flat] = np.nan_to_num(_scores(space, base + strides) - scores[0]) / STRIDE
    return slope / np.linalg.norm(slope) if np.linalg.norm(slope) else None


def _scores(space: Space, points: np.ndarray) -> np.ndarray:
    return space.at(points).scores


def _turned(space: Space, edge: Edge, slope: np.ndarray) -> Edge | None:
    """A nearer point of the edge, on a ray between this one and the slope."""
    for share in TURNS:
        direction = share * slope + (1 - share) * edge.direction
        direction /= max(float(np.linalg.norm(direction)), 1e-300)
        # Where the tangent plane meets the new ray.
        flat = edge.distance * (edge.direction @ slope) / max(direction @ slope, 1e-9)
        gain = max(edge.distance - max(flat, 0), 2 * TOLERANCE)
        if hit := hit_at(space, max(edge.distance - gain / 3, 0) * direction):
            return on_ray(space, hit, gain * 2 / 3 + TOLERANCE)
    return None


def _pruned(space: Space, edge: Edge) -> Edge:
    """With no slope to follow: set to 0 all the normals that the hit can do without."""
    groups = [np.argsort(np.abs(edge.direction))]
    while groups:
        group, point = groups.pop(), edge.point
        point[group] = 0
        if hit := hit_at(space, point):
            edge = hit
        elif len(group) > 1:
            groups += np.array_split(group, 2)[::-1]
    return on_ray(space, edge, TOLERANCE)._replace(
        is_blind=int(np.count_nonzero(edge.direction)) > 2
    )

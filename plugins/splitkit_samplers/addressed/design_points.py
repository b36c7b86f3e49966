"""Walks from a hit, along the edge of its region, to the point that is nearest the origin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitkit_samplers.addressed.space import Space, Values

TOLERANCE = 0.03
"""Of a distance to the edge, in standard deviations. Less takes more bisections."""
DIFFERENCE = 0.02
"""The step of a slope. A smaller one suits a bent edge, and a larger one a noisy score."""
STRIDE = 0.7
"""The same for a normal that acts through a count. A longer one sees coarser counts."""
SETTLED = 0.997
"""The cosine between a point and its slope at which a descent ends. More takes more turns."""
SAME = 0.96
"""The cosine between two points of one region. Less merges regions that differ."""
MOST_FALLS = 3
"""The steps of an ascent that may fail along one slope. More find a narrower peak."""
FURTHEST = 38.0
"""From the origin. Floats hold no chance beyond it."""
MOST_TURNS = 8
"""Of a descent. More follow a bent edge further, at a slope each."""
MOST_PLANES = 7
"""At a corner. More place it better, at a slope each."""


class Edge(NamedTuple):
    """A hit, with a miss just before it on its ray."""

    direction: np.ndarray
    distance: float
    state: Any
    is_pruned: bool = False
    """Whether it was found with no slope, by setting to 0 the normals that it does not need."""

    @property
    def point(self) -> np.ndarray:
        return self.direction * float(self.distance)  # type: ignore[no-any-return]


def descend(space: Space, edge: Edge, known: Sequence[Edge], furthest: float) -> Edge | None:
    """None if it leads to a `known` point. Beyond `furthest`, small gains end it."""
    has_slope = False
    for _ in range(MOST_TURNS):
        if is_known(edge, known):
            return None
        # On the side of the misses, since hits may all score alike.
        base = max(edge.distance - TOLERANCE - 2 * DIFFERENCE, 0) * edge.direction
        score, slope = _slope(space, base)
        if not (steepness := float(np.linalg.norm(slope))):
            break
        normal, level = slope / steepness, score + slope @ (edge.point - base)
        if normal @ edge.direction > SETTLED:
            return edge
        nearer = _turned(space, edge, normal, 1.0) or _cornered(space, edge, normal, level)
        if nearer is edge:
            return edge
        if not (nearer := nearer or _turned(space, edge, normal, 0.3)):
            break
        gain, edge, has_slope = edge.distance - nearer.distance, nearer, True
        if edge.distance - 3 * gain > furthest:
            break
    if not has_slope and space.size > 1:
        edge = pruned(space, edge)
    return None if is_known(edge, known) else edge


def ascend(space: Space, level: float, most_slopes: int) -> Edge | None:
    """Up the score from the origin, to a hit. It finds regions too narrow for any sample.

    Hits are known to begin by the score `level`, so no step goes beyond that.
    """
    point, stride = np.zeros(space.size), 1.0
    for _ in range(most_slopes):
        best, slope = _slope(space, point)
        if not (steepness := float(np.linalg.norm(slope))):
            return None
        start, falls = point, 0
        while falls < MOST_FALLS and np.linalg.norm(point) < FURTHEST:
            step = min(stride, max((level - best) / steepness, 0) + TOLERANCE)
            found = space.at((trial := point + step * slope / np.linalg.norm(slope))[None])
            if found.hits[0]:
                return _edge_of(trial, found)
            if found.scores[0] > best:
                steepness = (found.scores[0] - best) / step
                point, best, stride = trial, found.scores[0], stride * (1 if falls else 1.5)
            else:
                stride, falls = step / 2.5, falls + 1
        if point is start:
            return None
        stride *= 4
    return None


def hit_at(space: Space, point: np.ndarray) -> Edge | None:
    return _edge_of(point, space.at(point[None]))


def _edge_of(point: np.ndarray, found: Values) -> Edge | None:
    distance = float(np.linalg.norm(point))
    return Edge(point / distance, distance, found.states[0]) if found.hits[0] and distance else None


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


def is_known(edge: Edge, known: Sequence[Edge]) -> bool:
    return any(
        edge.direction @ other.direction > SAME and edge.distance > other.distance - 0.1
        for other in known
    )


def _slope(space: Space, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The score, and its slope."""
    [score] = space.at(point[None]).scores
    others = space.around(point, DIFFERENCE, np.arange(space.size)).scores
    slope = np.nan_to_num(others - score) / DIFFERENCE
    # A normal that acts through a count has no slope, but a long stride shows its effect.
    is_mixed = 0 < len(flat := np.flatnonzero(slope == 0)) < space.size
    if is_mixed and space.at((point + STRIDE * (slope == 0))[None]).scores[0] > score:
        slope[flat] = np.nan_to_num(space.around(point, STRIDE, flat).scores - score) / STRIDE
    return float(score), slope


def _turned(space: Space, edge: Edge, normal: np.ndarray, share: float) -> Edge | None:
    """A nearer point of the edge, on a ray between this one and the normal of its plane."""
    direction = share * normal + (1 - share) * edge.direction
    direction /= max(float(np.linalg.norm(direction)), 1e-300)
    flat = edge.distance * (edge.direction @ normal) / max(direction @ normal, 1e-9)
    gain = max(edge.distance - max(flat, 0), 2 * TOLERANCE)  # if the edge were that plane
    hit = hit_at(space, max(edge.distance - gain / 3, 0) * direction)
    return hit and on_ray(space, hit, gain * 2 / 3 + TOLERANCE)


def _cornered(space: Space, edge: Edge, normal: np.ndarray, level: float) -> Edge | None:
    """Where several faces meet: Kelley's cutting planes. `edge` itself, if none is nearer."""
    from scipy.optimize import nnls

    planes = [np.append(normal, normal @ edge.point)]
    target = np.append(np.zeros(space.size), 1.0)
    for _ in range(MOST_PLANES):
        # The nearest point beyond all planes, as in Lawson and Hanson's least distance programming.
        matrix = np.transpose(planes)
        rest = matrix @ nnls(matrix, target, maxiter=100)[0] - target
        point = rest[:-1] / max(-rest[-1], 1e-12)
        if not 0 < (distance := float(np.linalg.norm(point))) < edge.distance + 0.5:
            return None
        if distance > edge.distance - 4 * TOLERANCE:
            return edge if len(planes) > 1 else None
        if hit := hit_at(space, point * (1 + 3 * TOLERANCE / distance)):
            return on_ray(space, hit, 2 * TOLERANCE)
        point += (edge.point - point) / 10  # off the creases, where faces tie and have no slope
        score, slope = _slope(space, point)
        if not (steepness := float(np.linalg.norm(slope))):
            return None
        planes.append(np.append(slope, slope @ point + level - score) / steepness)
    return None


def pruned(space: Space, edge: Edge) -> Edge:
    """With no slope to follow: set to 0 all the normals that the hit can do without."""
    groups = [np.argsort(np.abs(edge.direction))]
    while groups:
        group, point = groups.pop(), edge.point
        point[group] = 0
        if hit := hit_at(space, point):
            edge = hit
        elif len(group) > 1:
            groups += np.array_split(group, 2)[::-1]
    return on_ray(space, edge, TOLERANCE)._replace(is_pruned=True)

"""Turns one hit into a law for its region: a half-space, or a cut set of rare draws."""

import math
from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit_samplers.addressed import gaussians, steps
from splitkit_samplers.addressed.design_points import (
    TOLERANCE,
    Edge,
    descend,
    hit_at,
    on_ray,
    pruned,
)
from splitkit_samplers.addressed.space import Space

LEAK = 0.3
"""The share of a cut set's draws in which a normal is let go. More find its neighbours sooner."""
STRIDE = 1.0
"""That shows whether a normal helps a hit. A longer one finds weaker helpers, and other regions."""
JUMP = 5.0
"""A change of score so many times the one before it is a jump. Less takes bends for jumps."""
SLACK = 0.1
"""By which a point may lie short of a region and count as within it."""


class Region(NamedTuple):
    law: sk.Law
    log_chance: float
    """Roughly."""
    edge: Edge | None = None
    is_cut_set: bool = False
    """Whether each normal of its design point is needed, however large the others are."""

    def holds(self, points: np.ndarray) -> np.ndarray:
        if self.edge is None:
            return np.zeros(len(points), bool)
        if not self.is_cut_set:
            return points @ self.edge.direction > self.edge.distance - SLACK  # type: ignore[no-any-return]
        corner = self.edge.point[needed := np.flatnonzero(self.edge.direction)]
        return (points[:, needed] * np.sign(corner) > np.abs(corner) - SLACK).all(axis=1)  # type: ignore[no-any-return]


def region_of(space: Space, hit: Edge, known: list[Edge], furthest: float) -> Region | None:
    """None if the hit leads to a `known` design point."""
    from scipy.special import log_ndtr

    hit = on_ray(space, hit)
    edge = pruned(space, hit) if _jumps(space, hit) else descend(space, hit, known, furthest)
    if edge is None:
        return None
    if edge.is_pruned and np.count_nonzero(edge.direction) > 1:
        edge = _levelled(space, edge, np.sign(edge.direction))
        if _is_cut_set(space, edge):
            edge = _tightened(space, edge)
            sizes = np.abs(edge.point[edge.direction != 0])
            law = steps.beyond(edge.point - SLACK * np.sign(edge.point), LEAK / len(sizes))
            return Region(law, float(log_ndtr(-sizes).sum()), edge, True)
        edge = _levelled(space, edge, _helpers(space, edge))
    return Region(gaussians.beyond(edge.direction, edge.distance), log_ndtr(-edge.distance), edge)


def _jumps(space: Space, edge: Edge) -> bool:
    """Whether the score jumps there. Its slope then says nothing, and may lead elsewhere."""
    distances = edge.distance - 2 * TOLERANCE * np.arange(3)
    at, before, earlier = space.at(distances[:, None] * edge.direction).scores
    return bool(abs(at - before) > JUMP * abs(before - earlier))


def _levelled(space: Space, edge: Edge, signs: np.ndarray) -> Edge:
    """Normals that act alike are likeliest when they are all as large."""
    hit = hit_at(space, signs * edge.distance / np.linalg.norm(signs))
    return on_ray(space, hit) if hit else edge


def _is_cut_set(space: Space, edge: Edge) -> bool:
    """Whether its largest normal is still needed when all the others are larger."""
    point = 2 * edge.point
    point[np.abs(point).argmax()] = 0
    return hit_at(space, point) is None


def _tightened(space: Space, edge: Edge) -> Edge:
    """Each normal is taken back to its own threshold."""
    for index in np.flatnonzero(edge.direction):
        low, point = 0.0, edge.point
        high, tried = point[index], point[index] - math.copysign(3 * TOLERANCE, point[index])
        while abs(high - low) > 4 * TOLERANCE:
            point[index] = tried
            if hit := hit_at(space, point):
                edge, high = hit, tried
            else:
                low = tried
            tried = (low + high) / 2
    return edge


def _helpers(space: Space, edge: Edge) -> np.ndarray:
    """The signs of the slope, for a score that only passes or fails."""
    signs = np.sign(edge.direction)
    if len(idle := np.flatnonzero(signs == 0)):
        miss = (edge.distance - 2 * TOLERANCE) * edge.direction
        up, down = (space.around(miss, stride, idle).hits for stride in (STRIDE, -STRIDE))
        signs[idle] = 1.0 * up - down
    return signs  # type: ignore[no-any-return]

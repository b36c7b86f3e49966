"""The tails of a continuous distribution, found by integrating its density from the far end.

Many of SciPy's tails are 1 − cdf, or a quadrature with an absolute error, and so are round-off
below 1e-12 or sooner. A density is nearly always accurate, and a sum of positive terms stays so.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

Function = Callable[[np.ndarray], np.ndarray]

ACCURACY = 1e-8
"""Asked of each panel's mass, relative to all that lies beyond it."""
MAX_RELATIVE_ERROR = 1e-5
"""A tail ends where its relative error may be this large."""
MAX_INTERPOLATION_ERROR = 2e-6
"""How far a straight line between two nodes may stray, in z."""
NEGLIGIBLE = 1e-68
MAX_PANELS = 2500
"""More would resolve a rougher density, and take longer to tabulate."""
MAX_ROUNDS = 300
"""How often a panel may be halved, on the way to a pole or a jump."""

_POINTS = -np.cos(np.linspace(0, math.pi, 9)) * (1 - 1e-9)
"""Nearly to a panel's edges, so that no jump hides there, but a pole on an edge does."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_TO_INTEGRAL = -chebyshev.chebint(_TO_SERIES, lbnd=1)


class Side(NamedTuple):
    """One half of a distribution, mirrored if need be so that outward is upward."""

    log_density: Function
    tail: Function
    """As SciPy has it, which is trusted only where it is large or confirmed."""
    centre: float
    end: float
    landmarks: np.ndarray
    """Points that show where the mass lies."""


class _Panels(NamedTuple):
    edges: np.ndarray
    integrals: np.ndarray
    """For each panel, the Chebyshev series of the mass from a point to its outer edge."""
    tails: np.ndarray
    """The mass beyond each edge."""
    errors: np.ndarray
    """Of those."""

    def z_at(self, y: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        i = np.clip(np.searchsorted(self.edges, y, "right") - 1, 0, len(self.edges) - 2)
        place = 2 * ((y - self.edges[i]) / (self.edges[i + 1] - self.edges[i])) - 1
        rest = chebyshev.chebval(place, self.integrals[:, i], tensor=False)
        return np.asarray(
            -ndtri(np.clip(self.tails[i + 1] + rest, self.tails[i + 1], self.tails[i]))
        )


def nodes(side: Side, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores and values from the centre outward, between which straight lines serve.

    They go up to z = `reach`, or as far as the density is accurate.
    """
    last, beyond, uncertainty, end = _far_end(side, edges := _first_edges(side))
    panels = _integrated(side, np.append(edges[edges < last], last), beyond, uncertainty)
    edges, tails = panels.edges, panels.tails
    # Near a finite end, an error that moves the value by only a few floats does no harm.
    rounding = 64 * np.spacing(abs(end)) / (end - edges) if end < math.inf else 0.0
    is_sound = (panels.errors <= (MAX_RELATIVE_ERROR + rounding) * tails) & (tails > 0)
    if not abs(tails[0] - side.tail(edges[:1])[0]) < MAX_RELATIVE_ERROR / 4:
        is_sound[:] = False
    count = len(edges) if is_sound.all() else int(is_sound.argmin())
    if count < 2:
        return np.zeros(0), np.zeros(0)
    is_at_end = end - edges[count - 1] <= _resolution(end) * 64 if end < math.inf else False
    y = edges[: min(count, int((panels.z_at(edges[:count]) < reach).sum()) + 1)]
    z, y = _linear_nodes(panels, y)
    return (np.append(z, reach), np.append(y, end)) if is_at_end and z[-1] < reach else (z, y)


def _resolution(end: float) -> float:
    return max(4 * float(np.spacing(abs(end))), 1e-300)


def _first_edges(side: Side) -> np.ndarray:
    """At distances that double, from the centre and from a finite end."""
    marks = side.landmarks[(side.centre < side.landmarks) & (side.landmarks < side.end)]
    scale = (marks.min() if len(marks) else min(side.end, side.centre + 1)) - side.centre
    powers = 2.0 ** np.concatenate([np.arange(24), np.arange(24, 1020, 4)])
    if side.end == math.inf:
        edges = side.centre + np.concatenate([scale * powers, powers[powers > scale * powers[-1]]])
        edges = edges[edges < 1e300]
    else:
        gaps = np.append((side.end - side.centre) / powers[1:], 0)
        edges = side.end - np.maximum(gaps, _resolution(side.end))
    edges = np.unique(np.concatenate([edges, marks[marks < edges.max(initial=-math.inf)]]))
    return np.concatenate([[side.centre], edges[edges > side.centre]])


def _far_end(side: Side, edges: np.ndarray) -> tuple[float, float, float, float]:
    """The last edge, the mass beyond it, the doubt in that, and where the support truly ends."""
    end, logs = side.end, np.full(len(edges), -math.inf)
    room = end - edges if end < math.inf else edges - side.centre
    outermost = side.landmarks[side.landmarks < end].max(initial=side.centre)
    for first in range(0, len(edges), 8):  # a density may be slow or wrong where it is not needed
        piece = slice(first, first + 8)
        logs[piece] = side.log_density(edges[piece])
        is_spent = ~(logs[piece] + np.log(room[piece]) > math.log(NEGLIGIBLE))
        if is_spent.all() and edges[first] > outermost:
            break
    has_mass = (logs < math.inf) & (logs + np.log(room) > math.log(NEGLIGIBLE))
    index = int(np.flatnonzero(has_mass).max(initial=0))
    last = float(edges[index])
    if index + 1 < len(edges):
        outside = float(edges[index + 1])
        if np.isfinite(logs[index + 1]):
            return outside, 0.0, NEGLIGIBLE, end
        # The density gives out between two edges: by underflow, or at an end that is not declared.
        while last < (middle := last + (outside - last) / 2) < outside:
            is_inside = np.isfinite(side.log_density(np.array([middle]))[0])
            last, outside = (middle, outside) if is_inside else (last, middle)
        if _is_an_end(side, last):
            end, last = outside, outside - _resolution(outside)
    return last, *_remainder(side, last, end), end


def _is_an_end(side: Side, last: float) -> bool:
    span = last - side.centre
    near, nearer = side.log_density(last - span * np.array([1e-9, 1e-11]))
    is_steep = abs(near - nearer) > 0.01 and nearer > -600
    mass, tail = math.exp(min(nearer, 700)) * span, side.tail(np.array([last]))[0]
    return bool(is_steep or (mass > 1e-9 and tail < mass / 1000))


def _remainder(side: Side, last: float, end: float) -> tuple[float, float]:
    """The mass beyond the last edge, if the density goes on as a power of the distance."""
    if end < math.inf:
        distances = (end - last) * np.array([1.0, 2.0**10, 2.0**20])
        points, outward = end - distances, -1
    else:
        distances = (last - side.centre) / np.array([1.0, 1.1, 1.21])
        points, outward = side.centre + distances, 1
    logs = side.log_density(np.minimum(points, last)) + np.log(distances)
    powers = -outward * np.diff(logs) / np.diff(np.log(distances))
    mass = float(np.exp(logs[0]) / powers[0])
    if not 0 <= mass < 1:
        return 0.0, float(np.nan_to_num(np.exp(logs[0]), nan=1.0))
    given = float(side.tail(np.array([last]))[0])
    if end < math.inf and mass > 1e-13 and abs(given - mass) < mass / 2:  # a pole at the end
        return given, 0.0
    return mass, mass * min(abs(powers[1] / powers[0] - 1), 1.0)


def _integrated(side: Side, edges: np.ndarray, beyond: float, uncertainty: float) -> _Panels:
    """Halves each panel until a polynomial fits the density on it."""
    inner, outer = edges[:-1], edges[1:]
    integrals, errors = _fitted(side, inner, outer)
    for _ in range(MAX_ROUNDS):
        masses = np.maximum(chebyshev.chebval(-1.0, integrals), 0)
        tails = _tail_sums(masses, beyond)
        is_rough = errors > ACCURACY * np.maximum(tails[1:], NEGLIGIBLE)
        rough = np.flatnonzero(is_rough & (_count_floats(inner, outer) > 64))[
            : MAX_PANELS - len(inner)
        ]
        if not len(rough):
            break
        middles = inner[rough] + (outer[rough] - inner[rough]) / 2
        integrals[:, rough], errors[rough] = _fitted(side, inner[rough], middles)
        more_integrals, more_errors = _fitted(side, middles, outer[rough])
        integrals = np.insert(integrals, rough + 1, more_integrals, axis=1)
        errors = np.insert(errors, rough + 1, more_errors)
        inner, outer = np.insert(inner, rough + 1, middles), np.insert(outer, rough, middles)
    tails = _tail_sums(np.maximum(chebyshev.chebval(-1.0, integrals), 0), beyond)
    return _Panels(np.append(inner, edges[-1]), integrals, tails, _tail_sums(errors, uncertainty))


def _fitted(side: Side, inner: np.ndarray, outer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = (outer - inner) / 2
    points = inner + half * (1 + _POINTS[:, None])
    values = np.exp(side.log_density(points.ravel()).reshape(points.shape) + np.log(half))
    values[~np.isfinite(values)] = 0
    misfit = np.abs(_TO_SERIES[-2:] @ values).sum(axis=0)
    rounding = 4 * np.ptp(values, axis=0) / _count_floats(inner, outer)  # of the points
    return _TO_INTEGRAL @ values, np.maximum(misfit - rounding, 1e-14 * values.max(axis=0))


def _count_floats(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """How many lie in each panel."""
    return np.asarray((outer - inner) / np.spacing(np.maximum(abs(inner), abs(outer))))


def _tail_sums(terms: np.ndarray, last: float) -> np.ndarray:
    return np.cumsum(np.append(terms, last)[::-1])[::-1]


def _linear_nodes(panels: _Panels, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    quarters = edges[:-1] + np.diff(edges) * np.arange(4)[:, None] / 4
    y = np.unique(np.append(quarters, edges[-1]))
    z = panels.z_at(y)
    for _ in range(30):
        middles = y[:-1] + np.diff(y) / 2
        found = panels.z_at(middles)
        is_bent = np.abs(found - np.interp(middles, y, z)) > MAX_INTERPOLATION_ERROR
        bent = np.flatnonzero(is_bent & (np.diff(y) > 4 * np.spacing(np.abs(middles))))
        if not len(bent):
            break
        y, z = np.insert(y, bent + 1, middles[bent]), np.insert(z, bent + 1, found[bent])
    return np.maximum.accumulate(z), y

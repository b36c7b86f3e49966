"""Shares the hits among the design points of a mixture."""

import numpy as np

from splitkit.engine.draws.sites import source_at
from splitkit.engine.setup import Setup
from splitkit.parts.particles import normalise
from splitkit.parts.tapes import Layout, Tapes
from splitkit.results.regions import Region


def shares_of(hits: np.ndarray | None, setup: Setup) -> np.ndarray:
    """A row of the shares of one replicate's estimate, and a row of the points' distances, which
    tell them from those of another search. A hit goes to the nearest."""
    mixture = setup.sampler.mixture
    if hits is None or mixture is None or not mixture.design_points:
        return np.zeros(0)
    points = np.array([normals for normals, _ in mixture.design_points])
    if mixture.layout is None:
        normals = np.array([tape.normals[: points.shape[1]] for tape in hits["tape"]])
    else:
        normals = np.nan_to_num(Tapes(hits["tape"]).table(mixture.layout))
    nearness = normals @ points.T - np.square(points).sum(axis=1) / 2
    shares = np.bincount(nearness.argmax(axis=1), normalise(hits["log_weight"])[0], len(points))
    return np.array([shares, np.linalg.norm(points, axis=1)])


def regions_of(setup: Setup, shares: list[tuple[float, np.ndarray]]) -> tuple[Region, ...]:
    """From each replicate's log estimate and shares. The largest is first."""
    points = setup.sampler.mixture.design_points if setup.sampler.mixture else ()
    distances = [np.linalg.norm(normals) for normals, _ in points]
    shares = [
        (log, np.ravel(each[0]))
        for log, each in shares
        if each.size == len(points) == 1
        or (each.shape == (2, len(points)) and np.allclose(each[1], distances))
    ]
    if not points or not shares:
        return ()
    logs, table = map(np.array, zip(*shares, strict=True))
    regions = []
    for share, (normals, state) in zip(normalise(logs)[0] @ table, points, strict=True):
        squares = _squares(setup, normals)
        total, names = sum(squares.values()) or 1.0, state.dtype.names or ()
        hidden = ("normals",) if "t" in setup.model.state else ("normals", "t")
        region = Region(
            share=float(share),
            distance=float(np.linalg.norm(normals)),
            design_point={name: state[name].tolist() for name in names if name not in hidden},
            normals=tuple(normals.tolist()),
            importances={name: square / total for name, square in squares.items()},
        )
        regions += [region] * bool(share)
    return tuple(sorted(regions, key=lambda region: -region.share))


def _squares(setup: Setup, normals: np.ndarray) -> dict[str, float]:
    """Of a point's parts, for each input or else for each line that draws."""
    if (slopes := setup.model.inputs_along(normals)) is not None:
        return {name: float(part) ** 2 for name, part in slopes.items()}
    layout = setup.sampler.mixture and setup.sampler.mixture.layout
    squares: dict[str, float] = {}
    begins, ends = layout or Layout.of({0: len(normals)})
    for site, begin in begins.items():
        line, own = source_at(site).place, normals[begin : ends[site]]
        squares[line] = squares.get(line, 0.0) + float(own @ own)
    return {line: square for line, square in squares.items() if square}

"""The regions in which the event happens, and the inputs that matter there."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from splitkit.results.scenarios import Scenario, scenarios_in_words

MOST_SHOWN = 8
"""Regions, or inputs of one, that are printed. More would bury the answer."""


@attrs.frozen(kw_only=True)
class Region:
    """One way for the event to happen."""

    share: float
    """Of the probability: the weight of the hits that are nearer to it than to another."""
    distance: float
    """Of its design point from the origin, in standard normals."""
    design_point: dict[str, Any]
    """The state at the likeliest point that was found in it."""
    normals: tuple[float, ...]
    """The standard normals behind that state."""
    importances: dict[str, float]
    """Each input's or line's squared share of the direction to that point. They sum to 1."""


def importances(regions: Sequence[Region | Scenario]) -> dict[str, float]:
    """Over all regions, by their shares. The largest is first."""
    totals: dict[str, float] = {}
    for region in regions:
        for name, importance in region.importances.items():
            totals[name] = totals.get(name, 0.0) + region.share * importance
    return dict(sorted(totals.items(), key=lambda pair: -pair[1]))


def in_words(
    index: float, regions: Sequence[Region], scenarios: Sequence[Scenario]
) -> Iterator[tuple[str, str]]:
    """Headings and sentences. Without an index, the answer is no probability to share out."""
    if regions and not math.isnan(index):
        yield "reliability", f"the index is {index:.3f}"
        yield from _each(regions)
    yield from scenarios_in_words(scenarios)
    if len(shares := importances(regions or scenarios)) > (not regions):
        listed = [f"{share:.1%} `{name}`" for name, share in shares.items()]
        yield "importances", _first(listed)


def _each(regions: Sequence[Region]) -> Iterator[tuple[str, str]]:
    for number, region in enumerate(regions[:MOST_SHOWN], 1):
        place = f"{region.share:.1%} of the probability, at a distance of {region.distance:.2f}"
        yield f"region {number}", f"{place}: {_listed(region.design_point, '.4g')}"
    if rest := regions[MOST_SHOWN:]:
        yield "regions", f"{len(rest)} more have {sum(region.share for region in rest):.1%}"


def _listed(values: Mapping[str, Any], form: str) -> str:
    texts = []
    for name, value in values.items():
        numbers = [format(number, form) for number in np.ravel(value).tolist()]
        texts.append(f"{name} = {f'[{_first(numbers)}]' if np.ndim(value) else numbers[0]}")
    return _first(texts)


def _first(texts: list[str]) -> str:
    return ", ".join(texts[:MOST_SHOWN]) + ", ..." * (len(texts) > MOST_SHOWN)

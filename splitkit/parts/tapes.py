"""Tapes as parts see them: the standard normals behind each call, by address."""

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Heat(NamedTuple):
    """A law in which each normal is, with some chance, so many times as wide.

    Examples
    --------
    >>> sk.Heat(chance=0.2, width=3).is_cold, sk.Heat().is_cold
    (False, True)
    """

    chance: float = 0.0
    """That any one normal is hot."""
    width: float = 1.0
    """The standard deviation of a hot normal."""

    @property
    def is_cold(self) -> bool:
        """Whether it is the true law."""
        return not self.chance or self.width == 1

    @property
    def is_all_hot(self) -> bool:
        """Whether every normal is hot."""
        return self.chance == 1 and self.width != 1

    @property
    def hot_below(self) -> float:
        """The value below which a standard normal lies with the `chance`."""
        return statistics.NormalDist().inv_cdf(self.chance) if self.chance < 1 else math.inf

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """So many normals. They are the same however many are drawn at a time."""
        if self.is_cold:
            return rng.standard_normal(count)
        normals, deciders = rng.standard_normal((count, 2)).T
        return np.where(deciders < self.hot_below, self.width * normals, normals)  # type: ignore[no-any-return]

    def log_terms(self, normals: np.ndarray) -> tuple[float, np.ndarray]:
        """The cold and the hot term of its density, each over the standard normal one."""
        hot = math.log(self.chance / self.width) + (1 - self.width**-2) / 2 * np.square(normals)
        return math.log1p(-self.chance) if self.chance < 1 else -math.inf, hot


class Layout(NamedTuple):
    """Where the normals of each site lie in a row. A site is a place in the user's source.

    Examples
    --------
    >>> layout = sk.Layout.of({7: 2, 9: 3})
    >>> layout.width, layout.columns_in(sk.Layout.of({7: 4, 9: 3})).tolist()
    (5, [0, 1, 4, 5, 6])
    """

    begins: dict[int, int]
    """The first column of each site."""
    ends: dict[int, int]
    """The column after its last."""

    @classmethod
    def of(cls, sizes: Mapping[int, int]) -> "Layout":
        """With so many normals for each site, in this order."""
        edges = [0, *itertools.accumulate(sizes.values())]
        return cls(dict(zip(sizes, edges, strict=False)), dict(zip(sizes, edges[1:], strict=True)))

    @property
    def sizes(self) -> dict[int, int]:
        """How many normals each site has."""
        return {site: end - self.begins[site] for site, end in self.ends.items()}

    @property
    def width(self) -> int:
        """How many normals there are."""
        return max(self.ends.values(), default=0)

    def columns_in(self, other: "Layout") -> np.ndarray:
        """For each of its normals, the column of the same address in `other`, or −1."""
        columns = np.full(self.width, -1)
        for site, begin in self.begins.items():
            first = other.begins.get(site, 0)
            count = min(self.ends[site] - begin, other.ends.get(site, 0) - first)
            columns[begin : begin + count] = np.arange(first, first + count)
        return columns


class Tape(NamedTuple):
    normals: np.ndarray
    stream: np.ndarray
    """For the draws beyond them."""
    length: int = 0
    """How many were read, once it has been played."""
    layout: Layout | None = None
    """Without one, the normals are read in the order of drawing."""
    heat: Heat = Heat()
    """The law of the normals from the stream."""


class Tapes:
    """The tapes of some calls that were made, as `Particles.tapes` gives them.

    Parameters
    ----------
    played
        The engine's records.

    Examples
    --------
    >>> sk.Tapes([]).lengths.size
    0
    """

    def __init__(self, played: Iterable[Tape]) -> None:
        self._played: Sequence[Tape] = list(played)

    @property
    def lengths(self) -> np.ndarray:
        """How many normals each call read."""
        return np.array([tape.length for tape in self._played], np.int64)

    def take(self, which: np.ndarray) -> "Tapes":
        """Those for which the mask is true."""
        return Tapes(itertools.compress(self._played, which))

    def layouts(self) -> list[Layout]:
        """Those that occur among them."""
        return list({id(t.layout): t.layout for t in self._played if t.layout}.values())

    def table(self, layout: Layout) -> np.ndarray:
        """A row of normals for each call, with NaN at the addresses that it did not read."""
        rows = np.full((len(self._played), layout.width + 1), math.nan)
        columns = {id(own): own.columns_in(layout) for own in self.layouts()}
        for row, tape in zip(rows, self._played, strict=True):
            if tape.layout:
                row[columns[id(tape.layout)]] = tape.normals
        return rows[:, :-1]

    def log_heat(self, heat: Heat) -> np.ndarray:
        """For each, the log of its density under this heat over its true density."""
        if heat.is_cold or not self._played:
            return np.zeros(len(self._played))
        logs = np.logaddexp(*heat.log_terms(self._joined()))
        owners = np.repeat(np.arange(len(self._played)), self.lengths)
        return np.bincount(owners, logs, len(self._played))

    def _joined(self) -> np.ndarray:
        return np.concatenate([tape.normals[: tape.length] for tape in self._played])

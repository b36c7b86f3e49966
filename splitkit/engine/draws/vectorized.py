"""The tapes of many calls at once, for a vectorized function. Each draw has a row for each call."""

import math
from collections import defaultdict
from collections.abc import Sequence
from sys import _getframe
from typing import Any

import numpy as np

from splitkit.engine.draws.generator import HandledGenerator
from splitkit.engine.draws.sites import site_of
from splitkit.engine.draws.table import METHODS
from splitkit.engine.draws.tape import IN_ORDER, MAX_DRAWS, TapedGenerator, layout_of, too_long
from splitkit.errors import InputError
from splitkit.parts.tapes import Tape

_CURE = (
    "A vectorized function must give each draw `size` rows, as in `rng.normal(size=(size, 5))`, "
    "also where only some samples need it. For an order in each row, use `rng.permuted(x, axis=1)`."
)


class VectorGenerator(TapedGenerator):
    """A normal beyond a tape is a hash of its stream and its address, whatever the other rows."""

    def __init__(self, tapes: Sequence[Tape]) -> None:
        super().__init__()
        self._tapes, self._by_site = tapes, tapes[0].layout is not None
        self._keys = np.array([tape.stream[0] for tape in tapes])[:, None]
        alike: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row, tape in enumerate(tapes):
            alike[id(tape.layout), len(tape.normals)].append(row)
        self._groups = [
            (rows, np.array([tapes[r].normals for r in rows])) for rows in alike.values()
        ]
        self._tables: dict[int, np.ndarray] = {}
        self._read: dict[int, np.ndarray] = {}
        self._row: int | None = None
        """The one that draws, while a method that has no formula for arrays goes row by row."""

    def normals(self, shape: tuple[int, ...]) -> np.ndarray:
        site = site_of(_getframe(1)) if self._by_site else IN_ORDER
        if self._row is not None:
            return self._take(site, math.prod(shape), np.array([self._row])).reshape(shape)
        self._check(shape)
        return self._take(site, math.prod(shape[1:]), np.arange(shape[0])).reshape(shape)

    def next_normal(self) -> float:
        return float(self.normals(()))

    def array(self, name: str, shape: tuple[int, ...], *parameters: Any) -> Any:
        self._check(shape)
        if self._arrays.applies(name, parameters):
            return super().array(name, shape, *parameters)
        method, rows = METHODS[name], []
        spread = [
            np.broadcast_to(value, shape + np.shape(value)[-1:] * (key in method.sequences))
            for key, value in zip(method.names, parameters, strict=True)
        ]
        try:
            for row in range(shape[0]):
                self._row, own = row, (each[row] for each in spread)
                rows.append(HandledGenerator.array(self, name, shape[1:], *own))
        finally:
            self._row = None
        return np.array(rows)

    def order(self, count: int, taken: int, chances: Any = None) -> Any:
        raise InputError(f"one order would be shared by all samples. {_CURE}", "model")

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        values = np.asarray(x)
        if axis is None or not axis % values.ndim:
            return self.order(0, 0)
        shuffled = np.take_along_axis(values, self.normals(values.shape).argsort(axis), axis)
        if out is not None:
            out[...] = shuffled
        return shuffled if out is None else out

    def all_played(self) -> list[Tape]:
        sites, played = list(self._read), []
        counts = np.array([self._read[site] for site in sites]).reshape(-1, len(self._tapes)).T
        table = np.hstack([np.zeros((len(counts), 0)), *(self._tables[site] for site in sites)])
        was_read = [np.arange(self._tables[s].shape[1]) < self._read[s][:, None] for s in sites]
        mask = np.hstack([np.zeros((len(counts), 0), bool), *was_read])
        for tape, row, read, own in zip(self._tapes, table, mask, counts.tolist(), strict=True):
            normals = row[read]
            if self._by_site:
                layout = layout_of(tuple(zip(sites, own, strict=True)))
                played.append(Tape(normals, tape.stream, len(normals), layout, tape.heat))
            else:
                kept = normals if len(normals) > len(tape.normals) else tape.normals
                played.append(Tape(kept, tape.stream, len(normals)))
        return played

    def _check(self, shape: tuple[int, ...]) -> None:
        if self._row is None and shape[:1] != (len(self._tapes),):
            found = f"a draw has the shape {shape}, and `size` is {len(self._tapes)}"
            raise InputError(f"{found}. {_CURE}", "model")

    def _take(self, site: int, count: int, rows: np.ndarray) -> np.ndarray:
        read = self._read.setdefault(site, np.zeros(len(self._tapes), np.int64))
        columns = read[rows, None] + np.arange(count)
        read[rows] += count
        if site not in self._tables or read.max() > self._tables[site].shape[1]:
            if sum(int(each.max()) for each in self._read.values()) > MAX_DRAWS:
                raise too_long()
            width = int(read.max()) * (2 if site in self._tables else 1)
            self._tables[site] = self._table(site, width)
        return self._tables[site][rows[:, None], columns]  # type: ignore[no-any-return]

    def _table(self, site: int, width: int) -> np.ndarray:
        table = np.full((len(self._tapes), width), math.nan)
        for rows, normals in self._groups:
            if layout := self._tapes[rows[0]].layout:
                normals = normals[:, layout.begins.get(site, 0) : layout.ends.get(site, 0)]
            table[rows, : normals.shape[1]] = normals[:, :width]
        if (lacking := np.isnan(table)).any():
            table[lacking] = self._hashed(site, width)[lacking]
        return table

    def _hashed(self, site: int, width: int) -> np.ndarray:
        from scipy.special import ndtri

        addresses = np.uint64(site << 32) + np.arange(width, dtype=np.uint64)
        words = _mixed(self._keys + _mixed(addresses))
        heat, normals = self._tapes[0].heat, ndtri(_uniform(words))
        return np.where(_uniform(_mixed(words)) < heat.chance, heat.width, 1) * normals  # type: ignore[no-any-return]


def _mixed(words: np.ndarray) -> np.ndarray:
    """The output function of Steele, Lea and Flood's SplitMix."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)  # type: ignore[no-any-return]


def _uniform(words: np.ndarray) -> np.ndarray:
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[no-any-return]

"""Plays a stored tape in the user's own code, whose lines may have moved since."""

import sys
from collections.abc import Sequence

import numpy as np

from splitkit.engine.draws.sites import site_of, source_of
from splitkit.engine.draws.tape import IN_ORDER, TapedGenerator
from splitkit.engine.draws.vectorized import VectorGenerator
from splitkit.engine.streams import Purpose, Streams
from splitkit.parts.tapes import Layout, Tape


def generator_for(
    normals: np.ndarray, sites: Sequence[tuple[int, int, str]], is_vectorized: bool
) -> np.random.Generator:
    """Each site has its count of normals and its code. With none, they are read in order."""
    layout = Layout.of({site: count for site, count, _ in sites}) if sites else None
    tape = Tape(normals, Streams(0, Purpose.PROBE, 0).births, len(normals), layout)
    if is_vectorized:
        return VectorGenerator([tape])
    (rng := _ByCode({site: code for site, _, code in sites})).load(tape)
    return rng


class _ByCode(TapedGenerator):
    """A site that the tape lacks takes the normals of one that had the same code."""

    def __init__(self, codes: dict[int, str]) -> None:
        super().__init__()
        self._unclaimed, self._claimed = codes, dict[int, int]()

    def next_normal(self) -> float:
        return float(self.take(self._site(), 1)[0])

    def normals(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.take(self._site(), int(np.prod(shape))).reshape(shape)

    def _site(self) -> int:
        if not self._by_site:
            return IN_ORDER
        if (site := site_of(frame := sys._getframe())) not in self._claimed:
            code = source_of(frame).name
            alike = [old for old, text in self._unclaimed.items() if text == code]
            is_unmoved = site in self._unclaimed and (site in alike or not alike)
            self._claimed[site] = site if is_unmoved or not alike else alike[0]
            self._unclaimed.pop(self._claimed[site], None)
        return self._claimed[site]

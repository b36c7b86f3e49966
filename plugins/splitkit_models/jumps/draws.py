"""The number that a jump draws for its update, such as a delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splitkit_models.generated import function_of
from splitkit_models.quantiles import Law


class NoDraws:
    def drawn(self, row: int, rng: np.random.Generator) -> float:
        return 0.0


class DelayDraws:
    """Each is a quantile of one standard normal, which a sampler can shift."""

    def __init__(self, laws: Sequence[Law | None]) -> None:
        """`laws` has an entry for each row. Only the kinds of quantile shape the code."""
        kinds = {law.quantile: np.ndim(law.data) for law in laws if law}
        tables = {id(law.data): np.atleast_1d(law.data) for law in laws if law}
        ends = dict(zip(tables, np.cumsum([*map(len, tables.values())]), strict=True))
        self.law_data = np.concatenate([*tables.values()], dtype=float)
        self.law_rows = np.full((len(laws), 3), -1)
        self.law_scales = np.zeros((len(laws), 2))
        for row, law in enumerate(laws):
            if law:
                end = ends[id(law.data)]
                self.law_rows[row] = [*kinds].index(law.quantile), end - np.size(law.data), end
                self.law_scales[row] = law.loc, law.scale
        lines = [
            f"if kind == {kind}: return quantile{kind}(z, data{'' if is_table else '[0]'})"
            for kind, is_table in enumerate(kinds.values())
        ]
        known = {f"quantile{kind}": quantile for kind, quantile in enumerate(kinds)}
        self.quantile: Any = function_of("kind, z, data", [*lines, "return 0.0"], known)

    def drawn(self, row: int, rng: np.random.Generator) -> float:
        kind = self.law_rows[row, 0]
        if kind < 0:
            return 0.0
        data = self.law_data[self.law_rows[row, 1] : self.law_rows[row, 2]]
        value = self.quantile(kind, float(rng.standard_normal()), data)
        return float(self.law_scales[row, 0] + self.law_scales[row, 1] * value)

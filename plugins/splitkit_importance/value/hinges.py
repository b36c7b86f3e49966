"""A piecewise linear function of the inputs: a plane, plus hinges."""

from typing import NamedTuple

import numpy as np


class Hinges(NamedTuple):
    """`planes[0]`, plus `signs[k]` × max(0, `planes[k]`). A plane ends with its constant.

    Inputs are held within `bounds`, so that the function cannot lure particles far from its data.
    """

    planes: np.ndarray
    signs: np.ndarray
    bounds: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        heights = np.clip(points, *self.bounds.T) @ self.planes[:, :-1].T + self.planes[:, -1]
        return heights[:, 0] + np.maximum(heights[:, 1:], 0) @ self.signs[1:]  # type: ignore[no-any-return]

    @property
    def terms(self) -> int:
        return int(np.count_nonzero(self.planes[:, :-1]))

    def text(self, texts: list[str]) -> str:
        """As a formula, where `texts` are those of the inputs."""
        names = []
        for text, (low, high) in zip(texts, self.bounds, strict=True):
            name = text if text.replace("[", "").replace("]", "").isidentifier() else f"({text})"
            names.append(f"min(max({name}, {low:.4g}), {high:.4g})" if high < np.inf else name)
        sums = [_sum(plane, names) for plane in self.planes]
        hinges = zip(self.signs[1:], sums[1:], strict=True)
        return sums[0] + "".join(f" {'+-'[int(sign < 0)]} max(0, {sum})" for sign, sum in hinges)


def _sum(plane: np.ndarray, names: list[str]) -> str:
    terms = [f"{slope:.4g} * {name}" for slope, name in zip(plane, names, strict=False) if slope]
    return " + ".join([*terms, f"{plane[-1]:.6g}"]).replace("+ -", "- ")

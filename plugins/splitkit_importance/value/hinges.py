"""A piecewise linear function of the inputs: a plane, plus hinges."""

from typing import NamedTuple

import numpy as np

DIGITS = 4
"""Of a number in the formula. More follow the fit more closely, and are harder to read."""


class Hinges(NamedTuple):
    """`planes[0]`, plus `signs[k]` × max(0, `planes[k]`). A plane ends with its constant.

    Inputs are held within `bounds`, so that the function cannot lure particles far from its data.
    """

    planes: np.ndarray
    signs: np.ndarray
    bounds: np.ndarray
    shared_digits: int
    """The leading digits that all values of some input share, as a pressure's do in pascals."""

    def at(self, points: np.ndarray) -> np.ndarray:
        heights = np.clip(points, *self.bounds.T) @ self.planes[:, :-1].T + self.planes[:, -1]
        return heights[:, 0] + np.maximum(heights[:, 1:], 0) @ self.signs[1:]  # type: ignore[no-any-return]

    @property
    def terms(self) -> int:
        return int(np.count_nonzero(self.planes[:, :-1]))

    def text(self, texts: list[str]) -> str:
        """As a formula, where `texts` are those of the inputs."""
        names, digits = [], DIGITS + self.shared_digits
        for text, (low, high) in zip(texts, self.bounds, strict=True):
            name = text if text.replace("[", "").replace("]", "").isidentifier() else f"({text})"
            held = f"min(max({name}, {low:.{digits}g}), {high:.{digits}g})"
            names.append(held if high < np.inf else name)
        sums = [_sum(plane, names, digits) for plane in self.planes]
        hinges = zip(self.signs[1:], sums[1:], strict=True)
        return sums[0] + "".join(f" {'+-'[int(sign < 0)]} max(0, {sum})" for sign, sum in hinges)


def _sum(plane: np.ndarray, names: list[str], digits: int) -> str:
    pairs = zip(plane, names, strict=False)
    terms = [f"{slope:.{digits}g} * {name}" for slope, name in pairs if slope]
    return " + ".join([*terms, f"{plane[-1]:.{digits + 2}g}"]).replace("+ -", "- ")

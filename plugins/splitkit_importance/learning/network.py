"""A piecewise linear function of the inputs: a plane, plus hinges."""

from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk


@attrs.frozen(eq=False)
class Network(sk.ImportanceFunction):
    """`planes[0]`, plus `signs[k]` × max(0, `planes[k]`). A plane ends with its constant.

    Inputs are held within `bounds`, so that the function cannot lure particles far from its data.
    All are run-time values, so every round of learning shares one compilation.
    """

    inputs: sk.Formula
    planes: np.ndarray
    signs: np.ndarray
    bounds: np.ndarray

    @classmethod
    def linear(cls, inputs: sk.Formula, slopes: np.ndarray) -> Self:
        everywhere = np.tile([-np.inf, np.inf], (len(slopes), 1))
        return cls(inputs, np.array([[*slopes, 0.0]]), np.ones(1), everywhere)

    def score(self, s: sk.State, model: Any) -> float:
        values, total = self.inputs(s, model), 0.0
        for unit in range(len(self.planes)):
            height = self.planes[unit, len(values)]
            for index, value in enumerate(values):
                if self.planes[unit, index] != 0:
                    held = min(max(value, self.bounds[index, 0]), self.bounds[index, 1])
                    height += self.planes[unit, index] * held
            total += self.signs[unit] * max(height, 0.0) if unit else height
        return float(total)

    def hinges(self, points: np.ndarray) -> np.ndarray:
        hinges: np.ndarray = np.maximum(points @ self.planes[1:, :-1].T + self.planes[1:, -1], 0)
        return hinges

    def at(self, points: np.ndarray) -> np.ndarray:
        points = np.clip(points, *self.bounds.T)
        plane = points @ self.planes[0, :-1] + self.planes[0, -1]
        scores: np.ndarray = plane + self.hinges(points) @ self.signs[1:]
        return scores

    @property
    def terms(self) -> int:
        return int(np.count_nonzero(self.planes[:, :-1]))

    def text(self, texts: list[str], seen: np.ndarray) -> str:
        """As a formula. It keeps the bounds that mattered to the points `seen`."""
        names = []
        for index, text in enumerate(texts):
            (low, high), values = self.bounds[index], seen[:, index]
            name = text if text.replace("[", "").replace("]", "").isidentifier() else f"({text})"
            name = f"max({name}, {low:.4g})" if np.mean(values < low) > 0.002 else name
            names.append(f"min({name}, {high:.4g})" if np.mean(values > high) > 0.002 else name)
        sums = [_sum(plane, names) for plane in self.planes]
        hinges = zip(self.signs[1:], sums[1:], strict=True)
        return sums[0] + "".join(f" {'+-'[int(sign < 0)]} max(0, {sum})" for sign, sum in hinges)


def _sum(plane: np.ndarray, names: list[str]) -> str:
    terms = [f"{slope:.4g} * {name}" for slope, name in zip(plane, names, strict=False) if slope]
    return " + ".join([*terms, f"{plane[-1]:.6g}"]).replace("+ -", "- ")

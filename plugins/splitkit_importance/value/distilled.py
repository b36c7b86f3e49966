"""The learned value as a short formula, which is cheap enough for every step of splitting."""

import math
from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit_importance.value.hinge_fit import fit
from splitkit_importance.value.hinges import Hinges
from splitkit_importance.value.learner import Labels

DECADES = 100
"""A positive input that spans this factor enters by its log. Less bends inputs that act evenly."""
LONGEST_SCORE = 9_000
"""In characters. A formula can have few more."""
COST_OF_A_TERM = 0.03
"""As a share of a cheap step. More keeps the plain score more often."""


class Distilled(NamedTuple):
    texts: list[str]
    """The inputs, of which the first is the plain score."""
    labels: Labels
    hinges: Hinges

    @classmethod
    def of(cls, inputs: sk.Formula, labels: Labels) -> "Distilled":
        texts = list(map(str, inputs.source))  # type: ignore[arg-type]
        points = np.nan_to_num(labels.points, posinf=1e30, neginf=-1e30)
        # A field that is NaN or infinite at times, as a mark for "not yet", has no place in a sum.
        points[:, 1:] *= np.isfinite(labels.points[:, 1:]).all(axis=0)
        for index, (low, high) in enumerate(np.quantile(points, [0.02, 0.98], axis=0).T):
            if 0 < DECADES * low < high and " - t" not in texts[index]:
                least = float(f"{low / DECADES:.0e}")
                texts[index] = f"log(max({texts[index]}, {least}))"
                points[:, index] = np.log(np.maximum(points[:, index], least))
        useful = _independent(points)
        most_hinges = LONGEST_SCORE // sum(len(texts[index]) + 40 for index in [0, *useful]) - 1
        hinges = fit(useful, points, labels.log_values, labels.weights, most_hinges)
        return cls(texts, labels._replace(points=points), hinges)

    @property
    def text(self) -> str:
        return self.hinges.text(self.texts)

    @property
    def misfits(self) -> np.ndarray:
        return self.labels.log_values - self.hinges.at(self.labels.points)  # type: ignore[no-any-return]

    @property
    def gain(self) -> float:
        """About the work of splitting by the plain score, over that of splitting by this."""
        points, log_values, weights = self.labels
        if not np.ptp(points[:, 0]):
            return math.inf
        plain = self._replace(hinges=fit(np.zeros(1, int), points, log_values, weights))
        return math.exp(min(plain._log_work - self._log_work, 700))

    @property
    def _log_work(self) -> float:
        """Up to a constant. States that score alike but differ in value add to the variance."""
        spread = np.average(self.misfits**2, weights=self.labels.weights)
        return float(spread) + math.log1p(COST_OF_A_TERM * self.hinges.terms)


def _independent(points: np.ndarray) -> np.ndarray:
    """The indices of the inputs that add to those before them."""
    kept, basis = [], np.empty((len(points), 0))
    for index, column in enumerate((points - points.mean(axis=0)).T):
        rest = column - basis @ (basis.T @ column)
        if np.ptp(column) > 0 and np.linalg.norm(rest) > 1e-4 * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept, int)

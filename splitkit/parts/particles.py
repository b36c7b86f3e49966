"""A weighted set of states, as parts and results see it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from splitkit.errors import InputError
from splitkit.parts.tapes import Tapes

if TYPE_CHECKING:
    from splitkit.parts.formulas import Formula

CLASS_WIDTH, CLASSES = 30, 12


def largest(values: np.ndarray) -> Any:
    """As `values.max()`, which takes four times as long on a short array."""
    return values.item(values.argmax())


def smallest(values: np.ndarray) -> Any:
    return values.item(values.argmin())


def normalise(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, and the log of their sum. With no weight at all: zeros and −inf."""
    count = len(log_weights)
    top = largest(log_weights) if count else -math.inf
    if top == -math.inf:
        return np.zeros(count), -math.inf
    if top == smallest(log_weights):
        return np.full(count, 1 / count), top + math.log(count)
    weights = log_weights - top
    np.exp(weights, out=weights)
    total = float(weights.sum())
    weights /= total
    return weights, top + math.log(total)


class Particles:
    """States with their scores and weights. The arrays are read-only.

    Parameters
    ----------
    states, scores, log_weights
        An entry of each for each particle.
    evaluate
        The engine's means to evaluate a formula, for `values`.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> set(result.hits.states["x"].tolist())
    {4}
    """

    states: np.ndarray
    """A record array: `states["x"]` is the field x of every particle."""
    scores: np.ndarray
    """A hit scores +inf."""
    log_weights: np.ndarray
    """The log of each weight."""

    def __init__(
        self,
        states: np.ndarray,
        scores: np.ndarray,
        log_weights: np.ndarray,
        evaluate: Callable[["Formula", np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._evaluate = evaluate
        self._log_ratios: np.ndarray | None = None  # the engine sets them, under a sampler
        self._tapes: np.ndarray | None = None  # and these, in a pilot on tapes
        self._log_total = math.nan  # and this, where it knows it
        self._weights: np.ndarray | None = None
        self.states = _read_only(states)
        self.scores = _read_only(scores)
        self.log_weights = _read_only(log_weights)

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<{len(self)} particles with fields {', '.join(self.states.dtype.names or ())}>"

    def values(self, formula: "Formula") -> np.ndarray:
        """A formula's value in each state, as floats. It is for parts, while the model runs."""
        if self._evaluate is None:
            raise InputError('a result holds no model to evaluate with. Read states["x"].')
        return self._evaluate(formula, self.states)

    @property
    def log_ratios(self) -> np.ndarray:
        """Under a sampler: what it and the model have added to each log weight. For parts only."""
        return np.zeros(len(self)) if self._log_ratios is None else self._log_ratios

    def tapes(self) -> Tapes:
        """In a pilot on tapes: the normals behind each particle."""
        if self._tapes is None:
            raise InputError("only the particles of a pilot on tapes have tapes.")
        return Tapes(self._tapes)

    @property
    def weights(self) -> np.ndarray:
        """The weights, scaled to sum to 1."""
        return self._normalise() if self._weights is None else self._weights

    @property
    def log_total(self) -> float:
        """The log of the total weight."""
        if math.isnan(self._log_total):
            self._normalise()
        return self._log_total

    def balanced(self, floor: float = 0.0) -> np.ndarray:
        """Shares that sum to 1, and give each class of `log_ratios` the same effort.

        A class spans a factor of 30, and within it the shares go by weight. One whose total weight
        is below `floor` gets less, and so do those after the dozen heaviest.
        """
        classes = np.rint(self.log_ratios / math.log(CLASS_WIDTH))
        if not len(self) or largest(classes) == smallest(classes):
            return self.weights
        _, members = np.unique(classes, return_inverse=True)
        tops = np.full(largest(members) + 1, -1e300)
        np.maximum.at(tops, members, self.log_weights)
        weights = np.exp(self.log_weights - tops[members])
        totals = np.maximum(np.bincount(members, weights), 1.0)
        log_totals = tops + np.log(totals)
        log_enough = max(math.log(floor) if floor else -math.inf, np.sort(log_totals)[-CLASSES:][0])
        efforts = np.exp(np.clip(log_totals - min(log_enough, largest(log_totals)), -200, 0))
        shares: np.ndarray = weights * (efforts / totals)[members]
        return shares / shares.sum()  # type: ignore[no-any-return]

    def _normalise(self) -> np.ndarray:
        self._weights, log_total = normalise(self.log_weights)
        self._weights.setflags(write=False)
        if math.isnan(self._log_total):
            self._log_total = log_total
        return self._weights


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.setflags(write=False)
    return view

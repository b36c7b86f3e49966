"""A Gaussian process of the margin by which a call is a hit."""

import math
import warnings
from typing import Any

import numpy as np

import splitkit as sk
from splitkit_samplers.addressed.space import Sample, Space, Values

JITTER = 1e-7
"""Added to each variance, so that near points can be solved for. More blurs the edge."""
CHUNK = 2000
"""Points that are judged at once. More take memory."""


class MarginProcess:
    """Its mean is above 0 where it expects a hit. scikit-learn finds its scales."""

    _tuned_on: int
    _is_pulled_in: bool
    _kernel: Any

    def __init__(
        self, points: np.ndarray, margins: np.ndarray, like: "MarginProcess | None"
    ) -> None:
        """It keeps the scales of `like`, until the points have grown by a third."""
        if like and len(points) < 1.33 * like._tuned_on:
            self._tuned_on, self._is_pulled_in = like._tuned_on, like._is_pulled_in
            _, regressor = _fitted(points, margins, self._is_pulled_in, like._kernel)
        else:
            fits = [_fitted(points, margins, is_pulled_in) for is_pulled_in in (False, True)]
            self._tuned_on, self._is_pulled_in = len(points), fits[1][0] > fits[0][0]
            _, regressor = fits[self._is_pulled_in]
        self._kernel = regressor.kernel_
        self._points, self._weights = points / self._kernel.k2.length_scale, regressor.alpha_
        self._whitening = np.linalg.inv(regressor.L_).T

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self._kinship(points) @ self._weights  # type: ignore[no-any-return]

    def chances(self, points: np.ndarray) -> np.ndarray:
        """Of a hit."""
        from scipy.special import ndtr

        scores = []
        for some in np.array_split(points, -(-len(points) // CHUNK)):
            kinship = self._kinship(some)
            explained = np.square(kinship @ self._whitening).sum(axis=1)
            spread = np.sqrt(np.maximum(self._kernel.k1.constant_value - explained, JITTER))
            scores.append(kinship @ self._weights / spread)
        return ndtr(np.concatenate(scores))

    def _kinship(self, points: np.ndarray) -> np.ndarray:
        """The kernel, without the checks that would cost more than it for a single point."""
        from scipy.spatial.distance import cdist

        gaps = np.sqrt(5) * cdist(points / self._kernel.k2.length_scale, self._points)
        return self._kernel.k1.constant_value * (1 + gaps + gaps**2 / 3) * np.exp(-gaps)  # type: ignore[no-any-return]


def _fitted(
    points: np.ndarray, margins: np.ndarray, is_pulled_in: bool, kernel: Any = None
) -> tuple[float, Any]:
    """The log likelihood of the margins, and the regressor.

    Far from the edge only the sign matters, so it may pay to pull large margins in.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    unit = float(np.quantile(np.abs(margins), 0.3 if is_pulled_in else 1)) or 1.0
    targets = np.arcsinh(margins / unit) if is_pulled_in else margins / unit
    log_slopes = -np.log(np.hypot(margins * is_pulled_in, unit))
    scales = kernels.Matern(np.full(points.shape[1], 8.0), (0.3, 300.0), nu=2.5)
    regressor = GaussianProcessRegressor(
        kernel or kernels.ConstantKernel(4.0, (1e-2, 1e4)) * scales,
        alpha=JITTER,
        optimizer=None if kernel else "fmin_l_bfgs_b",
    )
    with warnings.catch_warnings(action="ignore"):  # a scale at its bound does no harm
        regressor.fit(points, targets)
    return float(regressor.log_marginal_likelihood_value_ + log_slopes.sum()), regressor


class LearnedSpace(Space):
    """The process in the place of the model. Its calls are free."""

    def __init__(self, process: MarginProcess, like: Space) -> None:
        super().__init__(like.pilot)
        self._process, self.layout = process, like.layout

    @property
    def left(self) -> float:
        return math.inf

    def at(self, points: np.ndarray) -> Values:
        self.pay(len(points))
        margins = self._process.mean(points)
        return Values(margins, margins > 0, [None] * len(points))

    def sample(self, law: sk.Mixture, count: int) -> Sample:
        points = law.draw(self.rng, count)
        hits = points[self.at(points).hits]
        return Sample(hits, -law.log_ratio(hits) - math.log(count), [])

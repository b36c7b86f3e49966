"""Fits a plane and hinges to labels, with as few terms as will do: each costs every step."""

import numpy as np

from splitkit_importance.value.hinges import Hinges

MAX_HINGES = 8
"""More fit a finer value, and make a longer formula."""
MAX_POINTS = 2500
"""In a fit. More are steadier, and slower."""
CANDIDATES = 48
"""For a new hinge. More find a better one, and take longer."""
LEAST_GAIN_OF_A_HINGE = 0.012
"""The fall in mean squared error that pays for one. Less fits closer, with dearer steps."""
LEAST_GAIN_OF_A_TERM = 0.002
"""The same for one input of a plane or a hinge."""
MARGIN = 0.3
"""How far beyond its data, as a share of their range, an input may go before it is held."""


def fit(
    useful: np.ndarray,
    points: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    most_hinges: int = MAX_HINGES,
) -> Hinges:
    low, high = points.min(axis=0), points.max(axis=0)
    bounds = np.column_stack([low - MARGIN * (high - low), high + MARGIN * (high - low)])
    bounds[0] = -np.inf, np.inf  # the plain score leads to the event, however far that is
    rng = np.random.Generator(np.random.SFC64(len(points)))  # for where to try hinges, no more
    kept = rng.permutation(len(points))[:MAX_POINTS]
    centre, spread = points[:, useful].mean(axis=0), points[:, useful].std(axis=0)
    design = np.column_stack([(points[kept][:, useful] - centre) / spread, np.ones(len(kept))])
    problem = _Problem(design, labels[kept], weights[kept] / weights[kept].sum())

    planes, signs = np.zeros((1, design.shape[1])), np.ones(1)
    planes, error = problem.refine(planes, signs)
    while len(planes) <= min(most_hinges, MAX_HINGES) and error > LEAST_GAIN_OF_A_HINGE:
        wider, more_signs = problem.with_hinge(planes, signs, rng)
        wider, less = problem.refine(wider, more_signs)
        # With many inputs a hinge costs more, and can fit more of the noise.
        if error - less < max(LEAST_GAIN_OF_A_HINGE, 0.08 * error) * max(len(useful) / 6, 1):
            break
        planes, signs, error = wider, more_signs, less
    planes = problem.thinned(planes, signs, error)

    full = np.zeros((len(planes), points.shape[1] + 1))
    full[:, useful] = planes[:, :-1] / spread
    full[:, -1] = planes[:, -1] - full[:, useful] @ centre
    return Hinges(full, signs, bounds, int(np.log10(np.max(abs(centre) / spread, initial=1))))


class _Problem:
    """Weighted least squares by damped Gauss–Newton steps, far cheaper here than SciPy's."""

    def __init__(self, design: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> None:
        self.design, self.labels, self.weights = design, labels, weights

    def linearised(self, planes: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and each plane's factor at each point."""
        heights = self.design @ planes.T
        factors = (heights > 0) * signs
        factors[:, 0] = 1
        return self.labels - np.einsum("ij,ij->i", heights, factors), factors

    def normal_equations(
        self, residuals: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        root = np.sqrt(self.weights)
        slopes = np.einsum("ij,ik->ijk", factors * root[:, None], self.design).reshape(
            len(root), -1
        )
        return slopes.T @ slopes, slopes.T @ (residuals * root)

    def refine(
        self, planes: np.ndarray, signs: np.ndarray, free: np.ndarray | None = None
    ) -> tuple[np.ndarray, float]:
        free = np.ones(planes.size, bool) if free is None else free
        residuals, factors = self.linearised(planes, signs)
        error, damping = float(self.weights @ residuals**2), 1e-4
        for _ in range(15):
            matrix, pull = self.normal_equations(residuals, factors)
            matrix, pull = matrix[np.ix_(free, free)], pull[free]
            while damping < 10:
                trial = planes.copy()
                trial.flat[free] += np.linalg.solve(matrix + damping * np.eye(len(pull)), pull)
                after = self.linearised(trial, signs)
                if (less := float(self.weights @ after[0] ** 2)) < error:
                    break
                damping *= 10
            else:
                break
            gain, planes, error, (residuals, factors) = error - less, trial, less, after
            damping = max(damping / 10, 1e-6)
            if gain < 0.01 * error:
                break
        return planes, error

    def with_hinge(
        self, planes: np.ndarray, signs: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best of some hinges: along single inputs, across the plane, and at random."""
        size = self.design.shape[1] - 1
        axes = np.eye(size)[rng.integers(size, size=(2, CANDIDATES))]
        trials = axes[0] + axes[1] * rng.normal(size=(CANDIDATES, 1)) * (
            rng.random((CANDIDATES, 1)) < 0.7
        )
        slope = planes[0, :-1] / max(np.linalg.norm(planes[0, :-1]), 1e-12)
        trials[::3] = slope + trials[::3] * rng.normal(size=(len(trials[::3]), 1))
        through = self.design[rng.integers(len(self.design), size=CANDIDATES), :-1]
        trials = np.column_stack([trials, -np.einsum("ij,ij->i", trials, through)])

        root = np.sqrt(self.weights)[:, None]
        known = np.column_stack([self.design, np.maximum(self.design @ planes[1:].T, 0)]) * root
        targets = np.column_stack([np.maximum(self.design @ trials.T, 0), self.labels]) * root
        slopes = np.linalg.solve(known.T @ known + 1e-9 * np.eye(known.shape[1]), known.T @ targets)
        rest = targets - known @ slopes
        overlap, norms = rest[:, -1] @ rest[:, :-1], np.einsum("ij,ij->j", rest, rest)[:-1] + 1e-9
        best = int(np.argmax(overlap**2 / norms))
        height = overlap[best] / norms[best]
        others = slopes[:, -1] - height * slopes[:, best]
        heights = np.append(others[size + 1 :], height)
        hinges = np.vstack([planes[1:], trials[best]]) * np.abs(heights)[:, None]
        return np.vstack([others[: size + 1], hinges]), np.append(1.0, np.where(heights < 0, -1, 1))

    def thinned(self, planes: np.ndarray, signs: np.ndarray, error: float) -> np.ndarray:
        """Without the terms that do not pay."""
        matrix, _ = self.normal_equations(*self.linearised(planes, signs))
        inverse, flat = np.linalg.inv(matrix + 1e-6 * np.eye(len(matrix))), planes.flatten()
        free, is_slope = np.ones(len(flat), bool), np.ones(planes.shape, bool)
        is_slope[:, -1] = False
        while (open_ := np.flatnonzero(free & is_slope.ravel())).size > 1:
            losses = flat[open_] ** 2 / inverse[open_, open_]
            if losses.min() > LEAST_GAIN_OF_A_TERM:
                break
            index = open_[losses.argmin()]
            column = inverse[:, index] / inverse[index, index]
            flat, inverse = flat - flat[index] * column, inverse - np.outer(column, inverse[index])
            flat[index], free[index] = 0, False
        thin, thin_error = self.refine((flat * free).reshape(planes.shape), signs, free)
        return (
            thin
            if thin_error < error + 2 * LEAST_GAIN_OF_A_TERM * np.count_nonzero(~free)
            else planes
        )

"""The Gaussian copula that gives inputs their Pearson correlations.

In Hermite polynomials of its normal, each input has coefficients c. The correlation of two is the
sum of c[k] c'[k] r^k, where r is the copula's. See Liu and Der Kiureghian, "Multivariate
distribution models with prescribed marginals and covariances".
"""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np

import splitkit as sk
from splitkit_models.marginals import Marginal

HERMITE_TERMS = 80
"""More would fit the correlation of more skewed inputs, and take longer."""
MAX_Z = 12.0
"""The quadrature covers the normal scores up to this size."""
SPACING = 1 / 128
"""Of the nodes of the quadrature. Each node costs one quantile of each input."""
TAIL_SHARE = 1e-4
"""Of the variance, in the last unit of z that an input's quantiles reach."""


def copula_for(pearson: np.ndarray, marginals: Sequence[Marginal]) -> np.ndarray:
    from scipy.optimize import brentq

    copula, known = np.eye(len(pearson)), {id(marginal): marginal for marginal in marginals}
    coefficients = functools.cache(lambda key: _coefficients(known[key]))
    for row, column in np.argwhere(np.triu(pearson, 1)):
        products = coefficients(id(marginals[row])) * coefficients(id(marginals[column]))
        correlation, wanted = np.polynomial.Polynomial([0, *products]), pearson[row, column]
        if not correlation(-1) < wanted < correlation(1):
            raise sk.InputError(
                f"the inputs of rows {row + 1} and {column + 1} can have a correlation only "
                f"between {correlation(-1):.3f} and {correlation(1):.3f}, not {wanted:g}."
            )
        copula[row, column] = copula[column, row] = brentq(correlation - wanted, -1, 1)
    return copula


def _coefficients(marginal: Marginal) -> np.ndarray:
    """From the first degree on, for the input scaled to a variance of 1."""
    points = []
    for score in np.arange(-MAX_Z + SPACING / 2, MAX_Z, SPACING).tolist():
        with contextlib.suppress(ValueError, OverflowError):  # beyond its table
            points.append((score, marginal.at(score)))
    z, x = np.transpose(points)
    weights = np.exp(-(z**2) / 2)
    weights /= weights.sum()
    x -= weights @ x
    squares, unit = weights * x**2, round(1 / SPACING)
    if not squares[:unit].sum() + squares[-unit:].sum() < TAIL_SHARE * squares.sum():
        raise sk.InputError("an input has no variance, or too heavy a tail. Give `correlation`.")
    before, polynomial, found = np.ones(len(z)), z, []
    for degree in range(1, HERMITE_TERMS + 1):
        found.append((weights * x) @ polynomial)
        after = (z * polynomial - np.sqrt(degree) * before) / np.sqrt(degree + 1)
        before, polynomial = polynomial, after
    return np.array(found) / np.sqrt(squares.sum())  # type: ignore[no-any-return]

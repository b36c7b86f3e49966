"""Fits the network to labels, by Levenberg and Marquardt's method.

A label is an estimate of a chance, and is often 0 or far too large. So the loss is that of a gamma
regression, whose best fit is the mean of the labels, and not the mean of their logs.
"""

from collections.abc import Callable

import attrs
import numpy as np

from splitkit_importance.value.network import ValueNetwork

OUTLIER = 8.0
"""A label this many times its fit counts for less. More is truer to the mean, and less steady."""
RIDGE = {"plane": 0.01, "minor": 1000.0, "hinges": 1.0, "heights": 0.1}
"""The penalty on the square of each kind of parameter. More is smoother, and fits less closely."""
ITERATIONS = 12
"""The most in one fit. The next round goes on from it."""
SETTLED = 0.002
"""The fit ends when an iteration gains less than this for each label."""

Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""Of the log of each label over its fit: the loss, its slope, and the curvature to assume."""


def squared_loss(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return gaps**2 / 2, gaps, np.ones(len(gaps))


def gamma_loss(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    beyond = np.maximum(gaps - np.log(OUTLIER), 0)
    ratios = np.exp(gaps - beyond)
    slopes = ratios * (1 + beyond) - 1
    curvatures = np.maximum(slopes / np.maximum(gaps, 1e-9), 1)
    return ratios * (1 + beyond + beyond**2 / 2) - gaps - 1, slopes, curvatures


def fitted(
    network: ValueNetwork,
    points: np.ndarray,
    log_labels: np.ndarray,
    weights: np.ndarray,
    loss: Loss,
    stiffness: float = 1.0,
) -> tuple[ValueNetwork, np.ndarray]:
    """And its log value at each point. `stiffness` multiplies the penalty on the hinges."""
    flat, bent = (each.T for each in network.features(points))  # a column for each label
    cuts = np.cumsum([network.plane.size, network.hinges.size])
    parameters = np.concatenate([network.plane, network.hinges.ravel(), network.heights])
    ridge = np.concatenate(
        [
            np.full(network.plane.size, RIDGE["minor"]),
            np.full(network.hinges.size, RIDGE["hinges"]),
            np.full(network.heights.size, RIDGE["heights"] * stiffness),
        ]
    )
    ridge[network.main], ridge[cuts[0] - 1] = RIDGE["plane"], 1e-6

    def evaluate(parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        plane, hinges, heights = np.split(parameters, cuts)
        units = hinges.reshape(network.hinges.shape).T @ bent
        outputs = np.sqrt(1 + units**2)
        fit = plane @ flat + heights @ outputs
        total = weights @ loss(log_labels - fit)[0] + ridge @ parameters**2 / 2
        return total, fit, outputs, units

    # Single precision is twice as quick, and the loss judges each step in any case.
    jacobian = np.empty((len(parameters), len(points)), np.float32)
    of_plane, of_hinges, of_heights = np.split(jacobian, cuts)
    of_hinges, single = of_hinges.reshape(*network.hinges.shape, -1), bent.astype(np.float32)
    damping, (total, fit, outputs, units) = 1.0, evaluate(parameters)
    for _ in range(ITERATIONS):
        _, slopes, curvatures = loss(log_labels - fit)
        roots = np.sqrt(weights * curvatures)
        of_plane[:], of_heights[:] = flat * roots, outputs * roots
        turns = units / outputs * roots * parameters[cuts[1] :, None]
        np.multiply(single[:, None], turns.astype(np.float32), out=of_hinges)
        hessian = jacobian @ jacobian.T
        gradient = jacobian @ (slopes / curvatures * roots).astype(np.float32) - ridge * parameters
        while damping < 1e9:
            trial = parameters + np.linalg.solve(hessian + np.diag(ridge + damping), gradient)
            if (found := evaluate(trial))[0] < total:
                break
            damping *= 6
        else:
            break
        gain, parameters, damping = total - found[0], trial, damping / 4
        total, fit, outputs, units = found
        if gain < SETTLED * weights.sum():
            break
    plane, hinges, heights = np.split(parameters, cuts)
    hinges = hinges.reshape(network.hinges.shape)
    return attrs.evolve(network, plane=plane, hinges=hinges, heights=heights), fit

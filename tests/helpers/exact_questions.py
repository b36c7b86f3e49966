"""Exact values for the worked examples in docs/examples/questions, by quadrature and by grids."""

import math
import runpy
from pathlib import Path

import numpy as np
from scipy import optimize, sparse, stats
from scipy.sparse.linalg import splu

FOLDER = Path(__file__).parents[2] / "docs" / "examples" / "questions"


def example(name):
    found = runpy.run_path(str(FOLDER / f"{name}.py"))
    return found["MODEL"], found["QUESTION"]


def nodes(low, high, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return low + (points + 1) * (high - low) / 2, weights * (high - low) / 2


def portfolio(tail=1e-6, borrowers=250, loading=0.25, degrees=8, threshold=-3.5):
    """The quantile and the shortfall. Given the two factors, the defaults are binomial."""
    (market, by_market), (calm, by_calm) = nodes(-9, 6, 120), nodes(0, 2.6, 200)
    chances = stats.norm.cdf(
        (threshold * calm - loading * market[:, None]) / (1 - loading**2) ** 0.5
    )
    density = stats.chi.pdf(calm, degrees, scale=degrees**-0.5)
    weights = np.outer(by_market * stats.norm.pdf(market), by_calm * density)
    beyond = np.array(
        [np.sum(weights * stats.binom.sf(k, borrowers, chances)) for k in range(borrowers)]
    )
    level = int(np.argmax(beyond <= tail))
    return level, level + beyond[level:].sum() / tail


def barrier_option(spot=100.0, volatility=0.2, barrier=40.0, strike=60.0, weeks=52):
    """Backward from the horizon. Below the barrier it is a plain put."""
    spread = volatility / math.sqrt(52)
    above, by_above = nodes(math.log(barrier), math.log(barrier) + 2, 400)
    below, by_below = nodes(math.log(barrier) - 0.3, math.log(barrier), 80)

    def put(left):
        if not left:
            return strike - np.exp(below)
        total = spread * math.sqrt(left)
        d = (math.log(strike) - below) / total + total / 2
        return strike * stats.norm.cdf(d) - np.exp(below) * stats.norm.cdf(d - total)

    starts = np.append(above, math.log(spot))[:, None] - spread**2 / 2
    stay, enter = (
        stats.norm.pdf(to, starts, spread) * w for to, w in ((above, by_above), (below, by_below))
    )
    values = np.zeros(len(starts))
    for left in range(weeks):
        values = stay @ values[:-1] + enter @ put(left)
    return values[-1]


def slope(function, **at):
    ((name, value),) = at.items()
    return (function(**{name: value * 1.0001}) - function(**{name: value * 0.9999})) / (
        2e-4 * value
    )


def passes(level, memory, spread, steps):
    """The chance that x = memory × x + N(0, spread²), from 0, passes the level within the steps."""
    points, weights = nodes(-7 * spread / math.sqrt(1 - memory**2), level, 250)
    means = memory * np.append(points, 0.0)
    stay, chances = stats.norm.pdf(points, means[:, None], spread) * weights, np.zeros(len(means))
    for _ in range(steps):
        chances = stats.norm.sf(level, means, spread) + stay @ chances[:-1]
    return chances[-1]


def highest(tail=1e-6, memory=0.9, spread=0.4, steps=90):
    """The quantile and the shortfall of that process's maximum."""
    level = optimize.brentq(lambda x: math.log(passes(x, memory, spread, steps) / tail), 0.5, 9)
    points, weights = nodes(level, level + 8 * spread, 16)
    return level, level + weights @ [passes(x, memory, spread, steps) for x in points] / tail


def time_to_pass(level, memory, spread, start=0.0):
    """The mean number of steps for the same process."""
    points, weights = nodes(min(start, 0) - 7 * spread / math.sqrt(1 - memory**2), level, 500)
    stay = stats.norm.pdf(points, memory * np.append(points, start)[:, None], spread) * weights
    return 1 + stay[-1] @ np.linalg.solve(np.eye(len(points)) - stay[:-1], np.ones(len(points)))


def pumps(life=5000.0, log_repair=1.5):
    """The pumps are independent, and each is down for its mean repair in a mean cycle."""
    repair = math.exp(log_repair + 0.8**2 / 2)
    return stats.binom.sf(1, 3, repair / (repair + life * math.gamma(1.5)))


def _potential(x, y):
    wells = 5 * np.exp(-((x - 1) ** 2) - y**2) + 5 * np.exp(-((x + 1) ** 2) - y**2)
    middle = 3 * np.exp(-(x**2)) * (np.exp(-((y - 1 / 3) ** 2)) - np.exp(-((y - 5 / 3) ** 2)))
    return middle - wells + 0.2 * x**4 + 0.2 * (y - 1 / 3) ** 4


def three_holes(dt=0.01, beta=6.67, width=0.04):
    """For Euler steps: the rate, the upper channel's share, and the committor at (x, y)."""
    axes = [
        (np.arange(round(low / width), round(high / width)) + 0.5) * width
        for low, high in ((-2, 2), (-1.2, 2.6))
    ]
    x, y = (values.ravel() for values in np.meshgrid(*axes, indexing="ij"))
    forces = (-_potential(x + 1e-20j, y).imag / 1e-20, -_potential(x, y + 1e-20j).imag / 1e-20)
    noise, moves = math.sqrt(2 * dt / beta), []
    for axis, at, force in zip(axes, (x, y), forces, strict=True):
        gaps = (axis - (at + dt * force)[:, None]) / noise
        chances = np.exp(-(gaps**2) / 2) * (abs(gaps) < 5.5)
        moves.append(chances / chances.sum(axis=1, keepdims=True))
    step = sparse.vstack(
        [sparse.csr_array(np.outer(a, b).reshape(1, -1)) for a, b in zip(*moves, strict=True)]
    ).tocsr()
    in_a, in_b = np.hypot(x + 1, y) < 0.25, np.hypot(x - 1, y) < 0.25
    free = ~(in_a | in_b)
    solver = splu((sparse.eye_array(free.sum()) - step[free][:, free]).tocsc())
    committor = 1.0 * in_b
    committor[free] = solver.solve(step[free] @ committor)
    visits = in_a / in_a.sum()
    for _ in range(60):  # the visits of paths that were last in A, until those within A settle
        visits[free] = solver.solve((visits * in_a) @ step[:, free], "T")
        flux, total = (visits * in_a) @ (step @ committor), visits.sum()
        reactive = visits / total
        visits = (visits @ step) * in_a / total
    rate, upper = flux / total / dt, y > 0.6
    across = (reactive * (x < 0)) @ (step @ (committor * (x > 0) * upper))
    back = (reactive * (x > 0) * upper) @ (step @ (committor * (x < 0)))
    return rate, (across - back) / (rate * dt), committor.reshape([len(axis) for axis in axes])

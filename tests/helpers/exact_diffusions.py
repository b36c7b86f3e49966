"""Exact values for the Gaussian walk and the diffusions. Nothing here simulates."""

import functools
import math

import numpy as np
from scipy import linalg, stats
from scipy.sparse.linalg import LinearOperator, bicgstab

ONE_MODE = {"mu": (1.0,), "sigma": (1.0,), "modes": (1.0,), "rates": ((0.0,),)}
THREE_MODES = {
    "mu": (1.0, 4.0, 3.0),
    "sigma": (1.0, 0.9, 1.7),
    "modes": (1 - 1e-7 - 1e-9, 1e-7, 1e-9),
    "rates": ((0, 1e-4, 1e-6), (5e-5, 0, 1e-5), (5e-5, 1e-4, 0)),
}


def gaussian_tail(levels, steps=15):
    return stats.norm.sf(np.asarray(levels) / math.sqrt(steps))


def continuous(height, drift=1.0, sigma=1.0):
    """Brownian motion from 0 reaches `height` by time 1."""
    direct = stats.norm.sf((height - drift) / sigma)
    reflected = math.exp(2 * drift * height / sigma**2) * stats.norm.sf((height + drift) / sigma)
    return float(direct + reflected)


@functools.cache
def stepped(barrier, mu, sigma, modes, rates, euler=False, steps=500):
    """Geometric Brownian motion from 1 is at or above `barrier` after some step up to time 1.

    The chance for each mode at the hit, by a transfer operator on a grid of log x. A step moves x
    and then the mode. `rates` is a matrix, or a function of x that gives one.
    """
    dt, top = 1 / steps, math.log(barrier)
    below = math.ceil(top / (min(sigma) * math.sqrt(dt) / 6) - 0.5)
    width = top / (
        below + 0.5
    )  # 0 is a point of the grid, and the barrier lies halfway between two
    reach = math.ceil(9 * max(sigma) * math.sqrt(dt) / width)
    start = math.ceil(5 * max(sigma) / width)
    inside = start + below + 1
    rises = np.arange(-reach, reach + 1) * width
    kernels = []
    for drift, deviation in zip(mu, sigma, strict=True):
        law = stats.norm((drift + euler * deviation**2 / 2) * dt, deviation * math.sqrt(dt))
        density = law.pdf(np.expm1(rises)) * np.exp(rises) if euler else law.pdf(rises)
        kernels.append(density * width)
    places = np.exp((np.arange(inside + reach) - start) * width)
    tables = np.array([rates(x) for x in places] if callable(rates) else [rates], float)
    switches = linalg.expm((tables - tables.sum(axis=2)[:, :, None] * np.eye(len(mu))) * dt)
    switches = np.broadcast_to(switches, (len(places), len(mu), len(mu)))
    mass, hits = np.zeros((len(mu), inside)), np.zeros(len(mu))
    mass[:, start] = modes
    for _ in range(steps):
        moved = np.array([np.convolve(m, k)[reach:] for m, k in zip(mass, kernels, strict=True)])
        moved = np.einsum("ix,xij->jx", moved, switches)
        mass, hits = moved[:, :inside], hits + moved[:, inside:].sum(axis=1)
    return hits


def ornstein_uhlenbeck(outer=1.5, inner=0.01, rates=(1, 0.2), sigma=0.3, dt=0.01, width=0.01):
    """From (0.05, 0), Euler steps reach the radius `outer` before `inner`.

    By a transfer operator on square cells, each counted by its share that lies within the ring.
    Halving `width` changes the answer by 0.03%.
    """
    reach = math.ceil((outer + 7 * sigma * math.sqrt(dt)) / width)
    places = np.arange(-reach, reach + 1) * width
    along_x, along_y = (
        width * stats.norm.pdf(places, (1 - rate * dt) * places[:, None], sigma * math.sqrt(dt))
        for rate in rates
    )
    offsets = ((np.arange(64) + 0.5) / 64 - 0.5) * width

    def within(radius):
        columns = (np.sqrt(np.maximum(radius**2 - (places + o) ** 2, 0))[:, None] for o in offsets)
        lows, highs = places - width / 2, places + width / 2
        covered = sum(np.clip(top, lows, highs) - np.clip(-top, lows, highs) for top in columns)
        return covered / (width * len(offsets))

    def after_a_step(values):
        return (along_x @ values @ along_y.T).ravel()

    disc = within(outer)
    ring = disc - within(inner)
    operator = LinearOperator(
        (ring.size, ring.size), lambda u: u - after_a_step(ring * u.reshape(ring.shape))
    )
    chance, failed = bicgstab(operator, after_a_step(1 - disc), rtol=1e-8)
    assert not failed
    return float(np.interp(0.05, places, chance.reshape(ring.shape)[:, reach]))


@functools.cache
def reverting(level, steps, keep=0.99, cubic=0.0, initial=0.0, spread=0.0, when="any"):
    """x' = `keep` x − `cubic` x³ + 0.1 Z, from N(`initial`, `spread`²), exceeds `level`.

    It does so within `steps`, or with "end" after the last. The transfer operator is integrated by
    Gauss–Legendre panels, one of whose edges is the level.
    """
    below, above = math.ceil((2 * level + 2) / 0.2), math.ceil(level / 0.2) * (when == "end")
    points, weights = np.polynomial.legendre.leggauss(8)
    grid = (level + 0.2 * (np.arange(-below, above)[:, None] + (points + 1) / 2)).ravel()
    # The start is one more node, of weight 0.
    x, weights = np.append(grid, initial), np.append(np.tile(0.1 * weights, below + above), 0)
    means = keep * x - cubic * x**3
    inner = stats.norm.pdf(x, means[:, None], 0.1) * weights
    chance = into_hit = stats.norm.sf(level, means, 0.1)
    for _ in range(steps - 1):
        chance = inner @ chance + into_hit * (when == "any")
    if not spread:
        return float(chance[-1])
    at_once = stats.norm.sf(level, initial, spread) * (when == "any")
    return float(stats.norm.pdf(x, initial, spread) * weights @ chance + at_once)

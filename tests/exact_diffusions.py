"""Exact values for the Gaussian walk and the switching diffusions. Nothing here simulates."""

import functools
import math

import numpy as np
from scipy import linalg, stats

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

"""Lagnoux and Lezaud, "Multilevel branching splitting algorithm": a process in the plane."""

import math

import numpy as np
from paper_rows import Measured, Row, formula, ratio, run, variance, variance_steps, variance_time

from exact_diffusions import ornstein_uhlenbeck

STUDY = {
    "hit": "radius >= 1.5",
    "stop": "radius <= 0.01",
    "method": "fixed-splitting",
    "levels": {"use": "fixed", "thresholds": [0.5, 1]},
    "resampling": {"use": "fixed-factors", "factors": [2, 2]},
    # The paper has 300. Their families are independent, so the variance for each is the same, and
    # more replicates measure it better.
    "particles": 10,
}
REPLICATES, SECTORS = 6000, 16


def measure(importance):
    """The pilot is run first and apart, so that its steps do not count."""
    model = "ornstein-uhlenbeck"
    tuned = run(model, **STUDY, importance=importance, replicates=2).parts["importance"]
    return run(model, **STUDY, importance=tuned, replicates=REPLICATES)


def unevenness(entrance):
    """The arrivals for each length of threshold, near the y axis over near the x axis.

    By symmetry a threshold crosses an axis at a right angle, so its length there is nearly that of
    an arc. The error is that of the counts.
    """
    states, width = entrance.states, 2 * math.pi / SECTORS
    sectors = np.rint(np.arctan2(states["y"], states["x"]) / width).astype(int) % SECTORS
    counts = np.bincount(sectors, minlength=SECTORS)
    lengths = width * np.bincount(sectors, states["radius"], SECTORS) / counts
    near_x, near_y = ([start, start + SECTORS // 2] for start in (0, SECTORS // 4))
    top, bottom = (
        Measured(counts[k].sum() / lengths[k].sum(), math.sqrt(counts[k].sum()) / lengths[k].sum())
        for k in (near_y, near_x)
    )
    return ratio(top, bottom)


def rows():
    circles, shaped = measure(formula("radius")), measure("conformal")
    value = ornstein_uhlenbeck()
    yield Row("§6", "Radius 1.5 before 0.01, with circles", circles, value)
    yield Row("§6", "The same, with reshaped thresholds", shaped, value)
    for name, result, claim in [("circle", circles, "Far from 1"), ("image", shaped, "Near 1")]:
        found = unevenness(result.stages[0].entrance)
        yield Row("Fig. 3", f"Density on the first {name}, y axis over x axis", found, paper=claim)
    for name, of in [("", variance), (" × steps", variance_steps), (" × time", variance_time)]:
        found = ratio(of(shaped), of(circles))
        yield Row("§6", f"Variance{name}, reshaped over circles", found, paper="Expected below 1")

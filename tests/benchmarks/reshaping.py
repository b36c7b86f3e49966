"""Lagnoux and Lezaud's Ornstein–Uhlenbeck example: thresholds reshaped, against circles.

Each arrival is split in two, as in the paper. A ratio above 1 is a loss.
`python tests/benchmarks/reshaping.py REPLICATES` makes a shorter or longer run.
"""

import math
import sys

from measuring import Figure

import splitkit as sk

STUDY = {
    "model": "ornstein-uhlenbeck",
    "hit": "radius >= 1.5",
    "stop": "radius <= 0.01",
    "method": "fixed-splitting",
    "levels": {"use": "fixed", "thresholds": [0.5, 1]},
    "resampling": {"use": "fixed-factors", "factors": [2, 2]},
    "particles": 10,
    "seed": 1,
    "workers": 1,
    "progress": False,
}


def measure(importance, replicates):
    """The pilot is run first and apart, so that its steps do not count."""
    tuned = sk.estimate(**STUDY, importance=importance, replicates=2).parts["importance"]
    return sk.estimate(**STUDY, importance=tuned, replicates=replicates)


def figures(replicates=20_000):
    circles = measure({"use": "formula", "score": "radius"}, replicates)
    shaped = measure("conformal", replicates)
    error = math.hypot(*(r.variance_time_error / r.variance_time for r in (circles, shaped)))
    variance = (shaped.std_error / circles.std_error) ** 2
    for name, ratio in {
        "variance": variance,
        "variance × steps": variance * shaped.steps / circles.steps,
        "variance × time": shaped.variance_time / circles.variance_time,
    }.items():
        yield Figure(f"conformal over circles: {name}", ratio, f"± {ratio * error:.2f}")
    for name, result in {"circles": circles, "conformal": shaped}.items():
        yield Figure(f"{name}: probability", result.estimate, f"± {result.std_error:.4f}")
        if (advice := result.advice).shape_share is not None:
            note = f"± {advice.shape_share_error:.2f}"
            yield Figure(f"{name}: share of the variance from shape", advice.shape_share, note)


if __name__ == "__main__":
    for figure in figures(*map(int, sys.argv[1:])):
        print(figure, flush=True)

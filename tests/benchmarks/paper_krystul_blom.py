"""Krystul and Blom, "Monte Carlo simulation of rare events in hybrid systems"."""

import itertools
import math

import numpy as np
from paper_rows import Measured, Row, formula, run

from exact_diffusions import ONE_MODE, THREE_MODES, continuous, stepped

TABLE_2 = {  # for each barrier, the number of thresholds up to it and the paper's estimate
    5: (2, "0.3729"),
    70: (12, "8.01e-4"),
    215: (19, "8.29e-6"),
    295: (21, "1.77e-6"),
    490: (26, "1.41e-7"),
    740: (31, "1.36e-8"),
    1070: (36, "1.32e-9"),
    1415: (40, "2.25e-10"),
    1805: (45, "3.92e-11"),
    2515: (51, "3.87e-12"),
    2850: (54, "1.55e-12"),
    3550: (58, "2.17e-13"),
}
TOP = max(TABLE_2)
PER_MODE = {"use": "per-mode", "within": "multinomial"}
UNSTRATIFIED = {"stratify": False, "sampled_rates": 0}
SWITCHING_TABLES = [  # the algorithm, its model and resampling, and the paper's totals
    ("Table 7", "1.1", UNSTRATIFIED, "multinomial", ("8.18e-4", "1.34e-9", "2.85e-13")),
    ("Table 8", "1.2", UNSTRATIFIED, "keep-survivors", ("8.19e-4", "6.08e-9", "1.30e-12")),
    ("Table 9", "1.1θ", {"sampled_rates": 0}, PER_MODE, ("8.12e-4", "1.88e-9", "1.78e-12")),
    ("Table 10", "2.1θ", {"sampled_rates": 1 / 30}, PER_MODE, ("1.47e-3", "4.34e-8", "3.67e-9")),
]


def as_in_the_paper(model, resampling):
    """The estimate at each barrier. The paper gives only the number of thresholds between them."""
    thresholds = []
    counts = {1: 0} | {barrier: count for barrier, (count, _) in TABLE_2.items()}
    for low, high in itertools.pairwise(counts):
        thresholds += np.geomspace(low, high, counts[high] - counts[low] + 1)[1:].tolist()
    result = run(
        model | {"euler": True},
        hit=f"x >= {TOP}",
        horizon=1,
        method="fixed-effort",
        levels={"use": "fixed", "thresholds": thresholds[:-1]},
        resampling=resampling,
        particles=1000,
        replicates=1000,
    )
    return {stage.threshold: stage for stage in result.stages} | {TOP: result}


def on_a_time_grid(model, score, **options):
    parts = {"importance": formula(score), "method": "genealogical"} | options
    return run(model, hit=f"peak >= {TOP}", horizon=1, **parts)


def one_mode():
    model = {"use": "geometric-brownian"}
    found = as_in_the_paper(model, "multinomial")
    for barrier, (_, paper) in TABLE_2.items():
        (value,) = stepped(barrier, **ONE_MODE, euler=True)
        yield Row("Table 2", f"One mode to {barrier}", found[barrier], value, paper)
    for name, switch, value, paper in [
        ("Euler steps", {"euler": True}, stepped(TOP, **ONE_MODE, euler=True)[0], "2.17e-13"),
        ("exact steps", {}, stepped(TOP, **ONE_MODE)[0], ""),
        ("continuous time", {"bridge": True}, continuous(math.log(TOP)), "6.48e-13"),
    ]:
        result = on_a_time_grid(model | switch, "log(x)", rel_error=0.02)
        yield Row("Table 2", f"To {TOP} on a time grid, {name}", result, value, paper)


def by_mode(model):
    """Each mode has its own slope in the score."""
    score = f"log(x) * max({math.log(TOP):.2g} - mu[mode], 0) / sigma[mode]**2"
    parts = {"method": "per-mode", "levels": {"use": "time-grid", "strength": 1}}
    return on_a_time_grid({"use": "three-modes"} | model, score, **parts, by="mode", rel_error=0.02)


def without_switches():
    result = by_mode({"rates": [[0] * 3] * 3, "sampled_rates": 0, "bridge": True, "dt": 0.02})
    for mode, paper in enumerate(("6.48e-13", "2.38e-13", "1.75e-12")):
        share, mu, sigma = (THREE_MODES[key][mode] for key in ("modes", "mu", "sigma"))
        value = share * continuous(math.log(TOP), mu, sigma)
        what = f"No switches, continuous time, to {TOP} in mode {mode + 1}"
        yield Row("Table 5", what, result.by[mode], value, paper)


def three_modes(barrier):
    return stepped(barrier, **THREE_MODES, euler=True)


def monte_carlo():
    model = {"use": "three-modes", "euler": True, "sampled_rates": 0}
    event = {"hit": "peak >= 70", "horizon": 1, "when": "end"}
    curve = {"of": "peak", "low": 70, "high": 215, "bins": 1}
    result = run(
        model, **event, curve=curve, method="monte-carlo", particles=30_000, replicates=100
    )
    tail = result.curve.tail
    for index, (barrier, paper) in enumerate([(70, "8.39e-4"), (215, "1.02e-5")]):
        found = Measured(tail.estimate[index], tail.std_error[index])
        what = f"Three modes to {barrier}, Monte Carlo"
        yield Row("Table 6", what, found, three_modes(barrier).sum(), paper)


def switching():
    for where, algorithm, model, resampling, totals in SWITCHING_TABLES:
        found = as_in_the_paper({"use": "three-modes"} | model, resampling)
        for barrier, paper in zip((70, 1070, TOP), totals, strict=True):
            what = f"To {barrier}, algorithm {algorithm}"
            yield Row(where, what, found[barrier], three_modes(barrier).sum(), paper)
    result = by_mode({"euler": True})
    yield Row("Table 10", f"To {TOP} on a time grid", result, three_modes(TOP).sum(), "3.67e-9")
    for mode, paper in enumerate(("1.41e-11", "4.75e-10", "3.18e-9")):
        yield Row(
            "", f"Of that, in mode {mode + 1}", result.by[mode], three_modes(TOP)[mode], paper
        )


def rows():
    yield from one_mode()
    yield from without_switches()
    yield from monte_carlo()
    yield from switching()

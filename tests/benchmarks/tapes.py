"""What a call of a cheap function costs in a run on tapes, and how time grows with the draws."""

import math
import time

import numpy as np
from measuring import ROUNDS, Figure

import splitkit as sk

FUNCTIONS = {
    "normal()": lambda rng: rng.normal(),
    "ten scalar draws": lambda rng: sum([rng.exponential() for _ in range(10)]),
    "random(100)": lambda rng: rng.random(100).sum(),
    "permutation(60)": lambda rng: rng.permutation(60)[:30].sum(),
}
CALLS = 20_000
RUN = {"seed": 1, "workers": 1, "progress": False}


def plain_seconds(function):
    rng, began = np.random.default_rng(1), time.process_time()
    for _ in range(CALLS):
        function(rng)
    return (time.process_time() - began) / CALLS


def taped_seconds(function):
    """In the ladder, with its proposals, its selection and all else that the run does."""
    rng = np.random.default_rng(1)
    low, high = np.quantile([function(rng) for _ in range(1000)], [0.5, 0.9])
    stages = {"steps": [1, 19], "sizes": [0.5] * 2, "redraws": [0.2] * 2}
    run = {"levels": {"use": "ladder", "floors": [low], **stages}, "particles": 250, **RUN}
    began = time.process_time()
    result = sk.estimate(function, hit=f"value > {high}", method="subset", replicates=4, **run)
    return (time.process_time() - began) / result.steps


def seconds_for_a_sum(draws):
    began = time.process_time()
    hit = f"value > {5 * math.sqrt(draws)}"
    sk.estimate(lambda rng: rng.normal(size=draws).sum(), hit=hit, rel_error=0.1, **RUN)
    return time.process_time() - began


def figures():
    for name, function in FUNCTIONS.items():
        plain, taped = (
            1e6 * min(measure(function) for _ in range(ROUNDS))
            for measure in (plain_seconds, taped_seconds)
        )
        yield Figure(
            f"µs for {name}", taped, f"plain: {plain:.1f}", at_most=round(2 * plain + 3, 1)
        )
    few, many = map(seconds_for_a_sum, (200, 20_000))
    note = f"{many:.1f} s and {few:.1f} s"
    yield Figure("time for 20,000 draws over that for 200", many / few, note, at_most=100)

"""Cérou and Guyader, "Adaptive multilevel splitting for rare event analysis"."""

import math

from paper_rows import Measured, Row, formula, run, variance
from scipy import optimize

import exact
from splitkit import theory

KEPT = 0.75
"""The paper does not give this share. It is the one that yields its variance."""
FAR = {"hit": "x >= 12", "stop": "x <= 0"}


def adaptive(model, kill=1 - KEPT, **options):
    return run(model, method="ams", levels={"kill": kill, "thresholds": []}, **options)


def convergence():
    # The log of this process is the paper's, and its bridges see every crossing.
    model = {"use": "geometric-brownian", "mu": -1, "initial": math.e, "dt": 0.1, "bridge": True}
    event = {"hit": "peak >= exp(12)", "stop": "trough <= 1", "importance": formula("log(x)")}
    result = adaptive(model, **event, particles=5000, replicates=100)
    value = exact.brownian_continuous()
    yield Row("§5", "12 before 0, in continuous time", result, value, "2.412e-10")
    result = adaptive("brownian", **FAR, particles=20_000, replicates=30)
    yield Row("Fig. 5", "The same in steps of 0.01", result, exact.brownian())
    spread = result.rel_error * math.sqrt(result.replicates)
    found = Measured(spread, spread / math.sqrt(2 * (result.replicates - 1)))
    limit = math.sqrt(theory.adaptive_variance(exact.brownian(), KEPT, particles=20_000))
    yield Row("Fig. 5", "Relative error of one run of 20,000", found, limit, "0.05")


def fluctuations(chance=0.1244, dt=0.001):
    level = round(optimize.brentq(lambda b: exact.brownian(b, dt=dt) - chance, 1.5, 2.5), 5)
    model, value = {"use": "brownian", "dt": dt}, exact.brownian(level, dt=dt)
    event = {"hit": f"x >= {level}", "stop": "x <= 0"}
    results = {n: adaptive(model, **event, particles=n, replicates=1000) for n in (1000, 100)}
    yield Row("Fig. 6", f"{level:.3f} before 0, in steps of {dt}", results[1000], value, "0.1244")
    limit = value**2 * theory.adaptive_variance(value, KEPT)
    for n, result in results.items():
        found = variance(result, n * result.estimate**2)
        yield Row("Fig. 7", f"n × variance, at n = {n:,}", found, limit, "0.0373")


def share_killed():
    model, value = {"use": "brownian", "dt": 0.001}, exact.brownian(3, dt=0.001)
    for kill, name, kept in [(0.75, "three quarters", 0.25), (1, "one particle", 0.99)]:
        result = adaptive(model, kill, hit="x >= 3", stop="x <= 0", particles=100, replicates=500)
        limit = theory.adaptive_variance(value, kept)
        what = f"3 before 0: n × relative variance, killing {name} of 100"
        yield Row("§6.1", what, variance(result, 100), limit, "Lower as fewer die")


def other_examples():
    options = {"method": "ams", "rel_error": 0.01}
    queue = run({"use": "queue", "phases": 4}, hit="x >= 15", stop="x == 0", **options)
    yield Row("§6.4", "A queue with Erlang-4 service reaches 15", queue, exact.queue(15, phases=4))
    model = {"use": "self-avoiding-walk", "max_length": 30}
    walk = run(model, hit="length >= 30", stop="blocked", **options)
    yield Row("§6.4", "A walk avoids itself for 30 steps", walk, exact.self_avoiding_walk(30))


def rows():
    yield from convergence()
    yield from fluctuations()
    yield from share_killed()
    yield from other_examples()

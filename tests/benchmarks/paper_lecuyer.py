"""L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques": the tandem queue."""

import math

from paper_rows import Row, formula, ratio, run, variance, variance_steps, variance_time

import exact

WHERE = "§1.5"
EMPTY = {"stop": "x1 + x2 == 0"}
FULL = {"hit": "x2 >= 30", **EMPTY}
SLOW_FIRST = {"use": "tandem", "service": [2, 4]}
PARTICLES, REPLICATES = 4096, 500


def fixed_effort(**parts):
    """The pilot is run first and apart, so that its steps do not count."""
    options = {**FULL, "method": "fixed-effort", "particles": PARTICLES}
    tuned = run("tandem", **options, **parts, replicates=2).parts
    return run("tandem", **options, **tuned, replicates=REPLICATES)


def importance_functions(results):
    for name, result in results.items():
        yield Row(WHERE, f"x2 ≥ 30, with {name}", result, exact.tandem())
    for worse, better, claim in [("h1", "h2", "Much higher"), ("h2", "h3", "Slightly higher")]:
        for name, measure in [("Variance", variance), ("Variance × steps", variance_steps)]:
            found = ratio(measure(results[worse]), measure(results[better]))
            yield Row(WHERE, f"{name}, {worse} over {better}", found, paper=claim)


def truncation(plain):
    for rule in ("roulette", "periodic", "tag-based"):
        parts = plain.parts | {"truncation": {"use": rule, "resplit": True}}
        result, name = fixed_effort(**parts), f"`{rule}` with resplitting"
        yield Row(WHERE, f"x2 ≥ 30, with h2 and {name}", result, exact.tandem())
        rise = ratio(variance(result), variance(plain))
        yield Row("", "Its rise in variance", rise, paper="Slight")
        for unit, measure in [("steps", variance_steps), ("time", variance_time)]:
            gain = ratio(measure(plain), measure(result))
            yield Row("", f"Its gain in variance × {unit}", gain, paper="About 3")


def slow_first_server():
    value = exact.tandem(service=(2, 4))
    options = {"method": "fixed-effort", "particles": PARTICLES, "replicates": 100}
    misled = run(SLOW_FIRST, **FULL, **options, importance="tandem-h1")
    yield Row(WHERE, "Slow first server, with h1", misled, value, "Can lose to Monte Carlo")
    learned = run(SLOW_FIRST, **FULL, rel_error=0.02)
    yield Row(WHERE, "The same, with `auto`", learned, value, "A better score cures it")


def variants():
    """A unit of each score about doubles the chance of a hit."""
    for of, level, score in [
        ("x1 + x2", 30, "x1 + x2"),
        ("min(x1, x2)", 10, "2 * min(x1, 10) + min(x2 + max(x1 - 10, 0), 10)"),
    ]:
        levels = {"use": "subsolution", "slope": math.log(2), "top": 30, "factor": 4}
        parts = {"method": "fixed-splitting", "importance": formula(score), "levels": levels}
        result = run("tandem", hit=f"{of} >= {level}", **EMPTY, **parts, rel_error=0.01)
        yield Row(WHERE, f"{of} ≥ {level}, by `subsolution`", result, exact.tandem(of, level))


def rows():
    results = {name: fixed_effort(importance=f"tandem-{name}") for name in ("h1", "h2", "h3")}
    yield from importance_functions(results)
    yield from truncation(results["h2"])
    yield from slow_first_server()
    yield from variants()

"""What each truncation rule costs per step, and what it gains."""

import functools

from measuring import FIXED_EFFORT, PROBLEMS, Figure, in_turns, seconds_per_step, timed

from splitkit.registry import installed

SECONDS = 2
EXACT = {"tandem": 1.241763e-9, "brownian": 2.1837e-10}
COST_AT_LEVELS = 1.3
MOST_COST = {"restart": 1.5, "importance-ratio": 2, "weight-window-per-step": 2}
MUST_GAIN = "restart", "roulette", "weight-window", "weight-window-per-step"


def rules():
    for name, entry in installed().entries["truncation"].items():
        if name not in ("none", "by-trial"):
            yield name, {"use": name}
            if hasattr(entry.value, "resplit"):
                yield f"{name} with resplitting", {"use": name, "resplit": True}


def in_seconds(seconds=SECONDS, **options):
    """A run that compiles has little time left for its fastest kernel."""
    result, _ = timed(**options, max_seconds=seconds)
    if result.compile_seconds > 0.3:
        result, _ = timed(**options, max_seconds=seconds)
    assert all(warning.code != "partly-interpreted" for warning in result.warnings)
    return result


def figures():
    for name, problem in PROBLEMS.items():
        options = {**problem, **FIXED_EFFORT, "particles": 4000}
        if name == "tandem":
            options |= {"importance": "tandem-h2", "levels": "pilot"}
        plain = in_seconds(8 * SECONDS, **options)  # its replicates are few, and every gain has it
        options["levels"] = plain.parts["levels"]
        plain_cost = functools.partial(seconds_per_step, **options, replicates=15)
        gains, gaps = {}, []
        for label, rule in rules():
            result = in_seconds(**options, truncation=rule)
            tuned = options | {"truncation": result.parts["truncation"], "replicates": 60}
            cost, base = in_turns(functools.partial(seconds_per_step, **tuned), plain_cost)
            gain = plain.variance_time / result.variance_time
            if all(warning.code != "biased" for warning in result.warnings):
                gains[label] = gain
                gaps.append(abs(result.estimate - EXACT[name]) / result.std_error)
            note = f"{cost * 1e9:.1f} ns; variance × time {gain:.1f} times lower"
            most = MOST_COST.get(label, COST_AT_LEVELS)
            yield Figure(f"{name}: cost per step, {label}", cost / base, note, at_most=most)
        for label in MUST_GAIN if name == "brownian" else ():
            yield Figure(f"{name}: gain of {label}", gains[label], at_least=1)
        best, least = max(gains, key=gains.get), 2.5 if name == "brownian" else None
        yield Figure(f"{name}: gain of the best rule", gains[best], best, at_least=least)
        yield Figure(f"{name}: standard errors off, worst unbiased rule", max(gaps), at_most=4)

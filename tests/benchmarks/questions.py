"""The worked examples of the questions, the cost of sensitivities, and a plain weighted ensemble.

Run this file itself for the coverage of the intervals: `questions.py RUNS [REL_ERROR]`.
"""

import math
import sys
import time
from pathlib import Path

import numba
import numpy as np
from measuring import Figure
from scipy.stats import norm

import splitkit as sk
from splitkit_questions import regeneration

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
import exact_questions as exact
from question_models import Drifting, Line, Loads, Parts, Reverting, line_rate

RUN = {"seed": 1, "workers": 1, "progress": False}
THREE_HOLES = 1.888e-7, 0.6296
"""From `exact.three_holes()`, which takes some seconds."""


def _beside(name, found, true):
    gap = (found.estimate - true) / (found.std_error or math.inf)
    return f"{name} {found.estimate:.5g} ± {found.std_error:.2g} for {true:.5g} ({gap:+.1f} σ)"


def examples():
    price = exact.barrier_option
    slopes = {
        "spot": exact.slope(price, spot=100.0),
        "volatility": exact.slope(price, volatility=0.2),
    }
    answers = {
        "portfolio": exact.portfolio(),
        "barrier_option": (price(),),
        "heat_wave": exact.highest(),
        "three_holes": THREE_HOLES,
        "pumps": (exact.pumps(),),
    }
    for name, (true, *more) in answers.items():
        model, question = exact.example(name)
        goal = 0.005 if "quantile" in question else 0.05
        result = sk.estimate(model, **question, rel_error=goal, **RUN)
        notes = [_beside("answer", result, true), *(w.code for w in result.warnings)]
        notes += [_beside("shortfall", result.shortfall, *more)] if result.shortfall else []
        notes += [_beside(key, found, slopes[key]) for key, found in result.sensitivities.items()]
        notes += [_beside("upper", result.by[1], true * more[0])] if result.by else []
        note = f"{result.steps:.2g} steps; {'; '.join(notes)}"
        yield Figure(f"{name}: CPU seconds to {goal:.1%}", result.cpu_seconds, note, at_most=30)


def sensitivities():
    cases = {
        "branches": (Parts(), {"hit": "failed >= 4", "horizon": 10}, "chances"),
        "the dynamics": (Loads(), {"hit": "x > 17", "horizon": 10, "when": "end"}, "sizes"),
    }
    for name, (model, event, key) in cases.items():
        plain, full = (sk.estimate(model, **event, sensitivity=s, **RUN) for s in (None, [key]))
        top = next(iter(full.sensitivities.values()))
        note = f"{plain.cpu_seconds:.2g} s plain; the largest to {top.std_error / top.estimate:.1%}"
        ratio = full.cpu_seconds / plain.cpu_seconds
        yield Figure(f"ten sensitivities in {name}, over the plain time", ratio, note, at_most=3)


@numba.njit
def _ensemble(seed, rounds, bins=20, walkers=8, steps=20, dt=0.01, beta=6.67):
    """Even bins in x, with recycling. The first fifth is dropped. Return the rate and the steps."""
    np.random.seed(seed)  # noqa: NPY002
    xs, ys, weights = np.full(walkers, -1.0), np.zeros(walkers), np.full(walkers, 1 / walkers)
    noise, flux, made = math.sqrt(2 * dt / beta), 0.0, 0
    for turn in range(rounds):
        for i in range(len(xs)):
            x, y = xs[i], ys[i]
            for _ in range(steps):
                a, b = (
                    3 * math.exp(-x * x - (y - 1 / 3) ** 2),
                    -3 * math.exp(-x * x - (y - 5 / 3) ** 2),
                )
                c, d = (
                    -5 * math.exp(-((x - 1) ** 2) - y * y),
                    -5 * math.exp(-((x + 1) ** 2) - y * y),
                )
                along = 2 * (x * (a + b) + (x - 1) * c + (x + 1) * d) - 0.8 * x**3
                up = 2 * ((y - 1 / 3) * a + (y - 5 / 3) * b + y * (c + d)) - 0.8 * (y - 1 / 3) ** 3
                x += dt * along + noise * np.random.randn()  # noqa: NPY002
                y += dt * up + noise * np.random.randn()  # noqa: NPY002
                if (x - 1) ** 2 + y * y < 0.25**2:
                    flux, x, y = flux + weights[i] * (turn >= rounds // 5), -1.0, 0.0
            xs[i], ys[i] = x, y
        made += steps * len(xs)
        places = np.clip(np.floor((xs + 1) / 2 * bins), 0, bins - 1)
        picks, shares = [0][:0], [0.0][:0]
        for place in np.unique(places):
            members = np.flatnonzero(places == place)
            sums, shift = np.cumsum(weights[members]), np.random.random()  # noqa: NPY002
            for k in range(walkers):
                at = np.searchsorted(sums, (k + shift) / walkers * sums[-1])
                picks.append(members[min(at, len(members) - 1)])
                shares.append(sums[-1] / walkers)
        xs, ys, weights = xs[np.array(picks)], ys[np.array(picks)], np.array(shares)
    return flux / ((rounds - rounds // 5) * steps * dt), made


def ensembles():
    rates, steps = np.array([_ensemble(seed, 3000) for seed in range(30)]).T
    plain = steps.mean() * (rates.std(ddof=1) / THREE_HOLES[0] / 0.1) ** 2
    note = f"mean over exact {rates.mean() / THREE_HOLES[0]:.2f}"
    yield Figure("three holes: steps to 10%, plain weighted ensemble", plain, note)
    model, question = exact.example("three_holes")
    for method in ("auto", "forward-flux", "weighted-ensemble"):
        result = sk.estimate(model, rate=question["rate"], method=method, rel_error=0.1, **RUN)
        note = (
            f"with the pilot, at {result.rel_error:.1%}; {_beside('rate', result, THREE_HOLES[0])}"
        )
        yield Figure(f"three holes: steps to 10%, {method}", result.steps, note, at_most=plain)


def figures():
    for group in (examples, sensitivities, ensembles):
        yield from group()


def coverage(runs, rel_error=None):
    """Of `auto` to that error, or else of small runs of `fixed-effort`."""
    small = {"method": "fixed-effort", "particles": 300, "replicates": 30}
    size = {"rel_error": rel_error} if rel_error else small
    regeneration.MAX_STEPS = 200  # its search finds nothing here, and would take most of the time
    end, z, level = {"horizon": 4, "when": "end"}, 2.3, norm.isf(1e-4)
    reverting = Reverting(memory=0.6, initial=-5.0)
    cases = [
        (
            Drifting(),
            {"mean": "x - 5", "hit": "x > 5", **end},
            {"mean": 2 * (norm.pdf(z) - z * norm.sf(z))},
        ),
        (
            Drifting(),
            {"quantile": {"of": "x", "tail": 1e-4}, **end},
            {"quantile": 0.4 + 2 * level, "shortfall": 0.4 + 2 * norm.pdf(level) / 1e-4},
        ),
        (
            Drifting(),
            {"hit": "x > 5", **end, "sensitivity": ["drift"]},
            {"sensitivity": 2 * norm.pdf(z)},
        ),
        (reverting, {"long_run": "x > 3.5"}, {"long_run": norm.sf(3.5)}),
        (
            reverting,
            {"mean_time_to": "x > 4.5"},
            {"mean_time_to": exact.time_to_pass(4.5, 0.6, 0.8, -5)},
        ),
        (
            Line(top=8),
            {"rate": {"leave": "x == 0", "reach": "x == 8"}},
            {"rate": line_rate(0.3, 8)[0]},
        ),
    ]
    for model, question, answers in cases:
        asked, began = size | RUN | question, time.process_time()
        results = [sk.estimate(model, **asked | {"seed": seed}) for seed in range(runs)]
        for name, true in answers.items():
            found = [
                {"shortfall": r.shortfall, "sensitivity": r.sensitivities.get("drift")}.get(name, r)
                for r in results
            ]
            held = np.mean([each.interval[0] <= true <= each.interval[1] for each in found])
            ratios = np.array([each.estimate / true for each in found])
            note = (
                f"mean over exact {ratios.mean():.4f} ± {ratios.std() / runs**0.5:.4f}; "
                f"{np.mean([bool(r.warnings) for r in results]):.1%} warn; "
                f"{time.process_time() - began:.0f} s"
            )
            yield Figure(
                f"{name}: coverage in {runs} runs", held, note, at_least=0.93, at_most=0.97
            )


if __name__ == "__main__":
    for figure in coverage(int(sys.argv[1]), *map(float, sys.argv[2:3])):
        print(figure, flush=True)

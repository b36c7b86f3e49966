"""Del Moral and Garnier, "Genealogical particle analysis of rare events"."""

import math

import numpy as np
from paper_rows import Measured, Row, formula, number, ratio, run
from scipy import stats

from exact_diffusions import gaussian_tail

STEPS, PARTICLES, SIGMA, BIN = 15, 20_000, 0.5, 0.05
END = {"horizon": STEPS, "when": "end"}
POTENTIALS = {"α": "increment", "β": "score"}


def selected(model, symbol, strength, replicates, **event):
    levels = {"potential": POTENTIALS[symbol], "strength": strength}
    parts = {"method": "genealogical", "levels": levels, "resampling": "multinomial"}
    return run(model, **END, **event, **parts, particles=PARTICLES, replicates=replicates)


def point(points, at):
    index = int(np.abs(points.at - at).argmin())
    return Measured(points.estimate[index], points.std_error[index])


def spread(result, at):
    """The paper's p₂/p: one particle's relative error of a density, for a bin of unit width."""
    density = point(result.curve.density, at)
    value = density.std_error / density.estimate * math.sqrt(result.replicates * PARTICLES * BIN)
    return Measured(value, value / math.sqrt(2 * (result.replicates - 1)))


def bins(of, low, high):
    """With their middles at round numbers."""
    count = round((high - low) / BIN) + 1
    return {"of": of, "low": low - BIN / 2, "high": high + BIN / 2, "bins": count}


def gaussian_walk(n=STEPS):
    """The exponents are those of equations 4.3 and 4.5."""
    for where, symbol, strength, places, least, centre in [
        ("Fig. 1", "α", 0, [10], 0, 0),
        ("Fig. 1", "α", 1, [15, 25], (n - 1) / n, n - 1),
        ("Fig. 2", "β", 0.15, [15], 0.15**2 * n * (n * n - 1) / 12, 0.15 * n * (n - 1) / 2),
    ]:
        event = {"hit": "x >= 10", "curve": bins("x", 10, 25)}
        result = selected("gaussian-walk", symbol, strength, 400, **event)
        for at in places:
            value = float(gaussian_tail(at - BIN / 2) - gaussian_tail(at + BIN / 2)) / BIN
            what = f"Gaussian walk: density at {at}, {symbol} = {strength}"
            yield Row(where, what, point(result.curve.density, at), value)
            square = math.sqrt(2 * math.pi * n) * math.exp(least + (at - centre) ** 2 / (2 * n))
            yield Row("", "Its p₂/p", spread(result, at), paper=number(math.sqrt(square), 3))


def maxwellian(at, result):
    """Beside the law with the same mean square delay, which white noise would give."""
    tail = Measured(stats.maxwell.sf(at, scale=SIGMA * math.sqrt(STEPS / 3)), 0)
    return Row(
        "§5.3", f"The Maxwellian tail at {at}, over ours", ratio(tail, result), paper="Above 1"
    )


def fibre():
    event = {"hit": "delay >= 5", "curve": bins("delay", 5, 7)}
    options = {"method": "monte-carlo", "particles": 100_000, "replicates": 200}
    plain = run("fibre", **END, **event, **options)
    yield Row("Fig. 3", "Fibre: delay ≥ 5, by Monte Carlo", plain)
    for at, beta, alpha in [(5, 0.33, 2), (6.5, 1, 6)]:
        event["hit"] = f"delay >= {at}"
        results = {}
        for where, symbol, strength in [("Fig. 3", "β", beta), ("Fig. 4", "α", alpha)]:
            results[symbol] = result = selected("fibre", symbol, strength, 150, **event)
            yield Row(where, f"Delay ≥ {at}, {symbol} = {strength}", result)
        found = ratio(spread(results["β"], at), spread(results["α"], at))
        yield Row("Figs. 3, 4", f"p₂/p at {at}, β over α", found, paper="Above 1")
        yield maxwellian(at, results["α"])
    yield maxwellian(7.2, selected("fibre", "α", 15, 30, hit="delay >= 7.2"))


def typical_paths(width=0.18):
    for at, alpha in [(5.2, 2), (6.1, 6), (7, 15)]:
        event = {"hit": f"{at} <= delay < {at + width:g}", "importance": formula("delay")}
        event |= {"observe": {"delay": "delay"}, "observe_at": [4, 8, 12]}
        result = selected("fibre", "α", alpha, 30, **event)
        for section, seen in result.observed["delay"].at.items():
            line = (at + width / 2) * section / STEPS
            what = f"Mean delay after {section:g} sections, if it ends near {at}"
            yield Row("Fig. 5", what, Measured(seen.mean, seen.std_error), paper=f"Near {line:.2f}")


def rows():
    yield from gaussian_walk()
    yield from fibre()
    yield from typical_paths()

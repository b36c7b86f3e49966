"""The true values of round 5, each checked by plain Monte Carlo at milder parameters."""

import math
import sys
from fractions import Fraction
from types import SimpleNamespace

import attrs
import numpy as np
from rounds.round_5 import ELECTORS, LEADS, PROBLEMS
from scipy import linalg, signal, special, stats

VALUES = {}


def value(name, hit, runs, level=None, **mild):
    """Register a formula, with the milder event and parameters at which it is checked."""

    def store(formula):
        VALUES[name] = formula, hit, runs, level, mild
        return formula

    return store


def legendre(low, high, n):
    x, w = special.roots_legendre(n)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


def hermite(n):
    x, w = special.roots_hermitenorm(n)
    return x, w / w.sum()


def extrapolate(formula, n):
    """Remove a grid's second-order error, and insist that it was small."""
    coarse, fine = formula(n), formula(2 * n)
    assert abs(fine / coarse - 1) < 0.03, (coarse, fine)
    return (4 * fine - coarse) / 3


def passage(kernel, leave, steps):
    """The chance, from each state, of leaving within so many steps."""
    chance = np.zeros_like(leave)
    for _ in range(steps):
        chance = leave + kernel @ chance
    return chance


def on_off(n, on, off):
    """The transition matrix of the number of independent two-state units that are on."""
    k = np.arange(n + 1)
    return np.array(
        [
            np.convolve(stats.binom.pmf(k, i, 1 - off), stats.binom.pmf(k, n - i, on))[: n + 1]
            for i in k
        ]
    )


@value("switch-buffer", "queue >= 8", 2500, 8)
def switch_buffer(level=42):
    """Backward recursion over sources and queue."""
    move, active = on_off(16, 0.05, 0.2), np.arange(17)[:, None]
    after = np.clip(np.arange(level) + active - 7, 0, level)
    chance = np.zeros((17, level + 1))
    chance[:, level] = 1
    for _ in range(500):
        chance[:, :level] = move @ chance[active, after]
    return chance[3, 0]


@value("firewall-delay", "wait > 4", 30000, 4)
def firewall_delay(level=25):
    """The first-passage integral equation, solved by Nystrom's method."""
    law = stats.lognorm(0.55, scale=0.7)
    x, w = legendre(0, level, 1000)
    chance = linalg.solve(np.eye(len(x)) - law.pdf(x - x[:, None] + 1) * w, law.sf(level - x + 1))
    return law.sf(level - 1) + (law.pdf(x - 1) * w) @ chance


@value("ecmp-hotspot", "value >= 22", 30000, 22)
def ecmp_hotspot(level=42):
    """An exact count of the assignments that leave every link below the level."""
    ways = [1] + [0] * 200
    for _ in range(16):
        ways = [
            sum(math.comb(n, k) * ways[n - k] for k in range(min(n + 1, level))) for n in range(201)
        ]
    return float(1 - Fraction(ways[200], 16**200))


@value("fading-outage", "value < 18", 30000, 18)
def fading_outage(level=-5):
    """The noncentral chi-square law, integrated over the shadowing."""
    z, w = hermite(150)
    return w @ stats.ncx2.cdf(6 * 10 ** ((level - 18 - 4 * z) / 10), 8, 16)


@value("comet-capture", "binding >= 10", 30000, 10)
def comet_capture(level=70):
    """Backward recursion on Gauss-Legendre nodes."""
    law = stats.t(6)
    x, w = legendre(0, level, 500)
    chance = passage(law.pdf(x - x[:, None]) * w, law.sf(level - x), 59)
    return law.sf(level - 1.5) + (law.pdf(x - 1.5) * w) @ chance


@value("guide-star-loss", "offset > 0.58", 2500, 0.58)
def guide_star_loss(level=1.2):
    """The offset is a Markov chain with a Rice kernel."""
    r, w = legendre(0, level / 0.1, 150)
    centre = 0.75 * r[:, None]

    def rice(x):
        return x * np.exp(-((x - centre) ** 2) / 2) * special.i0e(x * centre)

    far, v = legendre(level / 0.1, level / 0.1 + 10, 100)
    chance = passage(rice(r) * w, rice(far) @ v, 599)
    return math.exp(-((level / 0.1) ** 2) / 2) + (stats.rayleigh.pdf(r) * w) @ chance


@value("false-period", "value > 0.11", 30000, 0.11)
def false_period(level=0.42):
    """Fisher's exact law of the g statistic."""
    terms = range(1, int(1 / level) + 1)
    return sum((-1) ** (k - 1) * math.comb(50, k) * (1 - k * level) ** 49 for k in terms)


@value("asteroid-impact", "value < 1", 30000, centre=(1.0, 2.0), spread=(0.7, 3.0))
def asteroid_impact(centre=(4.0, 150.0), spread=(0.7, 90.0)):
    """Quadrature over the speed and the focused disc."""
    speed, v = legendre(11, 14, 30)
    angle, w = legendre(-math.pi / 2, math.pi / 2, 100)
    radius = np.sqrt(1 + (11.186 / speed[:, None]) ** 2)
    chord, along = radius * np.cos(angle), stats.norm(centre[1], spread[1])
    across = stats.norm.pdf(radius * np.sin(angle), centre[0], spread[0])
    return v @ (across * chord * (along.cdf(chord) - along.cdf(-chord))) @ w / 3


@value("drug-accumulation", "level > 4.5", 20000, 4.5)
def drug_accumulation(level=13):
    """Backward recursion on Chebyshev nodes, integrated over the elimination rate."""

    def solve(n):
        x = level * (1 - np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2
        chebyshev = np.polynomial.chebyshev.chebvander
        fit = linalg.inv(chebyshev(2 * x / level - 1, n - 1))
        y, v = legendre(0, level, 300)
        at_y = chebyshev(2 * y / level - 1, n - 1) @ fit
        one, two = stats.gamma(16, scale=1 / 16), stats.gamma(16, scale=2 / 16)
        total = 0.0
        for z, w in zip(*legendre(-9, 6, 50), strict=False):
            left = x * math.exp(-0.5 * math.exp(0.25 * z))
            dose = y - left[:, None]
            kernel = ((0.9 * one.pdf(dose) + 0.02 * two.pdf(dose)) * v) @ at_y
            kernel += 0.08 * chebyshev(2 * left / level - 1, n - 1) @ fit
            chance = passage(kernel, 0.9 * one.sf(level - left) + 0.02 * two.sf(level - left), 28)
            total += w * stats.norm.pdf(z) * (chebyshev(-1.0, n - 1) @ fit @ chance).item()
        return total

    coarse, fine = solve(80), solve(120)
    assert abs(coarse / fine - 1) < 1e-4
    return fine


@value("resistant-colony", "resistant >= 10", 5000, 10, mutation=0.02)
def resistant_colony(level=40, mutation=1e-8):
    """A banded linear solve of the jump chain, cut off at 130 sensitive cells."""
    sensitive, resistant = np.divmod(np.arange(131 * level), level)
    born = 0.5 * (1 - mutation) * sensitive * (sensitive < 130)
    up = 0.5 * mutation * sensitive + 0.45 * resistant
    edge = resistant == level - 1
    band = np.zeros((2 * level + 1, len(up)))
    band[level] = born + up + 1.2 * sensitive + 0.4 * resistant
    band[level, 0] = 1
    band[0, level:] = -born[:-level]
    band[level - 1, 1:] = -(up * ~edge)[:-1]
    band[level + 1, :-1] = -0.4 * resistant[1:]
    band[-1, :-level] = -1.2 * sensitive[level:]
    return linalg.solve_banded((level, level), band, up * edge)[60 * level]


@value("false-bioequivalence", "value > 0", 20000, ratio=1.2)
def false_bioequivalence(ratio=1.55):
    """The normal mean, integrated over the independent sample deviation."""
    error, limit = 0.18 * math.sqrt(2 / 24), math.log(1.25)
    s, w = legendre(0, limit / (1.7139 * error), 200)
    room, mean = limit - 1.7139 * error * s, stats.norm(math.log(ratio), error)
    return w @ (stats.chi.pdf(s, 23, scale=23**-0.5) * (mean.cdf(room) - mean.cdf(-room)))


@value("toxic-peak", "value > 5", 30000, 5)
def toxic_peak(level=24):
    """The lognormal volume, integrated over the absorbed share and the ratio of the rates."""
    z, w = hermite(80)
    share, v = legendre(0, 1, 150)
    total = 0.0
    for phenotype, p in (0.25, 0.07), (1.0, 0.88), (1.8, 0.05):
        ratio = 5.5 / phenotype * np.exp(math.hypot(0.3, 0.5) * z[:, None])
        median = 8 * share * ratio ** (-1 / (ratio - 1))
        tail = stats.norm.cdf(np.log(median / level) / 0.2)
        total += p * w @ tail @ (v * stats.beta.pdf(share, 12, 6))
    return total


@value("fatigue-crack", "depth >= 20", 10000, paris=0.022)
def fatigue_crack(paris=0.005):
    """The inverse root of the depth falls by a sum, whose law comes by direct convolution."""

    def solve(n):
        h = 4 / n
        law = stats.weibull_min(2 / 3, scale=paris / 2)
        # Each cell's mass goes to its two ends in the shares that keep its mean.
        x = np.arange(n + 1) * h
        area = -np.diff(law.mean() * special.gammaincc(1.5, (2 * x / paris) ** (2 / 3))) / h
        one = np.r_[1 - area[0], -np.diff(area)]
        total, power, left = np.ones(1), one, 80
        while left:
            if left % 2:
                total = np.convolve(total, power)[:n]
            power, left = np.convolve(power, power)[:n], left // 2
            power[power < 1e-100] = 0
        return total @ stats.lognorm.sf((x[:n] + 20**-0.5) ** -2, 0.35, scale=0.3)

    return extrapolate(solve, 8000)


@value("corroding-girder", "load > capacity", 15000, strength=1800.0)
def corroding_girder(strength=3000.0):
    """Forward recursion of the surviving mass over the loss of capacity."""

    def solve(n):
        h = 2600 / n
        x = np.arange(n + 1) * h
        excess = 12 * stats.gamma.sf(x, 1.5, scale=24) - x * stats.gamma.sf(x, 0.5, scale=24)
        area = -np.diff(excess) / h
        one = np.r_[1 - area[0], -np.diff(area)]
        fails = stats.gumbel_r.sf(strength - x[:n], 900, 55)
        mass, total = np.ones(1), 0.0
        for _ in range(50):
            mass = np.convolve(mass, one)[:n]
            total += mass @ fails
            mass *= 1 - fails
        return total

    return extrapolate(solve, 1300)


@value("stay-cable", "value < 1", 30000, tension=12.5)
def stay_cable(tension=8.0):
    """A recursion over the count of strands below each bound, integrated over the load."""
    total, k = 0.0, np.arange(20)
    for z, w in zip(*hermite(40), strict=False):
        hazard = np.r_[0, (tension * (1 + 0.04 * z) / np.arange(19, 0, -1)) ** 9]
        mass = np.eye(20)[0]
        for i, p in enumerate(-np.expm1(-np.diff(hazard))):
            mass = mass @ stats.binom.pmf(k - k[:, None], 19 - k[:, None], p)
            mass[: i + 1] = 0
        total += w * mass[19]
    return total


@value("bowed-column", "value > 1", 30000, dead=1300e3)
def bowed_column(dead=350e3):
    """The Gumbel tail, integrated over yield stress, modulus and bow."""
    z, w = hermite(50)
    bow, v = legendre(0, 12, 150)
    fy = 390 * np.exp(0.06 * z)[:, None, None]
    euler = (math.pi**2 * (205e3 + 6e3 * z) * 2e7 / 4500**2 / 7810)[:, None]
    b = fy + euler * (1 + 3.75 * bow * 100 * 7810 / 2e7)
    resistance = 7810 * 2 * fy * euler / (b + np.sqrt(b * b - 4 * fy * euler))
    tail = stats.gumbel_r.sf(resistance - dead, 200e3, 35e3)
    return w @ (tail @ (2 * v * stats.norm.pdf(bow))) @ w


@value("audit-wrong-winner", "ratio >= 2.5", 1500, 2.5)
def audit_wrong_winner(level=1000):
    """Recursion over the valid ballots drawn, whose number among the 800 is hypergeometric."""
    k = np.arange(801)
    mass, total = np.eye(801)[0], 0.0
    for n in range(800):
        up = mass * (2200 - k) / (4800 - n)
        mass = mass - up + np.roll(up, 1)
        done = k * math.log(1.1) + (n + 1 - k) * math.log(0.9) >= math.log(level)
        total += mass[done].sum() * stats.hypergeom.sf(n, 5000, 4800, 800)
        mass[done] = 0
    return total


@value("polling-place-line", "voters >= 30", 3000, 30)
def polling_place_line(level=140):
    """Forward recursion over jammed machines and voters."""
    q, move = np.arange(level), on_off(12, 0.004, 0.15)
    serve = np.array(
        [stats.binom.pmf(q[:, None] - q, np.minimum(q, 12 - j)[:, None], 0.8) for j in range(13)]
    )
    mass, total = np.zeros((13, level)), 0.0
    mass[0, 10] = 1
    for hour in 7 + np.arange(156) / 12:
        rate = 4 + 4 * math.exp(-((hour - 8) ** 2)) + 5 * math.exp(-((hour - 17.5) ** 2) / 2)
        mass = np.einsum("jq,jqr->jr", mass, serve)
        total += mass.sum(0) @ stats.poisson.sf(level - 1 - q, rate)
        mass = move.T @ signal.lfilter(stats.poisson.pmf(q, rate), 1, mass)
    return total


@value("electoral-upset", "value >= 270", 30000, national=8.0)
def electoral_upset(national=1.5):
    """The law of the electors by convolution, integrated over the national swing."""
    swing, w = legendre(-20, 60, 400)
    mass = np.zeros((400, ELECTORS.sum() + 1))
    mass[:, 0] = 1
    for electors, lead in zip(ELECTORS, LEADS, strict=False):
        p = special.expit((swing[:, None] - lead) / 1.3)
        mass = mass * (1 - p) + np.roll(mass, electors, axis=1) * p
    law = stats.t(12, scale=national)
    return (w * law.pdf(swing)) @ mass[:, 200:].sum(1) + law.sf(60)


@value("exit-poll-miss", "value > 0.0302", 20000, 0.0302)
def exit_poll_miss(level=0.1552):
    """Direct convolution of forty beta-binomial laws."""
    mass, one = np.ones(1), stats.betabinom.pmf(np.arange(51), 50, 9, 11)
    for _ in range(40):
        mass = np.convolve(mass, one)
    return mass[np.abs(np.arange(2001) / 2000 - 0.45) > level].sum()


def monte_carlo(name, hit, runs, mild):
    """The share of plain runs of the registered simulator that meet the event."""
    model, event, _ = PROBLEMS[name]
    rng = np.random.default_rng(5)
    hit, stop = compile(hit, "hit", "eval"), compile(event.get("stop", "False"), "stop", "eval")
    if not hasattr(model, "step"):
        return np.mean([eval(hit, {"value": model(rng, **mild)}) for _ in range(runs)])
    model, hits, scope = attrs.evolve(model, **mild), 0, {}
    for _ in range(runs):
        s = SimpleNamespace(**{field: kind() for field, kind in model.state.items()})
        fields = vars(s)
        model.start(s, rng)
        for _ in range(event.get("horizon", sys.maxsize)):
            model.step(s, rng)
            if eval(hit, scope, fields):
                hits += 1
                break
            if eval(stop, scope, fields):
                break
    return hits / runs


if __name__ == "__main__":
    for name in sys.argv[1:] or VALUES:
        formula, hit, runs, level, mild = VALUES[name]
        true = formula()
        expected = formula(**mild) if level is None else formula(level, **mild)
        seen = monte_carlo(name, hit, runs, mild)
        z = (seen - expected) / math.sqrt(expected * (1 - expected) / runs)
        listed = math.isclose(PROBLEMS[name][2], true, rel_tol=1e-4)
        print(f"{name:22} {true:.5e} listed={listed} mild {expected:.4f} {seen:.4f} z={z:+.2f}")

"""The true values of round 6, each checked by plain Monte Carlo at a milder threshold.

Each formula takes the event's threshold. Those with a grid also take `fine`, which refines it.
"""

import math
import re
import sys
from types import SimpleNamespace

import numpy as np
from rounds.round_6 import DECATHLON, LEGS, PROBLEMS
from scipy import optimize, sparse, special, stats

FORMULAS = {}
PHI = special.ndtr


def formula(name, mild, runs):
    def store(function):
        FORMULAS[name] = (function, mild, runs)
        return function

    return store


def nodes(low, high, n):
    x, w = special.roots_legendre(n)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


def bell(x, mean=0.0, sd=1.0):
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))


def passage(stay, leave, steps):
    """The chance of leaving within so many steps, from each state of a chain."""
    u = np.zeros(len(leave))
    for _ in range(steps):
        u = leave + stay @ u
    return u


@formula("cricket-total", 165, 10000)
def cricket(level, fine=1):
    """Backward recursion over wickets and runs."""
    u = np.zeros((11, level + 6))
    u[:, level:] = 1
    for _ in range(120):
        for w in range(10):
            out, skill = 0.05 + 0.004 * w, 1 - 0.06 * w
            shots = {6: 0.045 * skill, 4: 0.115 * skill, 2: 0.23 - 0.16 * skill, 1: 0.39, 0: 0.38}
            scored = sum(p * u[w, r : r + level] for r, p in shots.items())
            u[w, :level] = out * u[w + 1, :level] + (1 - out) * scored
    return u[0, 0]


def rating_grid(level, h):
    """Backward recursion on a grid of ratings, with quadrature over the opponent."""
    n = int((level - 1200) / h)
    r = level - h * (np.arange(n)[::-1] + 0.5)
    gaps = np.linspace(-600, 600, 301)
    entries, leave = [], np.zeros(n)
    bands = {}
    for gap, weight in zip(gaps, bell(gaps, 0, 100) * 4, strict=False):
        expected = 1 / (1 + 10 ** (gap / 400))
        win = 1 / (1 + 10 ** ((r + gap - 1500) / 400))
        for move, p in ((20 * (1 - expected), win), (-20 * expected, 1 - win)):
            whole, part = divmod(move / h, 1)
            for shift, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
                bands[shift] = bands.get(shift, 0) + weight * share * p
    rows = np.arange(n)
    for shift, p in bands.items():
        to = np.maximum(rows + shift, 0)
        inside = to < n
        leave += p * ~inside
        entries.append((p[inside], rows[inside], to[inside]))
    p, source, target = map(np.concatenate, zip(*entries, strict=False))
    stay = sparse.csr_matrix((p, (source, target)), shape=(n, n))
    return np.interp(1500, r, passage(stay, leave, 250))


@formula("chess-rating", 1590, 40000)
def chess(level, fine=1):
    """Two grids of ratings, extrapolated to no spacing."""
    return (4 * rating_grid(level, 0.2 / fine) - rating_grid(level, 0.4 / fine)) / 3


@formula("decathlon-record", 8200, 40000)
def decathlon(level, fine=1):
    """Convolution of the events' whole points, with quadrature over the form."""
    total, points = 0.0, np.arange(1, 1601)
    for form, weight in zip(*nodes(-7, 11, 50 * fine), strict=False):
        law = np.ones(1)
        for usual, spread, sign, a, b, c in DECATHLON:
            z = ((points / a) ** (1 / c) - sign * (usual - b)) / spread - 0.4 * form
            law = np.convolve(law, -np.diff(np.r_[1, 0.99 * PHI(-z), 0]))
        total += weight * bell(form) * law[level:].sum()
    return total


@formula("long-jump", 8.15, 40000)
def long_jump(level, fine=1):
    """Quadrature over form, wind and take-off."""
    form, wf = nodes(7.2, 9.0, 80 * fine)
    wind, ww = nodes(-7, 2, 50 * fine)
    gap, wg = nodes(0, 0.6, 50 * fine)
    beats = PHI((form[:, None, None] + 0.05 * wind[:, None] - gap - level) / 0.12)
    one = beats @ (wg * bell(gap, 0.06, 0.07)) @ (ww * bell(wind, 0.8, 1.1))
    return (wf * bell(form, 7.95, 0.09)) @ -np.expm1(6 * np.log1p(-one))


@formula("herd-outbreak", 12, 60000)
def herd(level, fine=1):
    """Recursion over cases so far and cows now infectious."""
    u = np.zeros((level, level))
    for cases in range(level - 1, 0, -1):
        risk = -np.expm1(-0.7 * np.arange(1, cases + 1) / 150)
        new = np.arange(1, level - cases)
        onward = stats.binom.pmf(new, 150 - cases, risk[:, None]) @ u[cases + new, new]
        u[cases, 1 : cases + 1] = onward + stats.binom.sf(level - cases - 1, 150 - cases, risk)
    return u[1, 1]


@formula("resistant-weeds", 0.015, 30000)
def weeds(level, fine=1):
    """Powers of the chain on the number of resistant plants."""
    k = np.flatnonzero(np.arange(401) / 400 < level)
    stay = leave = 0
    for p, fitness in ((0.25, 1.5), (0.75, 0.75)):
        seed = k * fitness / (k * fitness + 400 - k)
        seed += 1e-4 * (1 - seed)
        stay = stay + p * stats.binom.pmf(k, 400, seed[:, None])
        leave = leave + p * stats.binom.sf(k[-1], 400, seed)
    return passage(stay, leave, 25)[0]


@formula("hail-season", 30, 100000)
def hail(level, fine=1):
    """The log loss is a negative binomial sum of exponentials."""
    n = np.arange(1, 400)
    return stats.nbinom.pmf(n, 4, 1 / 1.3) @ special.gammaincc(n, 9 * math.log(45 / level))


@formula("spray-residue", 0.06, 100000)
def residue(level, fine=1):
    """Quadrature over half-life and days, and a sum over showers."""
    life, wl = nodes(0.05, 30, 150 * fine)
    total, k = 0.0, np.arange(30)
    for days, weight in zip(*nodes(12, 21, 20 * fine), strict=False):
        mean = math.log(2 / level) - math.log(2) * days / life[:, None] + k * math.log(0.7)
        over = PHI(mean / 0.35) @ stats.poisson.pmf(k, 0.2 * days)
        total += weight / 9 * (wl * stats.gamma.pdf(life, 9, scale=0.35)) @ over
    return total


@formula("overturning-collapse", 0.32, 4000)
def overturning(level, fine=1):
    """The density is carried forward on quadrature nodes."""
    y, w = nodes(-0.05, level, 200 * fine)
    sd, total = 0.06 * math.sqrt(0.05), 0.0
    at, mass = np.array([0.2]), np.ones(1)
    for step in range(400):
        mean = at + 0.05 * (1 + 0.0003 * step - at * (1 + 6.2 * (1 - at) ** 2))
        total += mass @ PHI((mean - level) / sd)
        at, mass = y, w * (bell(y[:, None], mean, sd) @ mass)
    return total


@formula("failed-monsoon", 680, 8000)
def monsoon(level, fine=1):
    """A recursion gives the number of wet days, and their rain is a gamma variable."""
    dry, wet = np.eye(123)[0], np.zeros(123)
    for _ in range(122):
        dry, wet = 0.65 * dry + 0.3 * wet, np.roll(0.35 * dry + 0.7 * wet, 1)
    return (dry + wet) @ np.r_[1, special.gammainc(0.75 * np.arange(1, 123), level / 16)]


@formula("heat-wave", 30.5, 12000)
def heat(level, fine=1):
    """The anomaly's density is carried forward for each length of the present spell."""
    unit, weight = nodes(0, 1, 70 * fine)
    total, at, mass = 0.0, None, None
    for day in range(92):
        edge = level - 23 - 4 * math.sin(math.pi * day / 91)
        cool, hot = -20 + (edge + 20) * unit, edge + 20 * unit
        x, w = np.r_[cool, hot], np.r_[(edge + 20) * weight, 20 * weight]
        if day == 0:
            moved = np.outer(w * bell(x, 0, 3), np.eye(5)[0])
        else:
            moved = w[:, None] * (bell(x[:, None], 0.8 * at, 1.8) @ mass)
        n = len(unit)
        at, mass = x, np.zeros_like(moved)
        mass[:n, 0] = moved[:n].sum(axis=1)
        mass[n:, 1:] = moved[n:, :4]
        total += moved[n:, 4].sum()
    return total


@formula("sea-wall", 3.3, 40000)
def sea_wall(level, fine=1):
    """Storms that top the wall are a thinned Poisson count, given the rise."""
    top = math.log((level - 1.6) / 0.55) / 0.3
    z, wz = nodes(-8, top, 400 * fine)
    phase, wp = nodes(0, math.pi, 200 * fine)
    need = level - 0.55 * np.exp(0.3 * z)[:, None] - 1.6 * np.cos(phase) - 0.6
    one = (1 + 0.05 * np.maximum(need, 0) / 0.22) ** -20 @ wp / math.pi
    return (wz * bell(z)) @ -np.expm1(-5 * one) + PHI(-top)


@formula("berth-wait", 85, 40000)
def berth(level, fine=1):
    """Lindley's recursion on two grids, extrapolated to no spacing."""

    def on_grid(n):
        h = level / (n - 0.5)
        x = h * (np.arange(-n + 1, n) + 0.5)
        up = np.maximum(x, 0)
        tilted = np.exp(x / 24) * (6 / 7) ** 3 * special.gammaincc(3, up * 7 / 24)
        tail = special.gammaincc(3, up / 4) - tilted
        above = tail[np.arange(n) - np.arange(n)[:, None] + n - 1]
        return passage(-np.diff(above, prepend=1.0), above[:, -1], 365)[0]

    return (4 * on_grid(800 * fine) - on_grid(400 * fine)) / 3


def berth_by_tilting(level, runs=2_000_000):
    """A second way to the same value: tilted busy periods, joined by a renewal sum."""
    rng = np.random.default_rng(6)
    root = optimize.brentq(lambda t: (1 - 4 * t) ** 3 * (1 + 24 * t) - 1, 0.01, 0.2)

    def periods(tilt):
        wait, ends, hits = np.zeros(runs), np.zeros(366), np.zeros(366)
        for k in range(1, 366):
            wait += rng.gamma(3, 1 / (1 / 4 - tilt), len(wait))
            wait -= rng.exponential(1 / (1 / 24 + tilt), len(wait))
            ends[k], hits[k] = np.sum(wait <= 0), np.exp(-tilt * wait[wait >= level]).sum()
            wait = wait[(wait > 0) & (wait < level)]
        return ends / runs, hits / runs

    ends, hits = periods(0.0)[0], periods(root)[1]
    ends *= (1 - hits.sum()) / ends.sum()
    idle = np.eye(366)[0]
    for k in range(1, 366):
        idle[k] = idle[:k] @ ends[k:0:-1]
    return idle @ np.cumsum(hits)[::-1]


@formula("depot-backlog", -15, 10000)
def depot(level, fine=1):
    """Forward recursion over the stock and the days until delivery."""
    stock = np.arange(level + 1, 121)
    demand = stats.nbinom(2, 0.25)
    move, leave = demand.pmf(stock[:, None] - stock), demand.sf(stock - level - 1)
    mass, total = np.zeros((6, len(stock))), 0.0
    mass[0, stock == 80] = 1
    for _ in range(90):
        mass = np.vstack([mass[0] + np.roll(mass[1], 80), mass[2:], 0 * stock])
        total += (mass @ leave).sum()
        mass = mass @ move
        ordering = mass[0] * (stock <= 40)
        mass[0] -= ordering
        mass[2:] += ordering / 4
    return total


@formula("axle-overload", 9900, 50000)
def axle(level, fine=1):
    """Inversion of the moment generating function along a line through the saddle point."""
    lever = 0.75 * (1 - np.repeat(np.linspace(0.6, 12.6, 13), 2) / 13.2)

    def log_term(s):
        a = s[:, None] * lever
        each = 650 * a + 2450 * a**2 + np.log(0.98 + 0.02 * np.exp(400 * a + 5000 * a**2))
        return each.sum(axis=1) + s * (3200 - level) - np.log(s)

    tilts = np.linspace(0.001, 0.05, 200)
    t, w = nodes(0, 0.08, 400 * fine)
    return w @ np.exp(log_term(tilts[log_term(tilts).argmin()] + 1j * t)).real / math.pi


@formula("late-parcel", 55, 100000)
def parcel(level, fine=1):
    """The law of the departure time is carried from hub to hub."""
    at, mass = np.zeros(1), np.ones(1)
    for median, spread, headway in LEGS:
        slots = headway * np.arange(80)
        later = stats.lognorm.sf(slots - at[:, None], spread, scale=median)
        caught = mass @ -np.diff(later, prepend=1.0)
        at, mass = slots, np.convolve(caught, 0.97 * 0.03 ** np.arange(80))[:80]
    return mass @ np.exp(-((np.maximum(level - at, 0) / 4) ** 1.8))


@formula("sgd-spike", 0.25, 4000)
def descent(level, fine=1):
    """Given the batch's mean square the error moves normally. Two grids are extrapolated."""

    def on_grid(n):
        edges = 0.2 * np.sinh(np.linspace(0, math.asinh(math.sqrt(2 * level) / 0.2), n + 1))
        at = np.r_[0, (edges[1:] + edges[:-1]) / 2][:, None]
        above = np.zeros((n + 1, n + 1))
        for root, weight in zip(*nodes(0, 5, 400 * fine), strict=False):
            h = root**2
            mean, sd = (1 - 0.5 * h) * at, 0.125 * root
            density = 4 * h * math.exp(-2 * h) * 2 * root
            above += weight * density * (PHI((mean - edges) / sd) + PHI((-mean - edges) / sd))
        stay = np.c_[np.zeros(n + 1), -np.diff(above)]
        return passage(stay, above[:, -1], 300)[0]

    return (4 * on_grid(160 * fine) - on_grid(80 * fine)) / 3


@formula("bandit-regret", 42, 6000)
def bandit(level, fine=1):
    """Forward recursion over the pulls and wins of both arms."""
    first = np.outer([0.35, 0.65], [0.65, 0.35])
    layer = {1: first}
    for n in range(2, 140):
        after = {b: np.zeros((n + 2 - b, b + 1)) for b in range(1, n + 1)}
        for b, mass in layer.items():
            g = n - b
            good = np.arange(g + 1) / g + math.sqrt(2 * math.log(n) / g)
            bad = np.arange(b + 1) / b + math.sqrt(2 * math.log(n) / b)
            right = mass * (good[:, None] >= bad)
            wrong = mass - right
            after[b][1:] += 0.65 * right
            after[b][:-1] += 0.35 * right
            after[b + 1][:, 1:] += 0.35 * wrong
            after[b + 1][:, :-1] += 0.65 * wrong
        layer = after
    return sum(mass.sum() for b, mass in layer.items() if b >= level)


@formula("lucky-auc", 0.651, 10000)
def auc(level, fine=1):
    """The Mann-Whitney counts are the coefficients of a Gaussian binomial."""
    count = [1] + [0] * 800
    for i in range(1, 21):
        for u in range(800, 39 + i, -1):
            count[u] -= count[u - 40 - i]
        for u in range(i, 801):
            count[u] += count[u - i]
    one = sum(c for u, c in enumerate(count) if u / 800 > level) / math.comb(60, 20)
    return -math.expm1(5 * math.log1p(-one))


@formula("relu-gain", 1.3, 15000)
def relu(level, fine=1):
    """Each layer's squared gain is a binomial mixture of chi-squares. Mellin inversion."""
    k = np.arange(1, 17)
    t, w = nodes(0, 30, 400 * fine)
    s = max(1.0, 2 * math.log(level)) + 1j * t
    moments = np.exp(special.loggamma(k / 2 + s[:, None]) - special.gammaln(k / 2))
    layer = moments @ stats.binom.pmf(k, 16, 0.5) * 0.25**s
    return w @ (layer**6 * level ** (-2 * s) / s).real / math.pi


def threshold(hit):
    """Split an event into its text and the number that ends it."""
    text, number = re.fullmatch(r"(.* )(\S+)", hit).groups()
    return text, float(number) if "." in number else int(number)


def happens(model, hit, stop, horizon, rng):
    """Run the simulator once, and say whether the event happened."""
    if not hasattr(model, "step"):
        result = model(rng)
        return eval(hit, {}, result if isinstance(result, dict) else {"value": result})
    s = SimpleNamespace(**{field: kind() for field, kind in model.state.items()})
    model.start(s, rng)
    fields, scope = vars(s), {}
    for _ in range(horizon):
        model.step(s, rng)
        if eval(hit, scope, fields):
            return True
        if stop and eval(stop, scope, fields):
            break
    return False


def check(name):
    function, mild, runs = FORMULAS[name]
    model, event, true = PROBLEMS[name]
    text, level = threshold(event["hit"])
    hit = compile(f"{text}{mild}", "hit", "eval")
    stop = compile(event["stop"], "stop", "eval") if "stop" in event else None
    rng, horizon = np.random.default_rng(6), event.get("horizon", 10**6)
    seen = sum(bool(happens(model, hit, stop, horizon, rng)) for _ in range(runs)) / runs
    value, p = function(level), function(mild)
    z = (seen - p) / math.sqrt(p * (1 - p) / runs)
    passed = abs(z) < 3 and abs(true / value - 1) < 1e-3
    print(f"{name:21} {value:.5e}  mild {p:.5f}  seen {seen:.5f}  z {z:+.2f}  {passed}", flush=True)
    return passed


if __name__ == "__main__":
    results = [check(name) for name in sys.argv[1:] or FORMULAS]
    print(f"{sum(results)} of {len(results)} checks passed")

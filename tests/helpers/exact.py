"""Exact probabilities to test estimates against. Nothing here simulates, or imports splitkit.

Each is for the process as it is simulated, and the defaults are those of the built-in models.
"""

import functools
import math

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

SELF_AVOIDING_WALKS_OF_30_STEPS = 16_741_957_935_348  # OEIS A001411


def walk(level=40, up=0.3, initial=1):
    """The walk reaches `level` before 0."""
    return 10 ** walk_log10(level, up, initial)


def walk_log10(level=40, up=0.3, initial=1):
    """The log10 of `walk`, which does not underflow: level 1087 gives about −400."""
    if up == 0.5:
        return math.log10(initial / level)
    log_odds = math.log((1 - up) / up)

    def log_distance_from_one(power):  # log |odds ** power − 1|
        x = power * log_odds
        return max(x, 0) + math.log(-math.expm1(-abs(x)))

    return (log_distance_from_one(initial) - log_distance_from_one(level)) / math.log(10)


@functools.cache
def walk_within(steps, level, up=0.3, initial=1):
    """The walk reaches `level` before 0, in at most `steps` steps."""
    chance = np.zeros(level + 1)
    chance[level] = 1
    for _ in range(steps):
        chance[1:-1] = up * chance[2:] + (1 - up) * chance[:-2]
    return float(chance[initial])


TANDEM_EVENTS = {"x2": lambda x1, x2: x2, "x1 + x2": lambda x1, x2: x1 + x2, "min(x1, x2)": min}


@functools.cache
def tandem(of="x2", level=30, arrival=1, service=(4, 2), initial=(1, 0), room=200):
    """`of`, a key of TANDEM_EVENTS, reaches `level` before both queues are empty.

    Paths on which the two queues hold more than `room` customers are left out.
    """

    def jumps(state):
        x1, x2 = state
        yield (x1 + 1, x2), arrival
        if x1:
            yield (x1 - 1, x2 + 1), service[0]
        if x2:
            yield (x1, x2 - 1), service[1]

    return chain(
        initial,
        jumps,
        hit=lambda state: TANDEM_EVENTS[of](*state) >= level,
        stop=lambda state: not 0 < sum(state) <= room,
    )


@functools.cache
def queue(level, arrival=1, service=2, phases=1, initial=1, horizon=None):
    """The single queue reaches `level` before it is empty, and by `horizon` if there is one."""

    def jumps(state):
        x, phase = state
        yield (x + 1, phase), arrival
        yield (x, phase + 1) if phase + 1 < phases else (x - 1, 0), service * phases

    return chain((initial, 0), jumps, lambda s: s[0] >= level, lambda s: s[0] == 0, horizon)


def poisson(jumps=4, horizon=1, rate=1):
    """A Poisson process makes at least `jumps` jumps by `horizon`."""
    return float(special.gammainc(jumps, rate * horizon))


def chain(initial, jumps, hit, stop, horizon=None):
    """A finite Markov chain hits before it stops. `jumps(state)` yields (next state, rate).

    `initial` must be neither a hit nor a stop.
    """
    states, index, entries, into_hit, totals = [initial], {initial: 0}, [], [], []
    for row, state in enumerate(states):
        moves = list(jumps(state))
        totals.append(sum(rate for _, rate in moves))
        into_hit.append(sum(rate for target, rate in moves if hit(target)))
        entries.append((row, row, 0.0))
        for target, rate in moves:
            if not hit(target) and not stop(target):
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries.append((row, index[target], rate))
    rows, columns, rates = zip(*entries, strict=True)
    inner = sparse.csc_array((rates, (rows, columns)), shape=(len(states), len(states)))
    totals, into_hit = np.array(totals, dtype=float), np.array(into_hit, dtype=float)
    if horizon is None:
        return float(_solve(sparse.diags_array(totals) - inner, into_hit)[0])

    # Uniformisation: jumps come at one rate, and some of them go nowhere.
    rate = totals.max()
    mean = rate * horizon
    chance, answer = np.zeros(len(states)), 0.0
    for count in range(1, int(mean + 12 * math.sqrt(mean)) + len(states) + 50):
        chance = (inner @ chance + (rate - totals) * chance + into_hit) / rate
        answer += chance[0] * math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
    return float(answer)


def _solve(matrix, right):
    # Pivots on the diagonal of an M-matrix keep the substitutions free of cancellation, so
    # that even the smallest component has a small relative error.
    return linalg.splu(sparse.csc_array(matrix), diag_pivot_thresh=0).solve(right)


@functools.cache
def brownian(level=12, drift=-1, sigma=1, dt=0.01, initial=1, steps=None, nodes=12):
    """Brownian motion, seen every `dt`, reaches `level` before 0, in at most `steps` if given.

    The transfer operator is integrated with `nodes` Gauss–Legendre nodes on each short panel.
    """
    mean, deviation = drift * dt, sigma * math.sqrt(dt)
    panels = math.ceil(level / (3 * deviation))
    points, weights = np.polynomial.legendre.leggauss(nodes)
    width = level / panels
    grid = (width * (np.arange(panels)[:, None] + (points + 1) / 2)).ravel()
    # The start is one more node, of weight 0.
    x = np.append(grid, initial)
    weights = np.append(np.tile(weights * width / 2, panels), 0)

    z = (x - x[:, None] - mean) / deviation
    density = np.where(abs(z) < 15, np.exp(-z * z / 2), 0) / (deviation * math.sqrt(2 * math.pi))
    inner = sparse.csr_array(density * weights)
    into_hit = special.ndtr((x + mean - level) / deviation)
    if steps is None:
        return float(_solve(sparse.eye_array(len(x)) - inner, into_hit)[-1])
    chance = np.zeros(len(x))
    for _ in range(steps):
        chance = inner @ chance + into_hit
    return float(chance[-1])


def brownian_continuous(level=12, drift=-1, sigma=1, initial=1):
    """Brownian motion in continuous time reaches `level` before 0."""
    if drift == 0:
        return initial / level
    slope = -2 * drift / sigma**2
    return math.expm1(slope * initial) / math.expm1(slope * level)


@functools.cache
def self_avoiding_walk(length):
    """A walk of `length` steps on the square lattice never meets itself."""
    if length == 30:
        return SELF_AVOIDING_WALKS_OF_30_STEPS / 4**30
    if not 1 <= length <= 13:
        raise ValueError("only 1 to 13 steps are quick to enumerate, and 30 is known")

    def completions(site, left, visited):
        free = [to for to in (site + 1, site - 1, site + 1j, site - 1j) if to not in visited]
        if left == 1:
            return len(free)
        return sum(completions(to, left - 1, visited | {to}) for to in free)

    # The four first steps are alike.
    return completions(1, length - 1, {0, 1}) / 4 ** (length - 1) if length > 1 else 1.0

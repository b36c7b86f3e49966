"""The true values of round 4. A first argument moves the threshold, and `n` refines a grid."""

import numpy as np
from scipy import signal, sparse, special, stats

norm, binom = stats.norm, stats.binom


def nodes(low, high, n):
    """Return Gauss-Legendre nodes and weights."""
    x, w = special.roots_legendre(n)
    return low + (x + 1) * (high - low) / 2, w * (high - low) / 2


def normal_nodes(n):
    """Return nodes and weights for a standard normal variable."""
    z, w = nodes(-10, 10, n)
    return z, w * norm.pdf(z)


def within(moves, hits, steps):
    """Return each state's chance of a hit within so many steps."""
    u = np.zeros(len(hits))
    for _ in range(steps):
        u = hits + moves @ u
    return u


def redial_storm(level=35):
    """Uniformise the chain of busy trunks and redialling callers."""
    end, top = 21 * level, 4.5 + 20 / 3 + level / 2
    moves = sparse.lil_array((end + 1, end + 1))
    for i in range(end):
        orbit, busy = divmod(i, 21)
        jumps = [(i - 1, busy / 3)]
        if busy < 20:
            jumps += [(i + 1, 4.5), (i - 20, orbit / 2)]
        else:
            jumps += [(min(i + 21, end), 4.5 * 0.85), (i - 21, orbit / 2 * 0.15)]
        for j, rate in jumps:
            if rate:
                moves[i, j] += rate / top
        moves[i, i] = 1 - sum(rate for _, rate in jumps) / top
    moves[end, end] = 1
    moves, u, total = moves.tocsr(), np.zeros(end + 1), 0.0
    u[end] = 1
    for weight in stats.poisson.pmf(np.arange(int(180 * top)), 120 * top):
        total += weight * u[13]
        u = moves @ u
    return total


def server_wait(level=60, n=12):
    """Solve the first-passage integral equation by Simpson's rule."""
    size = level * n
    law = stats.lognorm(0.65)
    d = np.arange(-size, size + 1)[:, None] / n
    x, w = nodes(0, 50, 300)
    gap = x + np.maximum(-d, 0)
    density = (law.pdf(d + gap) * gap * np.exp(-gap)) @ w
    tail = law.sf(d[size:] + x) @ (w * x * np.exp(-x))
    i = np.arange(size + 1)
    simpson = np.where(i % 2, 4.0, 2.0) / (3 * n)
    simpson[[0, -1]] /= 2
    moves = density[size + i - i[:, None]] * simpson
    return np.linalg.solve(np.eye(size + 1) - moves, tail[::-1])[n]


def uplink_outage(level=-24, n=200):
    """Integrate the gamma law over the shadowing and the hypoexponential interference."""
    means = [2.0, 1.2, 0.7, 0.4, 0.2]
    x, w = nodes(0, 120, n)
    pdf = sum(np.prod([m / (m - k) for k in means if k != m]) * np.exp(-x / m) / m for m in means)
    z, wz = normal_nodes(n)
    return wz @ special.gammainc(4, np.outer(10 ** ((level - 22 - 4 * z) / 10), 1 + x)) @ (w * pdf)


def voice_multiplexer(level=28):
    """Use the closed form of the N*D/D/1 queue."""
    k = np.arange(level + 1, 81)
    return np.sum(binom.pmf(k, 80, (k - level) / 100) * (20 + level) / (100 - k + level))


def aftershock_cascade(level=600, n=300):
    """Carry the law of the count forward, one parent at a time."""
    m, w = nodes(0, 3, n)
    w = w * np.log(10) * 10**-m / 0.999
    mean, k = 0.16 * 10 ** (0.8 * m), np.arange(level)
    pmf = stats.poisson.pmf(k[:, None], mean) @ w
    over = stats.poisson.sf(level - 1 - k[:, None], mean) @ w
    p, total = 1.0 * (k == 1), 0.0
    for done in range(1, level):
        total += p @ over
        p = np.convolve(p, pmf)[:level]
        p[done] = 0
    return total


def repeat_ruptures(level=3, n=300):
    """Convolve the laws of the passage times, each found by quadrature."""
    x, w = nodes(-1.2, 1, n)
    law = norm(1 / 150, 0.35 / np.sqrt(150))
    moves = law.pdf(x - x[:, None]) * w

    def passage(start):
        p, out = law.pdf(x - start) * w, [0.0, law.sf(1 - start)]
        for _ in range(99):
            out.append(p @ law.sf(1 - x))
            p = p @ moves
        return out

    times, cycle = passage(0.6), passage(0.0)
    for _ in range(level - 1):
        times = np.convolve(times, cycle)
    return np.sum(times[:101])


def site_hazard(level=0.9, n=100):
    """Do the hazard integral over magnitude and place."""
    beta = 0.9 * np.log(10)
    m, wm = nodes(5, 7.5, n)
    wm = wm * beta * np.exp(-beta * (m - 5)) / -np.expm1(-2.5 * beta)
    x, wx = nodes(-40, 80, n)
    r, m = np.hypot(x, 15), m[:, None] - 6
    median = -0.4 + 0.75 * m - 0.08 * m**2 - 0.75 * np.log(r) - 0.006 * r
    return -np.expm1(-0.4 * wm @ norm.sf(np.log(level), median, np.hypot(0.3, 0.45)) @ wx / 120)


def unlocated_quake(magnitude=3.0, n=200):
    """Integrate the Poisson binomial law of the picks over the source term."""
    z, w = normal_nodes(n)
    picks = np.zeros((4, n))
    picks[0] = 1
    for km in (18, 25, 33, 41, 52, 60, 74, 88, 97, 115, 130, 155):
        margin = magnitude + 0.15 * z - 1.11 * np.log10(km) - 0.0019 * km + 0.9 - np.log10(3)
        p = 0.97 * norm.cdf(margin / 0.3)
        picks[1:] = picks[1:] * (1 - p) + picks[:-1] * p
        picks[0] *= 1 - p
    return picks.sum(axis=0) @ w


def insurer_ruin(capital=400.0, n=1000):
    """Recur backward on quadrature nodes, with an atom at the dividend barrier."""
    law, cap = stats.invgamma(5, scale=40), 1.25 * capital
    x, w = nodes(0, cap, n)
    funds = np.r_[x, cap, capital] * 1.005 + 12
    moves = np.c_[law.pdf(funds[:, None] - x) * w, law.cdf(funds - cap), 0 * funds]
    return within(moves, law.sf(funds), 40)[-1]


def fund_drawdown(level=0.55, n=400):
    """Recur on the regime and the log drawdown, which has an atom at zero."""
    top = -np.log(1 - level)
    x, w = nodes(0, top, n)
    at = np.r_[0, x]
    laws = norm(-0.0004, 0.005), norm(0.0008, 0.013)
    blocks = [np.c_[law.cdf(-at), law.pdf(x - at[:, None]) * w] for law in laws]
    switch = np.array([[0.99, 0.01], [0.08, 0.92]])
    moves = np.block([[row[0] * blocks[0], row[1] * blocks[1]] for row in switch])
    hits = switch @ np.array([law.sf(top - at) for law in laws])
    return within(moves, hits.ravel(), 252)[0]


def loan_book(level=90, n=80):
    """Convolve three binomials, given the economy and the mixing variable."""
    z, wz = nodes(-10, 7, 2 * n)
    total = 0.0
    for s, ws in zip(*nodes(0, 2.4, n), strict=True):
        points = stats.t.ppf([0.001, 0.005, 0.02], 12)[:, None] * s
        p = norm.cdf((points - np.sqrt(0.15) * z) / np.sqrt(0.85))
        a, b = np.arange(11), np.arange(21)
        rest = binom.sf(np.arange(-1, 31)[:, None], 30, p[2])
        rest = rest[np.clip(level - 5 * a[:, None] - 2 * b, 0, 31)]
        pa, pb = binom.pmf(a[:, None], 10, p[0]), binom.pmf(b[:, None], 20, p[1])
        given = np.einsum("az,bz,abz->z", pa, pb, rest)
        total += ws * stats.chi.pdf(s, 12, scale=12**-0.5) * given @ (wz * norm.pdf(z))
    return total


def reinsurance_layer(level=220, n=40):
    """Use Panjer's recursion on claims rounded to a fine lattice."""
    j = np.arange(1, 25 * n + 1)
    f = -np.diff(np.r_[1, np.exp(-(((2 + (j - 0.5) / n) / 1.5) ** 0.6)), 0])
    g = np.zeros((level + 250) * n)
    g[0] = (0.5 / (1 - 0.5 * f[0])) ** 8
    for k in range(1, len(g)):
        i = j[:k]
        g[k] = ((0.5 + 3.5 * i / k) * f[i]) @ g[k - i] / (1 - 0.5 * f[0])
    return g[level * n] / 2 + g[level * n + 1 :].sum()


def spontaneous_spike(level=-40, n=300):
    """Recur backward on quadrature nodes of the voltage."""
    x, w = nodes(-85, level, n)
    v = np.r_[x, -65]
    mean, sd = v + (-65 - v + 2 * np.exp((v + 52) / 2)) / 20, 2.2 * np.sqrt(0.1)
    moves = np.c_[norm.pdf(x, mean[:, None], sd) * w, 0 * v]
    return within(moves, norm.sf(level, mean, sd), 400)[-1]


def calcium_puff(level=20):
    """Build the transfer matrix of active and refractory channels."""
    moves, hits = np.zeros((level, 41, level, 41)), np.zeros((level, 41))
    for a in range(level):
        shut = binom.pmf(np.arange(a + 1), a, 0.25)
        for r in range(41 - a):
            c = 40 - a - r
            opened = binom.pmf(np.arange(c + 1), c, -np.expm1(-0.006 - 0.003 * a))
            joint = np.outer(opened, binom.pmf(np.arange(r + 1), r, 0.95))
            after = np.zeros((41, 41))
            for k, p in enumerate(shut):
                after[a - k : a - k + c + 1, k : k + r + 1] += p * joint
            moves[a, r], hits[a, r] = after[:level], after[level:].sum()
    return within(moves.reshape(41 * level, -1), hits.ravel(), 200)[41]


def synaptic_failure(level=140, n=400):
    """Convolve the sites' counts of vesicles, then integrate over the recording noise."""
    full, empty = np.eye(6)[0], np.zeros(6)
    for p in (0.3, 0.4, 0.45, 0.5, 0.5):
        empty = empty + p * np.roll(full, 1)
        full, empty = (1 - p) * full + 0.15 * empty, 0.85 * empty
    count = [1.0]
    for _ in range(24):
        count = np.convolve(count, full + empty)
    x, w = nodes(0, level + 90, n)
    pdf = count[1:] @ stats.gamma.pdf(x, 6 * np.arange(1, 121)[:, None], scale=2.5)
    return count[0] * norm.cdf(level / 8) + pdf @ (w * norm.cdf((level - x) / 8))


def eeg_cluster(level=22, n=70):
    """Carry forward the joint law of the signal and the length of the present run."""
    (lo, wlo), (hi, whi) = nodes(-8, 1.96, n), nodes(1.96, 10, n)
    x, w = np.r_[lo, hi], np.r_[wlo, whi]
    moves = norm.pdf(x, 0.8 * x[:, None], 0.6) * w
    below, runs, total = wlo * norm.pdf(lo), np.zeros((level - 1, n)), 0.0
    runs[0] = whi * norm.pdf(hi)
    for _ in range(149):
        fresh, old = below @ moves[:n], runs @ moves[n:]
        total += old[-1, n:].sum()
        below = fresh[:n] + old[:, :n].sum(axis=0)
        runs = np.vstack([fresh[n:], old[:-1, n:]])
    return total


def lost_shift(level=170):
    """Carry forward the law of the machines, the stock and the lost cycles."""
    switch = np.kron([[0.99, 0.01], [0.15, 0.85]], [[0.992, 0.008], [0.2, 0.8]])
    moves = np.zeros((2, 4, 13, 4, 13))
    for machines, stock in np.ndindex(4, 13):
        press_down, welder_down = divmod(machines, 2)
        lost = int(welder_down or stock == 0)
        after = min(stock - (1 - lost) + (1 - press_down), 12)
        moves[lost, :, stock, machines, after] = switch[:, machines]
    made, missed = moves.reshape(2, 52, 52)
    p, total = np.zeros((level, 52)), 0.0
    p[0, 6] = 1
    for _ in range(480):
        p, up = p @ made, p @ missed
        p[1:] += up[:-1]
        total += up[-1].sum()
    return total


def tool_wear(level=300, n=200):
    """Mix gamma tails over the number of chips and the lot."""
    z, w = normal_nodes(n)
    k = np.arange(81)
    tails = special.gammaincc(120 + 12 * k[:, None], (level - 30) / 0.8 * np.exp(-0.08 * z))
    return binom.pmf(k, 80, 0.01) @ tails @ w


def shaft_end_play(low=0.02, high=0.39, n=120):
    """Convolve the symmetric errors on a lattice, but for the logistic one."""
    h = 0.005 / n
    p = norm.pdf(np.arange(-40 * n, 40 * n + 1) * h, 0, np.hypot(0.015, 0.012)) * h
    for cells in [6 * n] * 4 + [8 * n] * 3:
        p = signal.convolve(p, np.r_[0.5, np.ones(cells - 1), 0.5] / cells, method="direct")
    x = 0.2 + (np.arange(len(p)) - len(p) // 2) * h
    return p @ (special.expit((low - x) / 0.004) + special.expit((x - high) / 0.004))


def flange_gauge(zone=0.32, n=80):
    """Integrate Rice tails over the bonus tolerance and the fixture's offset."""
    r, wr = nodes(0, 0.14, n)
    bonus, wb = nodes(0, 0.04, n)
    hole = stats.ncx2.sf(((zone + bonus) / 0.036) ** 2, 2, (r[:, None] / 0.018) ** 2) @ wb / 0.04
    return binom.sf(0, 8, np.minimum(hole, 1)) @ (wr * stats.rayleigh.pdf(r, scale=0.012))


if __name__ == "__main__":
    from rounds.round_4 import PROBLEMS

    for name, (_, _, stored) in PROBLEMS.items():
        print(f"{name:20} {globals()[name.replace('-', '_')]():.4e}  stored {stored:.4e}")

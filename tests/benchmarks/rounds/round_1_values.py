"""Prints the true value of each problem in `round_1.py`."""

import itertools
import math
from fractions import Fraction

import numpy as np
from rounds import round_1
from scipy import integrate, sparse, special, stats


def gauss(low, high, n):
    """Gauss-Legendre nodes and weights on an interval."""
    x, w = special.roots_legendre(n)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


def bursty_gene(level=115, hours=12):
    """Uniformisation of the master equation, with the level absorbing."""
    m = round_1.BurstyGene()
    q = np.zeros((2 * level + 1, 2 * level + 1))
    for n in range(level):
        on = level + n
        q[n, on] = m.k_on + m.k_feedback * n**2 / (m.k_half**2 + n**2)
        q[on, n] = m.k_off
        if n:
            q[n, n - 1] = q[on, on - 1] = m.k_decay * n
        q[on, on + 1 : -1] = m.k_burst * stats.geom.pmf(np.arange(1, level - n), 1 / m.burst_size)
        q[on, -1] = m.k_burst * (1 - 1 / m.burst_size) ** (level - n - 1)
    rate = q.sum(1).max()
    jump = q / rate + np.diag(1 - q.sum(1) / rate)
    p, total = np.eye(len(q))[4], 0.0
    for weight in stats.poisson.pmf(np.arange(int(1.5 * rate * hours) + 50), rate * hours):
        total += weight * p[-1]
        p = p @ jump
    return total


def two_hit_crypt(divisions=500, **parameters):
    """A power of the transition matrix of the numbers of cells with 0, 1 and 2 hits."""
    m = round_1.TwoHitCrypt(**parameters)
    states = [c for c in itertools.product(range(9), repeat=3) if sum(c) == 8]
    u, v = m.first_hit, m.second_hit
    mutate = np.array([[1 - u, u, 0], [0, 1 - v, v], [0, 0, 1]])
    p = np.zeros((len(states), len(states)))
    for i, counts in enumerate(states):
        weights = np.array(counts) * [1, m.het_fitness, m.null_fitness]
        daughter = weights / weights.sum() @ mutate
        for born, dead in itertools.product(range(3), np.flatnonzero(counts)):
            after = list(counts)
            after[born] += 1
            after[dead] -= 1
            p[i, states.index(tuple(after))] += daughter[born] * counts[dead] / 8
    return np.linalg.matrix_power(p, divisions)[states.index((8, 0, 0)), states.index((0, 0, 8))]


def hardy_weinberg(level=80, n=2000, maf=0.04):
    """Enumeration of the genotype counts, with the statistic as n times the squared inbreeding."""
    het, hom = (a.ravel()[1:] for a in np.meshgrid(np.arange(500), np.arange(100)))
    q = (het + 2 * hom) / (2 * n)
    chi2 = n * (1 - het / (2 * n * q * (1 - q))) ** 2
    p = stats.binom.pmf(hom, n, maf**2) * stats.binom.pmf(het, n - hom, 2 * maf / (1 + maf))
    return p[chi2 >= level].sum()


def assembly_gap(depth=28.0):
    """Stevens's formula for covering a circle, averaged over the number of reads."""
    mean = depth * 16569 / 150
    n = np.arange(1, int(2 * mean))[:, None]
    k = np.arange(1, 30)
    terms = (-1.0) ** (k + 1) * special.comb(n, k) * (1 - k * 120 / 16569) ** (n - 1)
    return stats.poisson.pmf(n[:, 0], mean) @ terms.sum(1)


def ship_outbreak(level=36):
    """Backward recursion over the jump chain, which has no cycles."""
    m = round_1.ShipOutbreak()
    before = [[0.0] * (level + 1)] * (m.crew + 2)
    for s in range(m.crew - 1):
        now = [[0.0] * level + [1.0] for _ in range(m.crew - s + 1)]
        for e, i in itertools.product(range(m.crew - s + 1), range(level)):
            if e + i:
                a, b, c = m.beta * s * i / m.crew, e / m.latent_days, i / m.infectious_days
                flow = a * before[e + 1][i] + b * now[e - 1][i + 1] + c * now[e][i - 1]
                now[e][i] = flow / (a + b + c)
        before = now
    return before[2][0]


def syndromic_alarm(level=75):
    """Forward recursion on the joint law of the last two days' counts."""
    m = round_1.SyndromicAlarm()
    n = np.arange(level)
    room = level - 1 - n[:, None] - n
    p, total = np.zeros((level, level)), 0.0
    p[0, 0] = 1
    for day in range(365):
        season = np.exp(m.amplitude * np.cos(2 * np.pi * (day - 200) / 365))
        mu = m.baseline * season * round_1.WEEKDAY_EFFECT[day % 7]
        law = (m.dispersion, m.dispersion / (m.dispersion + mu))
        total += np.sum(p * stats.nbinom.sf(n, *law)[room.clip(0)])
        p = np.cumsum(p, 0)[room.clip(0), n[:, None]] * (room >= 0) * stats.nbinom.pmf(n, *law)
    return total


def superspreading(level=500, r=0.6, k=0.25):
    """Dwass's formula for the total progeny, averaged over the number of imports."""
    imports = np.arange(1, 40)[:, None]
    size = np.arange(level, 5000)
    p = imports / size * stats.nbinom.pmf(size - imports, k * size, k / (k + r))
    return np.sum(stats.poisson.pmf(imports - 1, 1.5) * p)


def wells_riley(level=40):
    """Quadrature of a binomial tail over the emission and the ventilation."""
    z, wz = gauss(-8, 12, 600)
    air, wa = gauss(0, 25, 200)
    dose = 5 * np.exp(0.9 * z)[:, None] / (600 * (air + 0.6))
    risk = -sum(share * np.expm1(-dose * f) for share, f in [(0.6, 1), (0.3, 0.5), (0.1, 0.1)])
    tail = stats.binom.sf(level - 1, 60, risk.clip(0, 1))
    return (wz * stats.norm.pdf(z)) @ tail @ (wa * stats.gamma.pdf(air, 6, scale=0.5))


def tissue_slab(thickness=40, nodes=64):
    """The doubling method for the equation of transfer, with the beam as a node of no weight."""
    m = round_1.TissueSlab()
    mu, w = gauss(0, 1, nodes)
    mu, w = np.append(mu, 1.0), np.append(w, 0.0)
    order = np.arange(2 * nodes)
    legendre = special.eval_legendre(order, mu[:, None])
    moments = (order + 0.5) * m.g**order
    path = thickness / 2**34 / mu
    r = m.mu_s * path[:, None] * ((legendre * moments * (-1) ** order) @ legendre.T) * w
    t = m.mu_s * path[:, None] * ((legendre * moments) @ legendre.T) * w
    t += np.diag(1 - (m.mu_a + m.mu_s) * path)
    for _ in range(34):
        bounce = t @ np.linalg.inv(np.eye(nodes + 1) - r @ r)
        r, t = r + bounce @ r @ t, bounce @ t
    return t[-1].sum()


def laser_dropout(level=0.15, nodes=300):
    """Nystrom's method for the amplitude, which is a Markov chain with a Rice kernel."""
    m = round_1.LaserDropout()
    variance = 2 * m.diffusion * m.dt

    def kernel(start, end):
        mean = (start * (1 + (1 - start**2) * m.dt))[:, None]
        bessel = special.i0e(mean * end / variance)
        return end / variance * np.exp(-((end - mean) ** 2) / (2 * variance)) * bessel

    r, w = gauss(math.sqrt(level), 1.6, nodes)
    low, w_low = gauss(0, math.sqrt(level), nodes)
    r, w = np.append(r, 1.0), np.append(w, 0.0)
    stay, drop = kernel(r, r) * w, kernel(r, low) @ w_low
    value = np.zeros(len(r))
    for _ in range(600):
        value = drop + stay @ value
    return value[-1]


def pmd_outage(level=35, n=20):
    """Rayleigh's random flight, from the Irwin-Hall law of one component, in exact fractions."""
    r = Fraction(level) / 2
    x = (n - r) / 2

    def spline(power):
        terms = ((-1) ** k * math.comb(n, k) * (x - k) ** power for k in range(int(x) + 1))
        return sum(terms) / math.factorial(power)

    return float(r * spline(n - 1) + 2 * spline(n))


def mode_loss(level=36):
    """Andreief's determinant for the least eigenvalue of a Jacobi ensemble, in exact fractions."""

    def mass_above(x):
        moments = [
            sum((-1) ** j * math.comb(3, j) * (1 - x ** (k + j)) / (k + j) for j in range(4))
            for k in range(4, 9)
        ]
        a, b, c, d, e = moments
        return a * (c * e - d * d) - b * (b * e - c * d) + c * (b * d - c * c)

    return float(1 - mass_above(Fraction(10 ** (-level / 10))) / mass_above(Fraction(0)))


def pole_slip(steps=400, fineness=1.0, **parameters):
    """Nystrom's method on a lattice of the angle and its last change."""
    m = round_1.PoleSlip(**parameters)
    sd = m.sigma * m.dt**1.5 / m.inertia
    rest = math.asin(m.p_mech / m.p_max)
    top = math.ceil((3.14 - rest) / sd * fineness)
    h = (3.14 - rest) / (top - 0.5)
    bottom, fastest = math.ceil(2.2 / h), math.ceil(0.8 / h)
    i, j = np.meshgrid(np.arange(-bottom, top), np.arange(-fastest, fastest + 1), indexing="ij")
    i, j = i.reshape(-1, 1), j.reshape(-1, 1)
    power = m.p_mech - m.p_max * np.sin(rest + i * h) - m.damping * j * h / m.dt
    mean = j * h + power * m.dt**2 / m.inertia
    reach = math.ceil(7 * sd / h)
    move = np.rint(mean / h).astype(int) + np.arange(-reach, reach + 1)
    weight = h * stats.norm.pdf(move * h, mean, sd)
    slip = np.sum(weight * (i + move >= top), axis=1)
    inside = (i + move < top) & (i + move >= -bottom) & (abs(move) <= fastest)
    target = (i + move + bottom) * (2 * fastest + 1) + move + fastest
    stay = sparse.csr_array((weight[inside], (inside.nonzero()[0], target[inside])), (i.size,) * 2)
    value = np.zeros(i.size)
    for _ in range(steps):
        value = slip + stay @ value
    return value[bottom * (2 * fastest + 1) + fastest]


def island_microgrid(**parameters):
    """Forward recursion on the joint law of the diesel set, the sky and the charge."""
    m = round_1.IslandMicrogrid(**parameters)
    charge, extra = np.arange(m.capacity + 1), np.arange(70)
    keeps = (charge < m.stop_above) * (1 - m.trips)
    starts = (charge <= m.start_below) * m.starts
    p, total = np.zeros((2, 3, len(charge))), 0.0
    p[0, 0, m.stop_above] = 1
    for hour in np.arange(168) % 24:
        p = np.array([p[0] * (1 - starts) + p[1] * (1 - keeps), p[0] * starts + p[1] * keeps])
        p = round_1.SKY_CHANGE.T @ p
        load = stats.poisson.pmf(extra, 8 if 17 <= hour < 22 else 4)
        for on, sky in itertools.product(range(2), range(3)):
            supply = int(round_1.CLEAR_SKY_KW[hour] * round_1.CLEARNESS[sky]) + on * m.diesel_kw
            after = np.clip(charge[:, None] + supply - 3 - extra, -1, m.capacity) + 1
            law = np.bincount(after.ravel(), np.outer(p[on, sky], load).ravel(), len(charge) + 1)
            total += law[0]
            p[on, sky] = law[1:]
    return total


def corridor_cascade(transfer=3850.0, n=10):
    """Daniels's fibre bundle: a recursion on the number of circuits that fail below each load."""
    cdf = 0.005 + 0.995 * stats.weibull_min.cdf(transfer / np.arange(n, 0, -1), 7, scale=900)
    count = np.arange(n + 1)
    p = np.eye(n + 1)[0]
    for k, share in enumerate(np.diff(cdf, prepend=0)):
        p = np.convolve(p, share**count / special.factorial(count))[: n + 1] * (count > k)
    return p[n] * math.factorial(n)


def line_overload(level=1.0, samples=1_000_000):
    """Importance sampling of a union of half-spaces, each drawn by its exact chance."""
    rng = np.random.default_rng(1)
    ptdf = round_1.BRANCH_B @ np.linalg.inv(round_1.INCIDENCE.T @ round_1.BRANCH_B)
    ptdf = np.vstack([ptdf, -ptdf])
    normals = ptdf @ np.linalg.cholesky(round_1.FORECAST_COV)
    sd = np.linalg.norm(normals, axis=1)
    normals /= sd[:, None]
    beta = (level * np.tile(round_1.RATINGS, 2) - ptdf @ round_1.INJECTIONS) / sd
    tails = stats.norm.sf(beta)
    weights = []
    for _ in range(samples // 50_000):
        k = rng.choice(len(beta), 50_000, p=tails / tails.sum())
        z = rng.standard_normal((len(k), 13))
        along = -special.ndtri(tails[k] * rng.random(len(k)))
        z += (along - np.sum(z * normals[k], axis=1))[:, None] * normals[k]
        weights.append(tails.sum() / np.maximum(1, np.sum(z @ normals.T > beta, axis=1)))
    assert np.std(weights) / math.sqrt(samples) < 1e-3 * np.mean(weights)
    return np.mean(weights)


def approach_blunder(level=3800):
    """A recursion for each angle, and quadrature between the angles where the step count jumps."""
    m = round_1.ApproachBlunder()
    total = 0.0
    for steps in range(2, 400):
        sines = np.minimum(1, level / m.speed / np.array([steps, steps - 1]))
        low, high = np.clip((np.degrees(np.arcsin(sines)) - 5) / 25, 0, 1)
        if low == high:
            continue
        x, w = gauss(low, high, 12)
        drift = m.speed * np.sin(np.radians(5 + 25 * x))
        unseen, alerted = 1.0, 0.0
        for k in range(steps):
            seen = m.detection * special.ndtr((k * drift - m.zone) / m.radar_sd)
            unseen, alerted = unseen * (1 - seen), alerted * (1 - m.response) + unseen * seen
        total += np.sum(w * stats.beta.pdf(x, 2, 4) * (unseen + alerted))
    return total


def knock_on_delay(level=300):
    """Forward recursion on the law of the delay in whole minutes."""
    m = round_1.KnockOnDelay()
    cap = level + 10
    d = np.arange(cap + 1)

    def matrix(at_least):
        at_least[:, 0] = 1
        return -np.diff(at_least, axis=1, append=0)

    gain = d - d[:, None]
    turn = matrix(stats.lognorm.sf(gain + m.scheduled_turn - 26, 0.6, scale=math.exp(2.4)))
    loses = (m.regulated * (d > m.slot_window))[:, None]
    slot = loses * matrix(stats.geom.sf(gain - 1, 1 / m.slot_wait)) + (1 - loses) * (gain == 0)
    recover = np.where(d[:, None] > 30, ((gain <= 0) & (gain > -8)) / 8, gain == 0)
    p, total = np.eye(cap + 1)[0], 0.0
    for _ in range(6):
        p = p @ turn @ slot @ recover
        total += p[level:].sum()
        p[level:] = 0
    return total


def parallel_routes(spacing=20.0, wingspan=0.032):
    """The lateral overlap from the density of a Laplace difference, the vertical by Fourier."""

    def density(y, a, b):
        if a == b:
            return (1 + abs(y) / a) * math.exp(-abs(y) / a) / (4 * a)
        return (a * math.exp(-abs(y) / a) - b * math.exp(-abs(y) / b)) / (2 * (a * a - b * b))

    lateral = 0.0
    for (p, a), (q, b) in itertools.product([(2e-4, 2.5), (1 - 2e-4, 0.36)], repeat=2):
        overlap = integrate.quad(density, spacing - wingspan, spacing + wingspan, (a, b), epsabs=0)
        lateral += p * q * overlap[0]
    t, w = gauss(0, 0.2, 200)
    transform = np.exp(-((45 * t) ** 2)) * (12 * np.pi * t / np.sinh(12 * np.pi * t)) ** 2
    return lateral * 2 / np.pi * np.sum(w * transform * np.sin(55 * t) / t)


def wake_sequence(level=8350, fleet=(25, 40, 15)):
    """A recursion on the aircraft left, the last to land, and the time in units of 10 s."""
    gaps, size = round_1.WAKE_SEPARATION // 10, 1000
    layer = {fleet: np.zeros((3, size))}
    for remaining in range(sum(fleet), 0, -1):
        following = {}
        for left, law in layer.items():
            for kind in np.flatnonzero(left):
                key = tuple(n - (k == kind) for k, n in enumerate(left))
                after = following.setdefault(key, np.zeros((3, size)))[kind]
                share = left[kind] / remaining
                if left == fleet:
                    after[0] = share
                for leader, gap in enumerate(gaps[:, kind]):
                    after[gap:] += share * law[leader, :-gap]
        layer = following
    return layer[0, 0, 0][:, math.ceil(level / 10) :].sum()


if __name__ == "__main__":
    for name in round_1.PROBLEMS:
        print(f"{name:20} {globals()[name.replace('-', '_')]():.4e}")

"""Print the true values of the problems in `round_3.py`."""

import itertools
import math

import numpy as np
from scipy import integrate, special, stats


def legendre(low, high, n):
    x, w = special.roots_legendre(n)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


def hermite(n):
    x, w = special.roots_hermitenorm(n)
    return x, w / w.sum()


def within(moves, hits, steps):
    """The chance of a hit within so many steps, from each state."""
    chance = np.zeros_like(hits)
    for _ in range(steps):
        chance = hits + moves @ chance
    return chance


def preamp_pile_up(rail=3.3):
    """With exponential pulses the backward equation is an ODE, solved up to one integral."""
    area = integrate.quad(lambda v: math.exp((v - 0.02) / 0.1) * (v / 0.02) ** -2, 0.02, rail)[0]
    return math.exp(-0.02 / 0.1) / (1 + area / 0.1)


def compton_downscatter(kev=20.0, cells=1000):
    """A backward recursion on a grid of wavelengths, which only ever grow."""
    first, last = 511 / 661.7, 511 / kev
    n = round((last - first) * cells)
    h = (last - first) / (n + 0.5)
    edges = np.clip((np.arange(int(2 / h) + 3) - 0.5) * h, 0, 2)
    shift, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    chance = np.ones(n + 1 + len(shift))
    for i in range(n, -1, -1):
        wave = first + i * h
        ratio = wave / (wave + shift)
        law = width * ratio**2 * (ratio + 1 / ratio - 1 + (1 - shift) ** 2)
        law /= law.sum() * (1 + (52 * wave / 511) ** 3)
        chance[i] = law[1:] @ chance[i + 1 : i + len(law)] / (1 - law[0])
    return chance[0]


def heavy_ion_upset(critical_pc=2.2):
    """Quadrature over the LET and the angle, with the critical charge in closed form."""
    let, w = legendre(1, 30, 600)
    cosine, v = legendre(1 / 6, 1, 300)
    chord, v = np.append(1 / cosine, 6), np.append(2 * cosine * v, 1 / 36)
    upset = special.ndtr(np.log(0.0103 * np.outer(let, chord) / critical_pc) / 0.12)
    return (w * 2 * let**-3 / (1 - 30.0**-2)) @ upset @ v


def geometric_miss(radius=9.0, cells=2000):
    """Quadrature over the size of the systematic error, and a convolution of the fractions."""
    h = 20 / (2 * cells + 0.5)
    edges = np.clip((np.arange(cells + 2) - 0.5) * h / 10, 0, 1)
    offset = np.clip(radius - 3 * special.ndtri(edges), 0, 60)
    total = 0.0
    for size, w in zip(*legendre(0, 16, 60), strict=True):
        a, b = (offset - size) / 1.5, (offset + size) / 1.5
        tail = special.ndtr(-a) + special.ndtr(-b)
        tail += 1.5 / size * (stats.norm.pdf(a) - stats.norm.pdf(b))
        law = dose = np.diff(tail)
        for _ in range(4):
            dose = np.convolve(dose, law)[: 2 * cells + 1]
        total += w * stats.maxwell.pdf(size, scale=1.2) * dose.sum()
    return total


def ssd_write_stall(pool=160):
    """A recursion over the 600 steps, on the chain of the free blocks and the burst."""
    moves, hits = np.zeros((2, pool, 2, pool)), np.zeros((2, pool))
    switch = np.array([[0.97, 0.03], [0.2, 0.8]])
    levels = np.arange(1, pool + 1)
    for burst, rate in enumerate([1.0, 5.0]):
        for free in levels:
            channels = 8 if free < pool // 2 else 4
            back = np.arange(channels + 1)
            w = stats.binom.pmf(back, channels, 0.6)
            row = w @ stats.poisson.pmf(free + back[:, None] - levels, rate)
            row[-1] = w @ stats.poisson.cdf(free + back - pool, rate)
            moves[:, free - 1, burst] = np.outer(switch[:, burst], row)
            hits[:, free - 1] += switch[:, burst] * (w @ stats.poisson.sf(free + back - 1, rate))
    return within(moves.reshape(2 * pool, -1), hits.ravel(), 600)[pool - 1]


def flash_overprogram(limit=362):
    """The law of the number of electrons is carried forward pulse by pulse."""
    n = np.arange(limit)
    vt = -1 + 0.01 * n
    law, total = stats.poisson.pmf(n, 40), 0.0
    for pulse in range(40):
        law = law * special.ndtr((2 - vt) / 0.03)
        mean = 20 * np.logaddexp(0, (-0.8 + 0.2 * pulse - vt) / 0.6)
        total += law @ stats.poisson.sf(limit - 1 - n, mean)
        law = law @ stats.poisson.pmf(n - n[:, None], mean[:, None])
    return total


def bloom_false_positive(load=14.0):
    """The exact law of the number of bits set, for each number of keys."""
    full = np.arange(513) / 512
    law, total = np.eye(513)[0], 0.0
    for keys in range(250):
        total += stats.poisson.pmf(keys, load) * (law @ full**12)
        for _ in range(12):
            law = law * full + np.roll(law * (1 - full), 1)
    return total


def hedged_read(limit=900.0):
    """Quadrature over the congestion, given which the chunks are independent."""
    load, w = legendre(0.05, 6, 1500)
    first = special.ndtr((1.5 - np.log(limit / load)) / 0.8)
    second = np.minimum(1, (6 * load / (limit - 15)) ** 2.5)
    late = -np.expm1(16 * np.log1p(-first * second))
    return (w * stats.gamma.pdf(load, 20, scale=1 / 20)) @ late


def pll_cycle_slip(noise=0.16):
    """A recursion over the 500 steps, with Nystrom's quadrature of the kernel."""
    phase, w = legendre(-6.28, 6.28, 400)
    phase, w = np.append(phase, math.asin(0.04 / 0.25)), np.append(w, 0)
    mean = phase + 0.04 - 0.25 * np.sin(phase)
    hits = special.ndtr((mean - 6.28) / noise) + special.ndtr((-6.28 - mean) / noise)
    return within(stats.norm.pdf(phase, mean[:, None], noise) * w, hits, 500)[-1]


def dfe_error_burst(noise=0.17):
    """A recursion on the chain of the last three residues and the count of errors."""
    states = list(itertools.product([0, 2, -2], repeat=3))
    right, wrong = np.zeros((2, 27, 27))
    for i, past in enumerate(states):
        for sent in (1, -1):
            margin = (1 + sent * np.dot([0.55, 0.2, 0.1], past)) / noise
            right[i, states.index((0, *past[:2]))] += special.ndtr(margin) / 2
            wrong[i, states.index((2 * sent, *past[:2]))] += special.ndtr(-margin) / 2
    chance = np.zeros((27, 11))
    chance[:, 10] = 1
    for _ in range(128):
        chance[:, :10] = right @ chance[:, :10] + wrong @ chance[:, 1:]
    return chance[0, 0]


def dac_inl(mismatch=0.02):
    """The errors form a Gaussian bridge, independent of the LSB: a recursion for each LSB."""
    total = 0.0
    for z, weight in zip(*hermite(9), strict=True):
        edge = 0.5 * (1 + z * mismatch / math.sqrt(63)) / mismatch
        x, w = legendre(-edge, edge, 250)
        x, w = np.append(x, 0), np.append(w, 0)
        chance = np.zeros_like(x)
        for left in range(2, 64):
            mean, sd = x * (1 - 1 / left), math.sqrt(1 - 1 / left)
            out = special.ndtr((mean - edge) / sd) + special.ndtr((-edge - mean) / sd)
            chance = out + stats.norm.pdf(x, mean[:, None], sd) @ (w * chance)
        total += weight * chance[-1]
    return total


def sallen_key_oscillates(gain=2.6):
    """Quadrature over the four resistors, given which the event is linear in the capacitors."""
    z, w = hermite(16)
    r1, r2, rg, rf = np.meshgrid(*[1 + z * 0.01 / 3] * 4, sparse=True)
    a, b = r1 + r2, r1 * (gain - 1) * rf / rg
    return special.ndtr((b - a) / (0.02 * np.hypot(a, b))) @ w @ w @ w @ w


def play_the_winner(count=105):
    """The joint law of the urn and the allocation is carried forward patient by patient."""
    law = np.zeros((125, 122))
    law[3, 0] = 1
    for n in range(120):
        worse = law * np.arange(125)[:, None] / (6 + n)
        better = law - worse
        worse = np.roll(worse, 1, axis=1)
        law = 0.7 * better + 0.6 * worse + np.roll(0.3 * better + 0.4 * worse, 1, axis=0)
    return law[:, count:].sum()


def three_plus_three(slope=0.75):
    """The product of the chances of clearing each dose."""
    risk = special.expit(slope * np.arange(9) - 3)
    none, one = (1 - risk) ** 3, 3 * risk * (1 - risk) ** 2
    return np.prod(none + one * none)


def kolmogorov_smirnov(distance=0.44):
    """Twice Smirnov's exact one-sided tail: crossing both bounds is negligible."""
    return 2 * special.smirnov(80, distance)


def welch_false_positive(alpha=5e-8):
    """Quadrature over the ratio of the sample variances, given which the statistic is a t."""
    logit, w = legendre(-25, 6, 1000)
    share = special.expit(logit)
    u, v = 25**2 / 8, 12**2 / 60
    a, b = u * share / 7, v * (1 - share) / 59
    critical = stats.t.isf(alpha / 2, (a + b) ** 2 / (a**2 / 7 + b**2 / 59))
    tail = 2 * stats.t.sf(critical * np.sqrt(66 * (a + b) / (u + v)), 66)
    return (w * share * (1 - share) * stats.beta.pdf(share, 3.5, 29.5)) @ tail


def ricker_collapse(weather=0.2, most=900):
    """A recursion over the 50 years, with the weather integrated out of each transition."""
    n = np.arange(6, most)
    centre = np.log(n**2 / (n + 8)) + 0.9 * (1 - n / 120)
    log_mean = np.arange(-6, 9, 0.01)
    law = stats.norm.pdf(log_mean, centre[:, None], weather) * 0.01
    moves = law @ stats.poisson.pmf(n, np.exp(log_mean)[:, None])
    return within(moves, law @ stats.poisson.cdf(5, np.exp(log_mean)), 50)[100 - 6]


def metapopulation(extinction=0.09):
    """A recursion over the 40 years, on all 256 patterns of occupancy."""
    area = np.array([0.6, 2.0, 1.1, 0.4, 3.0, 0.8, 1.5, 0.5])
    km = np.array([0.0, 0.7, 1.1, 2.4, 3.0, 3.5, 5.2, 5.8])
    states = np.array(list(itertools.product([0, 1], repeat=8)))
    links = (states * area) @ np.exp(-0.6 * np.abs(km - km[:, None]))
    stays = np.where(states, 1 - extinction / np.sqrt(area), links**2 / (links**2 + 0.5))
    moves = np.where(states, stays[:, None], 1 - stays[:, None]).prod(axis=2)
    return within(moves[1:, 1:], moves[1:, 0], 40)[-1]


def island_colonised(shore=400.0):
    """A thinned negative binomial, with one seed's chance by quadrature over its bearing."""
    bearing, w = legendre(-np.pi / 2, np.pi / 2, 200)
    far = (1 + (shore / 25 / np.cos(bearing)) ** 2) ** -2
    mean = 200 * 0.1 * (w * stats.vonmises.pdf(bearing, 1.5)) @ far
    return stats.nbinom.sf(1, 3, 3 / (3 + mean))


def mark_recapture(limit=3000):
    """Enumeration of the two catches and the recaptures."""
    n = np.arange(1, 480)
    law = stats.betabinom.pmf(n, 800, 40, 120)
    marked, caught = n[:, None], n

    def log_choose(a, b):
        return special.gammaln(a + 1) - special.gammaln(b + 1) - special.gammaln(a - b + 1)

    total = 0.0
    for again in range(480**2 // limit + 1):
        over = (marked + 1) * (caught + 1) / (again + 1) - 1 > limit
        ways = log_choose(marked, again) + log_choose(800 - marked, caught - again)
        total += law @ (over * np.exp(ways - log_choose(800, caught))) @ law
    return total


VALUES = [
    preamp_pile_up,
    compton_downscatter,
    heavy_ion_upset,
    geometric_miss,
    ssd_write_stall,
    flash_overprogram,
    bloom_false_positive,
    hedged_read,
    pll_cycle_slip,
    dfe_error_burst,
    dac_inl,
    sallen_key_oscillates,
    play_the_winner,
    three_plus_three,
    kolmogorov_smirnov,
    welch_false_positive,
    ricker_collapse,
    metapopulation,
    island_colonised,
    mark_recapture,
]

if __name__ == "__main__":
    for value in VALUES:
        print(f"{value.__name__.replace('_', '-'):24}{value():.4e}")

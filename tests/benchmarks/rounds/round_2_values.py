"""Prints the true values of the problems in `round_2.py`, computed without splitkit."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import integrate, sparse, special, stats


def legendre(low, high, count):
    """Gauss-Legendre nodes and weights, along a new last axis."""
    x, w = special.roots_legendre(count)
    low, high = np.asarray(low)[..., None], np.asarray(high)[..., None]
    return low + (high - low) * (x + 1) / 2, (high - low) * w / 2


def kernel(grid, targets, weights):
    """The matrix that sums weights times a function at each row's targets, by interpolation."""
    place = np.interp(targets, grid, np.arange(len(grid)))
    below = np.minimum(place.astype(int), len(grid) - 2)
    share = place - below
    rows = np.repeat(np.arange(len(grid)), targets.shape[1])
    lower, upper = (
        sparse.csr_array(((weights * w).ravel(), (rows, c.ravel())), shape=(len(grid),) * 2)
        for w, c in [(1 - share, below), (share, below + 1)]
    )
    return lower + upper


def lost_track(limit=450, shift=4000):
    """Backward recursion on a grid of variances along which a missed frame is an exact shift.

    Rounding the other moves down and up gives bounds, which are within 0.2% of each other.
    """
    offset, spacing = 0.02 / 0.21, math.log(1.21) / shift
    points = int(math.log(1 + limit / offset) / spacing)
    grid = (limit + offset) * np.exp(spacing * np.arange(-points, 0)) - offset
    missed = 1.21 * grid + 0.02
    above = np.searchsorted(grid, missed * 0.5 / (missed + 0.5))
    bounds = []
    for down in (1, 0):
        seen, value = above - down, np.zeros((2, points))
        for _ in range(500):
            a, b = (
                p * v[seen] + (1 - p) * np.append(v[shift:], np.ones(shift))
                for p, v in zip((0.95, 0.35), value, strict=True)
            )
            value = 0.97 * a + 0.03 * b, 0.25 * a + 0.75 * b
        bounds.append(value[0][np.searchsorted(grid, 0.5) - down])
    assert bounds[1] < 1.002 * bounds[0], bounds
    return np.mean(bounds)


def rimless_wheel(roughness_deg=1.0, points=4000):
    """Backward recursion on a grid of squared speeds, with quadrature over the slope."""
    alpha, slope = math.pi / 8, stats.norm(math.radians(8), math.radians(roughness_deg))
    grid = np.linspace(0, 6, points)
    least = alpha - np.arccos(1 - grid / (2 * 9.81))
    spread = 10 * slope.std()
    gamma, w = legendre(np.maximum(least, slope.mean() - spread), slope.mean() + spread, 100)
    after = (grid[:, None] + 4 * 9.81 * math.sin(alpha) * np.sin(gamma)) / 2
    move, fall = kernel(grid, after, w * slope.pdf(gamma)), slope.cdf(least)
    value = np.zeros(points)
    for _ in range(200):
        value = fall + move @ value
    return np.interp(1.5**2, grid, value)


def ransac(limit=60):
    """A geometric tail, summed over the beta-binomial number of true matches."""
    k = np.arange(121)
    clean = special.comb(k, 3) / special.comb(120, 3)
    return stats.betabinom.pmf(k, 120, 45, 15) @ (1 - clean) ** limit


def arm_repeatability(limit=1.8, nodes=24):
    """Quadrature over directions of the three servo modes that move the tool, for each backlash.

    The radius comes from the exact kinematics. The other three modes move the tool only to second
    order, so a six-point rule covers them.
    """
    links = [
        (0.089, 0, 90),
        (0, -0.425, 0),
        (0, -0.392, 0),
        (0.109, 0, 90),
        (0.095, 0, -90),
        (0.232, 0, 0),
    ]
    pose = np.radians([20, -60, 80, -110, -90, 0])
    sigma = np.array([3e-4, 3e-4, 3e-4, 5e-4, 5e-4, 5e-4])

    def tool(joints):
        x = y = z = 0.0
        for i in reversed(range(6)):
            d, a, alpha = links[i]
            ca, sa = special.cosdg(alpha), special.sindg(alpha)
            x, y, z = x + a, ca * y - sa * z, sa * y + ca * z + d
            ct, st = np.cos(joints[..., i]), np.sin(joints[..., i])
            x, y = ct * x - st * y, st * x + ct * y
        return 1000 * np.stack([x, y, z], axis=-1)

    jacobian = (tool(pose + np.diag(sigma)) - tool(pose - np.diag(sigma))).T / 2
    modes, idle = np.split(np.linalg.svd(jacobian)[2], 2)
    offsets = math.sqrt(3) * np.vstack([idle, -idle]) * sigma
    height, w = legendre(-1, 1, nodes)
    angle = np.arange(2 * nodes)[:, None] * np.pi / nodes
    ring = np.sqrt(1 - height**2)
    unit = np.stack(np.broadcast_arrays(ring * np.cos(angle), ring * np.sin(angle), height), -1)
    direction = unit @ modes * sigma
    total = 0.0
    for backlash, offset in itertools.product(itertools.product([-2e-4, 2e-4], repeat=6), offsets):
        centre = pose + backlash + offset
        low, width = np.zeros(unit.shape[:2]), 16.0
        for _ in range(22):
            width /= 2
            miss = tool(centre + (low + width)[..., None] * direction) - tool(pose)
            low += width * (np.linalg.norm(miss, axis=-1) < limit)
        total += np.mean(stats.chi.sf(low + width / 2, 3) @ w) / 2
    return total / (64 * 6)


def stake_settlement(stake=0.27, slots=250):
    """Forward recursion on the joint law of reach and margin."""
    zero = slots
    law = np.zeros((slots + 1, 2 * slots + 1))
    law[0, zero] = 1
    for _ in range(slots):
        honest = np.roll(law, -1, axis=1)
        honest[1:, zero] += law[1:, zero]
        honest[1:, zero - 1] = 0
        law = stake * np.roll(law, (1, 1), axis=(0, 1))
        law[:-1] += (1 - stake) * honest[1:]
        law[0] += (1 - stake) * honest[0]
    return law[:, zero:].sum()


def repetition_alarm(cutoff=80, nodes=24):
    """Forward recursion over the run's length, with quadrature in phase on each half cycle."""
    phase, w = (a.ravel() for a in legendre([0, 0.52], [0.52, 1], nodes))
    jump = phase - phase[:, None]
    move = w * sum(stats.norm.pdf(jump + turn, 0.08, 0.2) for turn in range(-3, 4))
    same = (phase < 0.52) == (phase < 0.52)[:, None]
    law = np.zeros((cutoff - 1, 2 * nodes))
    law[0] = w
    total = 0.0
    for _ in range(1023):
        longer = law @ (move * same)
        total += longer[-1].sum()
        law = np.vstack([law.sum(axis=0) @ (move * ~same), longer[:-1]])
    return total


def lwe_decryption(limit=100):
    """Given the weight of the masks, the bits' noises are independent shifted binomials."""
    weight = np.arange(257)
    tails = [stats.binom.sf(2 * weight + limit - e - 1, 4 * weight, 0.5) for e in (-1, 0, 1)]
    one_bit = 2 * np.mean(tails, axis=0)
    return stats.binom.pmf(weight, 256, 2 / 3) @ -np.expm1(8 * np.log1p(-one_bit))


def cuckoo_stash(stash=6, items=96, bins=256):
    """Exact inclusion-exclusion on the tree components of the cuckoo graph.

    Only a tree leaves a bin empty, and it leaves just one. Rényi's formula counts forests.
    """

    def forests(vertices, trees):
        edges = vertices - trees
        scaled = sum(
            (-1) ** i
            * (2 * vertices) ** (edges - i)
            * math.comb(trees, i)
            * (trees + i)
            * math.perm(edges, i)
            for i in range(min(trees, edges) + 1)
        )
        return math.comb(vertices, trees) * scaled // (vertices * 2**edges)

    least = bins - items + stash
    count = 0
    for trees in range(least, bins + 1):
        moment = sum(
            math.comb(bins, trees + edges)
            * forests(trees + edges, trees)
            * math.perm(items, edges)
            * 2**edges
            * (bins - trees - edges) ** (2 * (items - edges))
            for edges in range(min(items, bins - trees) + 1)
        )
        count += (-1) ** (trees - least) * math.comb(trees - 1, least - 1) * moment
    return count / bins ** (2 * items)


def dead_pool(intake=50, points=2000):
    """Backward recursion on a grid of storages, with quadrature over each month's inflow."""
    inflows = (70, 85, 95, 80, 55, 35, 22, 16, 18, 28, 42, 58)
    demands = (26, 26, 28, 34, 42, 50, 56, 54, 42, 32, 26, 26)
    grid = np.linspace(intake, 500, points)
    months = []
    for mean, demand in zip(inflows, demands, strict=True):
        law = stats.gamma(3, scale=mean / 3)
        left = grid - np.minimum(1, 0.5 + grid / 500) * demand - 0.04 * grid ** (2 / 3)
        inflow, w = legendre(np.maximum(intake - left, 0), 500 - left, 120)
        move = kernel(grid, left[:, None] + inflow, w * law.pdf(inflow))
        months.append((law.cdf(intake - left), move, law.sf(500 - left)))
    value = np.zeros(points)
    for dry, move, spill in months[::-1] * 30:
        value = dry + move @ value + spill * value[-1]
    return np.interp(400, grid, value)


def storm_runoff(limit=400, points=1000):
    """Backward recursion on a grid of soil moistures, with quadrature over the day's rain."""
    law = stats.genpareto(0.08, scale=9)
    grid = np.linspace(0, 300, points)
    retention = 200 * np.exp(-grid / 80)
    flood = 0.2 * retention + (limit + np.sqrt(limit**2 + 4 * limit * retention)) / 2
    light, heavy = legendre(0, 0.2 * retention, 30), legendre(0.2 * retention, flood, 120)
    rain, w = np.concatenate([light, heavy], axis=-1)
    excess = np.maximum(rain - 0.2 * retention[:, None], 0)
    soaked = rain - excess**2 / (excess + retention[:, None])
    storm = kernel(grid, 0.9 * (grid[:, None] + soaked), w * law.pdf(rain))
    drain, tail = kernel(grid, 0.9 * grid[:, None], 1.0), law.sf(flood)
    dry = wet = np.zeros(points)
    for _ in range(180):
        a, b = drain @ dry, tail + storm @ wet
        dry, wet = 0.8 * a + 0.2 * b, 0.35 * a + 0.65 * b
    return np.interp(20, grid, dry)


def confluence_levee(depth=8.5, nodes=400):
    """Quadrature over roughness and the tributary, of the main stem's conditional tail."""
    n, wn = (a.ravel() for a in legendre([0.025, 0.032], [0.032, 0.045], 40))
    z, wz = legendre(-8, 12, nodes)
    tributary = 100 + 160 * special.gammainccinv(2.5, special.ndtr(-z))
    needed = depth ** (1 / 0.6) * 220 * math.sqrt(8e-4) / n[:, None] - tributary
    score = -special.ndtri(-np.expm1(-np.exp((900 - needed) / 250)))
    tail = special.ndtr((0.6 * z - score) / 0.8)
    return (wn * stats.triang.pdf(n, 0.35, 0.025, 0.02)) @ tail @ (wz * stats.norm.pdf(z))


def wellhead_travel_time(days=100, batches=20):
    """Importance sampling of the field's shape from a fitted normal, with its level integrated out.

    The standard error is under 0.1%.
    """
    rng = np.random.default_rng(2)
    x = 10.0 * np.arange(30)
    covariance = np.exp(-np.abs(x[:, None] - x) / 40)
    level_variance = 1 / np.linalg.inv(covariance).sum()
    values, vectors = np.linalg.eigh(covariance - level_variance)
    shapes = vectors[:, 1:] * np.sqrt(values[1:])
    mean, factor, estimates = np.zeros(29), np.eye(29), []
    for batch in range(-5, batches):
        u = rng.standard_normal((50_000, 29))
        z = mean + u @ factor.T
        time = 50 * np.exp(-z @ shapes.T).sum(axis=1)
        w = special.ndtr(np.log(days / time) / math.sqrt(level_variance))
        w *= np.exp((u**2 - z**2).sum(axis=1) / 2) * np.diag(factor).prod()
        if batch < 0:
            mean = np.average(z, axis=0, weights=w)
            factor = np.linalg.cholesky(1.02 * np.cov(z.T, aweights=w))
        else:
            estimates.append(w.mean())
    assert stats.sem(estimates) < 1e-3 * np.mean(estimates)
    return np.mean(estimates)


def chiral_excess(limit=65, total=120):
    """Uniformisation of the chemical master equation, with the event absorbing."""
    right, left = np.indices((total + 1, total + 1))
    achiral = np.maximum(total - right - left, 0)
    possible = right + left <= total
    reactions = {
        (1, 0): achiral * (0.5 + right / total),
        (0, 1): achiral * (0.5 + left / total),
        (-1, 0): possible * right,
        (0, -1): possible * left,
        (-1, -1): possible * 2 * right * left / total,
    }
    rate = sum(reactions.values())
    fastest, hit = rate.max(), np.abs(right - left) >= limit
    law = np.zeros(rate.shape)
    law[0, 0] = 1
    answer = 0.0
    for in_time in stats.poisson.sf(np.arange(int(24 * fastest)), 20 * fastest):
        flow = sum(np.roll(law * r, shift, axis=(0, 1)) for shift, r in reactions.items())
        law += (flow - law * rate) / fastest
        answer += in_time * law[hit].sum()
        law[hit] = 0
    return answer


def shock_dissociation(temperature=900.0, grain=40):
    """The energy-grained master equation at two grains, extrapolated to a grain of zero."""

    def solve(h):
        energy = np.arange(h, 44_000, h, dtype=float)
        log_density = 5 * np.log(energy) - energy / (0.695 * temperature)
        move = h * stats.laplace.pdf(energy - energy[:, None], scale=600)
        move *= np.exp(np.minimum(log_density - log_density[:, None], 0))
        move += np.diag(1 - move.sum(axis=1))
        rate = 1e14 * np.maximum(1 - 24_000 / energy, 0) ** 5
        react = rate / (rate + 1e9)
        value = np.zeros(len(energy))
        for _ in range(400):
            value = move @ (react + (1 - react) * value)
        return np.interp(1200, energy, value)

    return (4 * solve(grain) - solve(2 * grain)) / 3


def stranded_groups(limit=54, units=200):
    """Flory's recursion for the whole law: the first bond splits the chain in two."""
    laws = [np.array([1.0]), np.array([0.0, 1.0])]
    for n in range(2, units + 1):
        law = sum(np.convolve(laws[i], laws[n - 2 - i]) for i in range(n - 1)) / (n - 1)
        laws.append(np.pad(law, (0, 2)))
    return laws[units][limit:].sum()


def shelf_life(ratio=2.2):
    """Quadrature of the intercept's normal tail over the independent chi law of the residuals."""
    x = 1000 / (np.repeat([50, 60, 70, 80], 2) + 273.15) - 1000 / 298.15
    error = 0.08 * math.sqrt(1 / 8 + x.mean() ** 2 / (8 * x.var()))

    def density(r):
        return stats.chi.pdf(r, 6) * special.ndtr(-math.log(ratio) / error - 1.943 * r / 6**0.5)

    return integrate.quad(density, 0, 12, epsabs=0)[0]


def search_tree_height(height=41, keys=255):
    """Recursion on the rank of the root, for the chance that either subtree is tall."""
    tall = np.ones(keys + 1)
    for _ in range(height):
        either = 2 * np.cumsum(tall)[:keys] - np.convolve(tall, tall)[:keys]
        tall = np.append(0, either / np.arange(1, keys + 1))
    return tall[keys]


def seven_riffles(rising=13):
    """Bayer and Diaconis's formula, summed with the Eulerian numbers."""
    count = 0
    for r in range(1, rising + 1):
        eulerian = sum((-1) ** j * math.comb(53, j) * (r - j) ** 52 for j in range(r))
        count += eulerian * math.comb(128 + 52 - r, 52)
    return count / 128**52


def increasing_subsequence(length=25, n=52):
    """The Plancherel measure of the partitions with a long first row, by Frobenius's formula."""

    def partitions(total, largest):
        if total == 0:
            yield ()
        for part in range(1, min(total, largest) + 1):
            for rest in partitions(total - part, part):
                yield (part, *rest)

    count = 0
    for first in range(length, n + 1):
        for rest in partitions(n - first, first):
            hooks = [part + len(rest) - i for i, part in enumerate((first, *rest))]
            gaps = math.prod(a - b for a, b in itertools.combinations(hooks, 2))
            count += (math.factorial(n) * gaps // math.prod(map(math.factorial, hooks))) ** 2
    return count / math.factorial(n)


def reducible_tournament(n=26):
    """Moon and Moser's recursion on the size of the top strong component."""
    strong = {}
    for m in range(1, n + 1):
        strong[m] = 1 - sum(
            strong[k] * Fraction(math.comb(m, k), 2 ** (k * (m - k))) for k in range(1, m)
        )
    return float(1 - strong[n])


VALUES = [
    lost_track,
    rimless_wheel,
    ransac,
    arm_repeatability,
    stake_settlement,
    repetition_alarm,
    lwe_decryption,
    cuckoo_stash,
    dead_pool,
    storm_runoff,
    confluence_levee,
    wellhead_travel_time,
    chiral_excess,
    shock_dissociation,
    stranded_groups,
    shelf_life,
    search_tree_height,
    seven_riffles,
    increasing_subsequence,
    reducible_tournament,
]

if __name__ == "__main__":
    for compute in VALUES:
        print(f"{compute.__name__.replace('_', '-'):24} {compute():.4e}")

"""Problems from robotics, cryptography, hydrology, chemistry and combinatorics.

`round_2_values.py` computes the true values.
"""

import bisect
import math

import attrs
import numpy as np
from rounds.registry import registry
from scipy import special, stats

import splitkit as sk

PROBLEMS, problem = registry()


# Robotics


@problem("lost-track", 1.8222e-11, hit="variance >= 450", horizon=500)
@attrs.frozen
class LostTrack(sk.Model):
    """A Kalman filter tracks an unstable mode through a camera that is occluded in bursts.

    The track is lost when the filter's variance grows too large.
    """

    pole: float = 1.1
    process_noise: float = 0.02
    sensor_noise: float = 0.5

    state = {"variance": float, "occluded": bool}

    def start(self, s, rng):
        s.variance = self.sensor_noise

    def step(self, s, rng):
        if rng.random() < (0.25 if s.occluded else 0.03):
            s.occluded = not s.occluded
        s.variance = self.pole**2 * s.variance + self.process_noise
        if rng.random() < (0.35 if s.occluded else 0.95):
            gain = s.variance / (s.variance + self.sensor_noise)
            s.variance *= 1 - gain


@problem("rimless-wheel", 4.7283e-14, hit="fallen == 1", horizon=200)
@attrs.frozen
class RimlessWheel(sk.Model):
    """A passive walker goes down a rough ramp, with a new slope under each stride.

    It falls if it is too slow to vault over its stance leg.
    """

    spokes: int = 8
    leg: float = 1.0
    slope_deg: float = 8.0
    roughness_deg: float = 1.0

    state = {"omega": float, "fallen": int}

    def start(self, s, rng):
        s.omega = 1.5

    def step(self, s, rng):
        alpha = math.pi / self.spokes
        gamma = math.radians(rng.normal(self.slope_deg, self.roughness_deg))
        g_over_l = 9.81 / self.leg
        if gamma < alpha and s.omega**2 <= 2 * g_over_l * (1 - math.cos(alpha - gamma)):
            s.fallen = 1
        else:
            before_impact = s.omega**2 + 4 * g_over_l * math.sin(alpha) * math.sin(gamma)
            s.omega = math.cos(2 * alpha) * math.sqrt(before_impact)


@problem("ransac", 1.2850e-06, hit="value > 60")
def ransac(rng):
    """The iterations that RANSAC needs to draw three true matches when it aligns two scans."""
    inlier = rng.random(120) < rng.beta(45, 15)
    iterations = 1
    while iterations < 200 and not inlier[rng.choice(120, size=3, replace=False)].all():
        iterations += 1
    return iterations


DH_TABLE = [  # d and a in metres, and alpha
    (0.089, 0.0, np.pi / 2),
    (0.0, -0.425, 0.0),
    (0.0, -0.392, 0.0),
    (0.109, 0.0, np.pi / 2),
    (0.095, 0.0, -np.pi / 2),
    (0.232, 0.0, 0.0),
]
TAUGHT_POSE = np.radians([20.0, -60.0, 80.0, -110.0, -90.0, 0.0])


def tool_position(joints):
    frame = np.eye(4)
    for theta, (d, a, alpha) in zip(joints, DH_TABLE, strict=True):
        ct, st, ca, sa = math.cos(theta), math.sin(theta), math.cos(alpha), math.sin(alpha)
        frame = frame @ np.array(
            [
                [ct, -st * ca, st * sa, a * ct],
                [st, ct * ca, -ct * sa, a * st],
                [0.0, sa, ca, d],
                [0.0, 0.0, 0.0, 1.0],
            ]
        )
    return frame[:3, 3]


TAUGHT_POINT = tool_position(TAUGHT_POSE)


@problem("arm-repeatability", 6.6533e-09, hit="value >= 1.8")
def arm_repeatability(rng):
    """The millimetres by which a six-joint arm misses a point, from servo error and backlash."""
    servo = rng.normal(0, [3e-4, 3e-4, 3e-4, 5e-4, 5e-4, 5e-4])
    backlash = 2e-4 * rng.choice([-1, 1], size=6)
    return 1000 * np.linalg.norm(tool_position(TAUGHT_POSE + servo + backlash) - TAUGHT_POINT)


# Cryptography


@problem("stake-settlement", 1.5413e-10, hit="slot >= 250 and margin >= 0", horizon=250)
@attrs.frozen
class StakeSettlement(sk.Model):
    """The reach and margin of the best fork in a proof-of-stake chain.

    A block is unsettled if the margin is not negative 250 slots after it.
    """

    adversarial_stake: float = 0.27

    state = {"slot": int, "reach": int, "margin": int}

    def start(self, s, rng):
        s.slot = 0

    def step(self, s, rng):
        s.slot += 1
        if rng.random() < self.adversarial_stake:
            s.reach += 1
            s.margin += 1
        else:
            if s.margin != 0 or s.reach == 0:
                s.margin -= 1
            s.reach = max(s.reach - 1, 0)


@problem("repetition-alarm", 9.1345e-13, hit="run >= 80", horizon=1024)
@attrs.frozen
class RepetitionAlarm(sk.Model):
    """A random bit generator samples a jittery ring oscillator.

    The repetition count test raises a false alarm during the 1,024 samples of start-up.
    """

    detuning: float = 0.08
    jitter: float = 0.2
    duty_cycle: float = 0.52

    state = {"phase": float, "bit": int, "run": int}

    def start(self, s, rng):
        s.phase = rng.random()

    def step(self, s, rng):
        s.phase = (s.phase + self.detuning + self.jitter * rng.standard_normal()) % 1.0
        bit = 1 if s.phase < self.duty_cycle else 0
        s.run = s.run + 1 if bit == s.bit else 1
        s.bit = bit


@problem("lwe-decryption", 3.2678e-13, hit="value >= 100")
def lwe_decryption(rng):
    """The largest noise among eight bits of an LWE ciphertext that share one ternary mask."""
    n, bits, eta = 128, 8, 2
    secret = rng.binomial(2 * eta, 0.5, size=(n, bits)) - eta
    key_error = rng.binomial(2 * eta, 0.5, size=(n, bits)) - eta
    r, e1 = rng.integers(-1, 2, size=(2, n))
    e2 = rng.integers(-1, 2, size=bits)
    return np.abs(r @ key_error - e1 @ secret + e2).max()


@problem("cuckoo-stash", 6.3278e-09, hit="value >= 6")
def cuckoo_stash(rng, items=96, bins=256):
    """The items that go to the stash in the cuckoo table of a private set intersection."""
    hashes = rng.integers(bins, size=(items, 2)).tolist()
    table = {}
    stash = 0
    for new in range(items):
        item, place = new, hashes[new][0]
        for _ in range(2 * items + 2):
            table[place], item = item, table.get(place)
            if item is None:
                break
            first, second = hashes[item]
            place = second if place == first else first
        else:
            stash += 1
    return stash


# Hydrology

MONTHLY_INFLOW = (70.0, 85.0, 95.0, 80.0, 55.0, 35.0, 22.0, 16.0, 18.0, 28.0, 42.0, 58.0)
MONTHLY_DEMAND = (26.0, 26.0, 28.0, 34.0, 42.0, 50.0, 56.0, 54.0, 42.0, 32.0, 26.0, 26.0)


@problem("dead-pool", 5.8366e-07, hit="storage <= 50", horizon=360)
@attrs.frozen
class DeadPool(sk.Model):
    """A reservoir with seasonal inflows, evaporation, a spillway and a hedging rule, in hm³.

    It falls to its lowest intake within thirty years.
    """

    capacity: float = 500.0
    inflow_shape: float = 3.0

    state = {"storage": float, "month": int}

    def start(self, s, rng):
        s.storage = 0.8 * self.capacity

    def step(self, s, rng):
        inflow = rng.gamma(self.inflow_shape, MONTHLY_INFLOW[s.month] / self.inflow_shape)
        hedging = min(1.0, 0.5 + s.storage / self.capacity)
        release = hedging * MONTHLY_DEMAND[s.month]
        evaporation = 0.04 * max(s.storage, 0.0) ** (2 / 3)
        s.storage = min(s.storage + inflow - release - evaporation, self.capacity)
        s.month = (s.month + 1) % 12


@problem("storm-runoff", 2.5609e-08, hit="runoff >= 400", horizon=180)
@attrs.frozen
class StormRunoff(sk.Model):
    """Daily runoff in mm through one wet season, by the curve number method.

    Wet days come in spells, their rain is generalised Pareto, and wet soil retains less.
    """

    rain_scale: float = 9.0
    rain_shape: float = 0.08
    dry_retention: float = 200.0

    state = {"wet": bool, "moisture": float, "runoff": float}

    def start(self, s, rng):
        s.moisture = 20.0

    def step(self, s, rng):
        s.wet = rng.random() < (0.65 if s.wet else 0.2)
        rain = 0.0
        if s.wet:
            rain = self.rain_scale / self.rain_shape * rng.pareto(1 / self.rain_shape)
        retention = self.dry_retention * math.exp(-s.moisture / 80)
        excess = max(rain - 0.2 * retention, 0.0)
        s.runoff = excess**2 / (excess + retention)
        s.moisture = 0.9 * (s.moisture + rain - s.runoff)


@problem("confluence-levee", 4.0630e-06, hit="depth >= 8.5")
def confluence_levee(rng):
    """The year's flood below a confluence, by Manning's formula with uncertain roughness.

    The two rivers' peaks are Gumbel and Pearson III, joined by a Gaussian copula.
    """
    exceedance = special.ndtr(-rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]))
    main_stem = stats.gumbel_r.isf(exceedance[0], loc=900, scale=250)
    tributary = stats.gamma.isf(exceedance[1], 2.5, loc=100, scale=160)
    discharge = max(main_stem + tributary, 0.0)
    manning_n = rng.triangular(0.025, 0.032, 0.045)
    width, slope = 220.0, 8e-4
    depth = (manning_n * discharge / (width * math.sqrt(slope))) ** 0.6
    return {"discharge": discharge, "depth": depth}


CELL_CENTRES = np.arange(5.0, 300.0, 10.0)
LOG_K_FACTOR = np.linalg.cholesky(np.exp(-np.abs(CELL_CENTRES[:, None] - CELL_CENTRES) / 40))


@problem("wellhead-travel-time", 2.0003e-10, hit="value <= 100")
def wellhead_travel_time(rng):
    """The days that a spill takes to reach a well 300 m away, through a lognormal aquifer."""
    conductivity = 5.0 * np.exp(LOG_K_FACTOR @ rng.standard_normal(30))
    darcy_flux = 3.0 / np.sum(10.0 / conductivity)
    porosity = 0.25
    return 300.0 * porosity / darcy_flux


# Chemistry


@problem("chiral-excess", 3.4937e-06, hit="excess >= 65", horizon=20)
@attrs.frozen
class ChiralExcess(sk.Model):
    """Frank's autocatalysis with recycling in a droplet, by Gillespie's method.

    The racemic state is stable, but either enantiomer may take a large lead for a moment.
    """

    molecules: int = 120
    k_direct: float = 0.5
    k_auto: float = 1.0
    k_back: float = 1.0
    k_cross: float = 2.0

    state = {"right": int, "left": int, "excess": int, "t": float}

    def start(self, s, rng):
        s.right = 0
        s.left = 0

    def step(self, s, rng):
        achiral = self.molecules - s.right - s.left
        propensities = np.array(
            [
                achiral * (self.k_direct + self.k_auto * s.right / self.molecules),
                achiral * (self.k_direct + self.k_auto * s.left / self.molecules),
                self.k_back * s.right,
                self.k_back * s.left,
                self.k_cross * s.right * s.left / self.molecules,
            ]
        )
        cumulative = np.cumsum(propensities)
        s.t += rng.exponential(1 / cumulative[-1])
        reaction = np.searchsorted(cumulative, rng.random() * cumulative[-1])
        s.right += (1, 0, -1, 0, -1)[reaction]
        s.left += (0, 1, 0, -1, -1)[reaction]
        s.excess = abs(s.right - s.left)


@problem("shock-dissociation", 6.3592e-11, hit="reacted == 1", horizon=400)
@attrs.frozen
class ShockDissociation(sk.Model):
    """A cold molecule trades energy, in wavenumbers, with a hot bath gas at each collision.

    Above the barrier it may dissociate at the RRK rate before the next one.
    """

    temperature: float = 900.0
    barrier: float = 24000.0
    oscillators: int = 6
    mean_transfer: float = 600.0
    prefactor: float = 1e14
    collision_rate: float = 1e9

    state = {"energy": float, "reacted": int}

    def start(self, s, rng):
        s.energy = 1200.0

    def step(self, s, rng):
        kt = 0.695 * self.temperature
        trial = s.energy + rng.laplace(0.0, self.mean_transfer)
        if trial > 0:
            density_ratio = (trial / s.energy) ** (self.oscillators - 1)
            if rng.random() < density_ratio * math.exp((s.energy - trial) / kt):
                s.energy = trial
        if s.energy > self.barrier:
            rate = self.prefactor * (1 - self.barrier / s.energy) ** (self.oscillators - 1)
            if rng.random() < rate / (rate + self.collision_rate):
                s.reacted = 1


@problem("stranded-groups", 2.5251e-12, hit="value >= 54")
def stranded_groups(rng, units=200):
    """The side groups of a vinyl polymer left over when neighbours condense in random order."""
    free = [True] * units
    for i in rng.permutation(units - 1):
        if free[i] and free[i + 1]:
            free[i] = free[i + 1] = False
    return sum(free)


@problem("shelf-life", 1.9720e-15, hit="value >= 2.2")
def shelf_life(rng):
    """A shelf life claimed from an accelerated study, over the true one.

    The claim is the 95% confidence bound of an Arrhenius fit, extrapolated to 25 °C.
    """
    kelvin = np.repeat([50.0, 60.0, 70.0, 80.0], 2) + 273.15
    x = 1000 / kelvin - 1000 / 298.15
    true_log_rate, activation_energy = math.log(1e-4), 85.0
    log_rates = true_log_rate - activation_energy / 8.314 * x + rng.normal(0, 0.08, size=8)
    (_, intercept), covariance = np.polyfit(x, log_rates, 1, cov=True)
    upper_bound = intercept + 1.943 * math.sqrt(covariance[1, 1])
    return math.exp(true_log_rate - upper_bound)


# Combinatorics


@problem("search-tree-height", 3.5789e-15, hit="height >= 41", horizon=255)
@attrs.frozen
class SearchTreeHeight(sk.Model):
    """A binary search tree grows by 255 keys in random order, each taking a uniform empty leaf."""

    state = {"leaf_depth": (int, 257), "keys": int, "height": int}

    def start(self, s, rng):
        s.keys = 0

    def step(self, s, rng):
        leaf = rng.integers(0, s.keys + 1)
        depth = s.leaf_depth[leaf] + 1
        s.keys += 1
        s.leaf_depth[leaf] = depth
        s.leaf_depth[s.keys] = depth
        s.height = max(s.height, depth)


@problem("seven-riffles", 5.6069e-09, hit="shuffles >= 7 and rising <= 13", horizon=7)
@attrs.frozen
class SevenRiffles(sk.Model):
    """A deck still has few rising sequences after seven Gilbert-Shannon-Reeds shuffles."""

    state = {"deck": (int, 52), "shuffles": int, "rising": int}

    def start(self, s, rng):
        s.deck[:] = np.arange(52)
        s.rising = 1

    def step(self, s, rng):
        old = s.deck.copy()
        cut = rng.binomial(52, 0.5)
        top, bottom = 0, cut
        for place in range(52):
            if rng.random() < (cut - top) / (52 - place):
                s.deck[place] = old[top]
                top += 1
            else:
                s.deck[place] = old[bottom]
                bottom += 1
        position = np.argsort(s.deck)
        s.rising = 1 + np.sum(position[1:] < position[:-1])
        s.shuffles += 1


@problem("increasing-subsequence", 3.7220e-12, hit="value >= 25")
def increasing_subsequence(rng, n=52):
    """The longest increasing subsequence of a random permutation, by patience sorting."""
    piles = []
    for card in rng.permutation(n).tolist():
        i = bisect.bisect_left(piles, card)
        piles[i : i + 1] = [card]
    return len(piles)


@problem("reducible-tournament", 1.5497e-06, hit="value >= 1")
def reducible_tournament(rng, n=26):
    """Whether a random tournament has no Hamiltonian cycle, by Landau's test on its scores."""
    coins = rng.integers(2, size=(n, n))
    beats = np.triu(coins, 1) + np.triu(1 - coins, 1).T
    partial_sums = np.cumsum(np.sort(beats.sum(axis=1)))[:-1]
    k = np.arange(1, n)
    return bool(np.any(partial_sums == k * (k - 1) // 2))

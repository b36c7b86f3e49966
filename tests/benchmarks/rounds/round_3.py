"""Problems from radiation, data storage, circuits, statistics and ecology.

`round_3_values.py` computes the true values.
"""

import math

import attrs
import numpy as np
from rounds.registry import registry
from scipy import special, stats

import splitkit as sk

PROBLEMS, problem = registry()


@problem("preamp-pile-up", 1.1888e-10, hit="volts >= 3.3", stop="volts < 0.02")
@attrs.frozen
class Preamp(sk.Model):
    """Pulses pile up on a preamplifier's decaying tail. Does it saturate before it settles?"""

    rate: float = 4e4
    decay: float = 50e-6
    pulse: float = 0.1

    state = {"volts": float}

    def start(self, s, rng):
        s.volts = rng.exponential(self.pulse)

    def step(self, s, rng):
        s.volts *= math.exp(-rng.exponential(1 / self.rate) / self.decay)
        if s.volts >= 0.02:
            s.volts += rng.exponential(self.pulse)


@problem("compton-downscatter", 1.1854e-11, hit="kev <= 20", stop="absorbed == 1")
@attrs.frozen
class Compton(sk.Model):
    """A caesium-137 photon scatters in bulk aluminium, and gets to 20 keV unabsorbed."""

    crossover: float = 52.0

    state = {"kev": float, "absorbed": int}

    def start(self, s, rng):
        s.kev = 661.7

    def step(self, s, rng):
        photo = (self.crossover / s.kev) ** 3
        if rng.random() < photo / (1 + photo):
            s.absorbed = 1
            return
        while True:
            mu = rng.uniform(-1.0, 1.0)
            ratio = 1 / (1 + s.kev / 511 * (1 - mu))
            if 2 * rng.random() < ratio**2 * (ratio + 1 / ratio - 1 + mu**2):
                break
        s.kev *= ratio


@problem("heavy-ion-upset", 3.1298e-07, hit="value > 0.5")
def heavy_ion_upset(rng, critical_pc=2.2):
    """Whether one cosmic ion, of any LET and angle, upsets a hardened latch."""
    let = (1 - rng.random() * (1 - 30.0**-2)) ** -0.5  # a power law up to the iron knee
    cosine = math.sqrt(1 - rng.random())
    chord = min(1.0 / cosine, 6.0)
    charge = 0.0103 * let * chord
    return charge > critical_pc * rng.lognormal(0, 0.12)


@problem("geometric-miss", 1.3860e-10, hit="value < 20")
def geometric_miss(rng, radius=9.0):
    """The dose in Gy to a small target over five fractions, with errors of set-up in mm."""
    systematic = rng.normal(0, 1.2, 3)
    daily = rng.normal(0, 1.5, (5, 3))
    offset = np.linalg.norm(systematic + daily, axis=1)
    return np.sum(10.0 * special.ndtr((radius - offset) / 3.0))


@problem("ssd-write-stall", 4.8175e-09, hit="free <= 0", horizon=600)
@attrs.frozen
class FreePool(sk.Model):
    """Bursts of writes use up an SSD's free blocks faster than garbage collection returns them."""

    pool: int = 160

    state = {"free": int, "burst": int}

    def start(self, s, rng):
        s.free = self.pool

    def step(self, s, rng):
        if rng.random() < (0.2 if s.burst else 0.03):
            s.burst = 1 - s.burst
        channels = 8 if s.free < self.pool // 2 else 4
        reclaimed = rng.binomial(channels, 0.6)
        written = rng.poisson(5.0 if s.burst else 1.0)
        s.free = min(self.pool, s.free + reclaimed - written)


@problem("flash-overprogram", 3.9424e-12, hit="electrons >= 362", stop="inhibited == 1")
@attrs.frozen
class Ispp(sk.Model):
    """A NAND cell gets rising pulses until a noisy verify passes, and overshoots its level."""

    read_noise: float = 0.03

    state = {"electrons": int, "pulses": int, "inhibited": int}

    def start(self, s, rng):
        s.electrons = rng.poisson(40.0)

    def step(self, s, rng):
        vt = -1.0 + 0.01 * s.electrons
        if vt + rng.normal(0.0, self.read_noise) >= 2.0:
            s.inhibited = 1
        else:
            gate = -0.8 + 0.2 * s.pulses
            s.electrons += rng.poisson(20 * math.log1p(math.exp((gate - vt) / 0.6)))
            s.pulses += 1


@problem("bloom-false-positive", 2.2313e-06, hit="value > 0.5")
def bloom_false_positive(rng, load=14.0):
    """Whether one 512-bit block of a table's Bloom filter claims a key that it never got."""
    block = np.zeros(512, dtype=bool)
    keys = rng.poisson(load)
    block[rng.integers(512, size=(keys, 12))] = True
    return bool(block[rng.integers(512, size=12)].all())


@problem("hedged-read", 9.2703e-15, hit="value > 900")
def hedged_read(rng):
    """The time in ms to read 16 chunks, where a slow read is sent to a second replica too."""
    congestion = rng.gamma(20, 1 / 20)
    slowest = 0.0
    for _ in range(16):
        latency = congestion * rng.lognormal(1.5, 0.8)
        if latency > 15:
            latency = min(latency, 15 + congestion * 6 * (1 + rng.pareto(2.5)))
        slowest = max(slowest, latency)
    return slowest


@problem("pll-cycle-slip", 2.3919e-12, hit="excursion >= 6.28", horizon=500)
@attrs.frozen
class Pll(sk.Model):
    """A detuned first-order digital phase-locked loop slips a cycle within one packet."""

    gain: float = 0.25
    detuning: float = 0.04
    noise: float = 0.16

    state = {"phase": float, "excursion": float}

    def start(self, s, rng):
        s.phase = math.asin(self.detuning / self.gain)

    def step(self, s, rng):
        s.phase += self.detuning - self.gain * math.sin(s.phase) + rng.normal(0.0, self.noise)
        s.excursion = abs(s.phase)


@problem("dfe-error-burst", 1.6980e-15, hit="errors >= 10", horizon=128)
@attrs.frozen
class Dfe(sk.Model):
    """A three-tap decision-feedback equaliser feeds its own mistakes back during one frame."""

    noise: float = 0.17

    state = {"residue": (float, 3), "errors": int}

    def start(self, s, rng):
        s.errors = 0

    def step(self, s, rng):
        sent = 1.0 if rng.random() < 0.5 else -1.0
        isi = 0.55 * s.residue[0] + 0.2 * s.residue[1] + 0.1 * s.residue[2]
        decided = 1.0 if sent + isi + rng.normal(0.0, self.noise) > 0 else -1.0
        s.residue[2] = s.residue[1]
        s.residue[1] = s.residue[0]
        s.residue[0] = sent - decided
        if decided != sent:
            s.errors += 1


@problem("dac-inl", 1.9315e-09, hit="value > 0.5")
def dac_inl(rng, mismatch=0.02):
    """The worst end-point nonlinearity, in LSB, of a DAC made of 63 unit current sources."""
    levels = np.cumsum(rng.normal(1.0, mismatch, 63))
    lsb = levels[-1] / 63
    return np.abs(levels / lsb - np.arange(1, 64)).max()


@problem("sallen-key-oscillates", 7.7080e-15, hit="damping <= 0")
def sallen_key(rng, gain=2.6):
    """The tolerances of its parts take all the damping out of a Sallen-Key low-pass stage."""
    r1, r2, rg, rf = np.array([10e3, 10e3, 10e3, (gain - 1) * 10e3]) * rng.normal(1, 0.01 / 3, 4)
    c1, c2 = 10e-9 * rng.normal(1, 0.02, 2)
    omega = 1 / np.sqrt(r1 * r2 * c1 * c2)
    damping = omega / 2 * (c2 * (r1 + r2) - r1 * c1 * rf / rg)
    return {"damping": damping, "hertz": omega / (2 * np.pi)}


@problem("play-the-winner", 7.0839e-14, hit="on_worse >= 105", horizon=120)
@attrs.frozen
class PlayTheWinner(sk.Model):
    """A trial randomised by a play-the-winner urn gives most patients the worse treatment."""

    better: float = 0.7
    worse: float = 0.4

    state = {"balls": (int, 2), "on_worse": int}

    def start(self, s, rng):
        s.balls[0] = 3
        s.balls[1] = 3

    def step(self, s, rng):
        arm = 1 if rng.random() < s.balls[1] / (s.balls[0] + s.balls[1]) else 0
        s.on_worse += arm
        cured = rng.random() < (self.worse if arm else self.better)
        s.balls[arm if cured else 1 - arm] += 1


@problem("three-plus-three", 1.2945e-12, hit="dose >= 9", stop="closed == 1")
@attrs.frozen
class ThreePlusThree(sk.Model):
    """A 3+3 phase I trial clears all nine doses, though the upper ones are very toxic."""

    slope: float = 0.75

    state = {"dose": int, "treated": int, "toxic": int, "closed": int}

    def start(self, s, rng):
        s.dose = 0

    def step(self, s, rng):
        risk = 1 / (1 + math.exp(3.0 - self.slope * s.dose))
        s.toxic += rng.binomial(3, risk)
        s.treated += 3
        if s.toxic >= 2:
            s.closed = 1
        elif s.toxic == 0 or s.treated == 6:
            s.dose += 1
            s.treated = 0
            s.toxic = 0


@problem("kolmogorov-smirnov", 1.2799e-14, hit="value >= 0.44")
def kolmogorov_smirnov(rng):
    """The Kolmogorov-Smirnov distance of 80 survival times from the law that they came from."""
    times = np.sort(24 * rng.weibull(1.4, 80))
    cdf = stats.weibull_min.cdf(times, 1.4, scale=24)
    steps = np.arange(81) / 80
    return max((steps[1:] - cdf).max(), (cdf - steps[:-1]).max())


@problem("welch-false-positive", 8.3730e-06, hit="p < 5e-8")
def welch(rng):
    """Welch's test calls genome-wide significance between a small noisy group and a large one."""
    carriers = rng.normal(120, 25, 8)
    others = rng.normal(120, 12, 60)
    a, b = carriers.var(ddof=1) / 8, others.var(ddof=1) / 60
    statistic = (carriers.mean() - others.mean()) / np.sqrt(a + b)
    df = (a + b) ** 2 / (a**2 / 7 + b**2 / 59)
    return {"p": 2 * special.stdtr(df, -abs(statistic)), "df": df}


@problem("ricker-collapse", 1.7279e-08, hit="adults <= 5", horizon=50)
@attrs.frozen
class Ricker(sk.Model):
    """A population with Ricker recruitment and a mate-finding Allee effect collapses."""

    weather: float = 0.2

    state = {"adults": int}

    def start(self, s, rng):
        s.adults = 100

    def step(self, s, rng):
        mated = s.adults / (s.adults + 8)
        growth = math.exp(0.9 * (1 - s.adults / 120) + rng.normal(0.0, self.weather))
        s.adults = rng.poisson(s.adults * mated * growth)


@problem("metapopulation", 4.3998e-06, hit="patches == 0", horizon=40)
@attrs.frozen
class Metapopulation(sk.Model):
    """A butterfly dies out of eight meadows along a valley, by Hanski's incidence function."""

    extinction: float = 0.09

    state = {"occupied": (int, 8), "patches": int}

    def start(self, s, rng):
        s.occupied[:] = 1
        s.patches = 8

    def step(self, s, rng):
        area = np.array([0.6, 2.0, 1.1, 0.4, 3.0, 0.8, 1.5, 0.5])
        km = np.array([0.0, 0.7, 1.1, 2.4, 3.0, 3.5, 5.2, 5.8])
        sources = s.occupied * area
        for i in range(8):
            if s.occupied[i]:
                if rng.random() < self.extinction / math.sqrt(area[i]):
                    s.occupied[i] = 0
            else:
                links = np.sum(sources * np.exp(-0.6 * np.abs(km - km[i])))
                if rng.random() < links**2 / (links**2 + 0.5):
                    s.occupied[i] = 1
        s.patches = s.occupied.sum()


@problem("island-colonised", 1.2343e-08, hit="value >= 2")
def island_colonised(rng, shore=400.0):
    """How many of a tree's seeds, spread by a 2Dt kernel, take root across a strait."""
    seeds = rng.negative_binomial(3, 3 / (3 + 200))
    distance = 25 * np.sqrt(rng.pareto(2.0, seeds))
    bearing = rng.vonmises(0.0, 1.5, seeds)
    landed = np.count_nonzero(distance * np.cos(bearing) > shore)
    return rng.binomial(landed, 0.1)


@problem("mark-recapture", 9.8611e-10, hit="value > 3000")
def mark_recapture(rng):
    """Chapman's estimate of a lake's 800 trout, from two nettings of varying success."""
    marked = rng.binomial(800, rng.beta(40, 120))
    caught = rng.binomial(800, rng.beta(40, 120))
    recaptured = rng.hypergeometric(marked, 800 - marked, caught)
    return (marked + 1) * (caught + 1) / (recaptured + 1) - 1

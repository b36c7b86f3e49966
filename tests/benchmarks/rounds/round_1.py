"""Problems from genetics, epidemics, optics, power grids and air traffic.

`round_1_values.py` computes the true values.
"""

import math

import attrs
import numpy as np
from rounds.registry import registry
from scipy import stats
from scipy.spatial.transform import Rotation

import splitkit as sk

PROBLEMS, problem = registry()


# Genetics


@problem("bursty-gene", 5.5947e-13, hit="protein >= 115", horizon=12)
@attrs.frozen
class BurstyGene(sk.Model):
    """Gillespie's algorithm for a gene that makes protein in bursts and activates its own promoter.

    The cell changes fate if the protein reaches 115 copies within 12 hours.
    """

    k_on: float = 0.2
    k_feedback: float = 1.0
    k_half: float = 40.0
    k_off: float = 3.0
    k_burst: float = 5.0
    burst_size: float = 3.0
    k_decay: float = 0.7

    state = {"active": bool, "protein": int, "t": float}

    def start(self, s, rng):
        s.protein = 4

    def step(self, s, rng):
        hill = s.protein**2 / (self.k_half**2 + s.protein**2)
        switch = self.k_off if s.active else self.k_on + self.k_feedback * hill
        burst = self.k_burst if s.active else 0.0
        total = switch + burst + self.k_decay * s.protein
        s.t += rng.exponential(1 / total)
        u = rng.random() * total
        if u < switch:
            s.active = not s.active
        elif u < switch + burst:
            s.protein += rng.geometric(1 / self.burst_size)
        else:
            s.protein -= 1


@problem("two-hit-crypt", 2.5692e-07, hit="null >= 8", horizon=500)
@attrs.frozen
class TwoHitCrypt(sk.Model):
    """Eight stem cells of a crypt replace each other, and a daughter may lose a copy of APC.

    An adenoma begins if cells with no working copy take over within 500 divisions.
    """

    first_hit: float = 2e-6
    second_hit: float = 1e-5
    het_fitness: float = 1.3
    null_fitness: float = 2.5

    state = {"hits": (int, 8), "null": int}

    def start(self, s, rng):
        s.hits[:] = 0

    def step(self, s, rng):
        fitness = np.array([1.0, self.het_fitness, self.null_fitness])
        weights = np.cumsum(fitness[s.hits])
        daughter = s.hits[np.searchsorted(weights, rng.random() * weights[-1])]
        if daughter < 2 and rng.random() < (self.second_hit if daughter else self.first_hit):
            daughter += 1
        s.hits[rng.integers(0, 8)] = daughter
        s.null = np.sum(s.hits == 2)


@problem("hardy-weinberg", 7.3797e-11, hit="value >= 80")
def hardy_weinberg(rng, samples=2000, maf=0.04):
    """Pearson's test of Hardy-Weinberg equilibrium at an uncommon variant, under the null."""
    observed = rng.multinomial(samples, [(1 - maf) ** 2, 2 * maf * (1 - maf), maf**2])
    q = (observed[1] + 2 * observed[2]) / (2 * samples)
    if q == 0:
        return 0.0
    expected = samples * np.array([(1 - q) ** 2, 2 * q * (1 - q), q**2])
    return np.sum((observed - expected) ** 2 / expected)


@problem("assembly-gap", 5.7832e-07, hit="value > 0")
def assembly_gap(rng, depth=28.0, genome=16569, read=150, overlap=30):
    """Shotgun reads of the circular mitochondrial genome: does the assembly fail to close?"""
    starts = np.sort(rng.uniform(0, genome, rng.poisson(depth * genome / read)))
    if starts.size == 0:
        return True
    spacings = np.diff(starts, append=starts[0] + genome)
    return bool(np.any(spacings > read - overlap))


# Epidemics


@problem("ship-outbreak", 8.4640e-13, hit="infectious >= 36", stop="infected == 0")
@attrs.frozen
class ShipOutbreak(sk.Model):
    """An SEIR outbreak in a crew under control measures. Too many are ill at once to sail on."""

    crew: int = 160
    beta: float = 0.2
    latent_days: float = 3.0
    infectious_days: float = 4.0

    state = {"susceptible": int, "exposed": int, "infectious": int, "infected": int}

    def start(self, s, rng):
        s.susceptible = self.crew - 2
        s.exposed = 2
        s.infected = 2

    def step(self, s, rng):
        infection = self.beta * s.susceptible * s.infectious / self.crew
        onset = s.exposed / self.latent_days
        recovery = s.infectious / self.infectious_days
        u = rng.random() * (infection + onset + recovery)
        if u < infection:
            s.susceptible -= 1
            s.exposed += 1
        elif u < infection + onset:
            s.exposed -= 1
            s.infectious += 1
        else:
            s.infectious -= 1
        s.infected = s.exposed + s.infectious


WEEKDAY_EFFECT = np.array([1.4, 1.1, 1.0, 1.0, 1.1, 0.7, 0.7])


@problem("syndromic-alarm", 1.8296e-10, hit="window >= 75", horizon=365)
@attrs.frozen
class SyndromicAlarm(sk.Model):
    """Overdispersed daily visits for gastroenteritis, with a season and a weekly cycle.

    A false alarm sounds if the total of three days running reaches a limit within a year.
    """

    baseline: float = 4.0
    amplitude: float = 0.4
    dispersion: float = 12.0

    state = {"day": int, "visits": (int, 3), "window": int}

    def start(self, s, rng):
        s.day = 0

    def step(self, s, rng):
        season = math.exp(self.amplitude * math.cos(2 * math.pi * (s.day - 200) / 365))
        mu = self.baseline * season * WEEKDAY_EFFECT[s.day % 7]
        k = self.dispersion
        s.visits[s.day % 3] = rng.negative_binomial(k, k / (k + mu))
        s.window = s.visits.sum()
        s.day += 1


@problem("superspreading", 1.1007e-09, hit="value >= 500")
def superspreading(rng, r=0.6, k=0.25):
    """The size of a cluster from a few imported cases, with negative binomial offspring."""
    cases = total = 1 + rng.poisson(1.5)
    while cases and total < 5000:
        infectiousness = rng.gamma(k, r / k, size=cases)
        cases = rng.poisson(infectiousness).sum()
        total += cases
    return total


@problem("wells-riley", 2.4226e-11, hit="value >= 40")
def wells_riley(rng, guests=60, volume=600.0, hours=2.0):
    """The number infected by air at a meeting with one index case, where some wear masks."""
    quanta = rng.lognormal(np.log(5.0), 0.9)
    air_changes = stats.gamma.rvs(6, scale=0.5, random_state=rng)
    dose = quanta / (volume * (air_changes + 0.6)) * 0.5 * hours
    penetration = rng.choice([1.0, 0.5, 0.1], size=guests, p=[0.6, 0.3, 0.1])
    return np.count_nonzero(rng.random(guests) < 1 - np.exp(-dose * penetration))


# Optics


@problem("tissue-slab", 1.6039e-10, hit="z >= 40", stop="lost == 1")
@attrs.frozen
class TissueSlab(sk.Model):
    """A photon with Henyey-Greenstein scattering crosses an index-matched tissue slab (mm)."""

    mu_a: float = 0.1
    mu_s: float = 10.0
    g: float = 0.9

    state = {"z": float, "uz": float, "lost": int}

    def start(self, s, rng):
        s.uz = 1.0
        s.z = rng.exponential(1 / (self.mu_a + self.mu_s))

    def step(self, s, rng):
        mu_t, g = self.mu_a + self.mu_s, self.g
        if rng.random() < self.mu_a / mu_t:
            s.lost = 1
            return
        frac = (1 - g * g) / (1 - g + 2 * g * rng.random())
        cos_theta = (1 + g * g - frac * frac) / (2 * g)
        sines = math.sqrt(max(0.0, (1 - cos_theta**2) * (1 - s.uz**2)))
        s.uz = s.uz * cos_theta + sines * math.cos(2 * math.pi * rng.random())
        s.z += s.uz * rng.exponential(1 / mu_t)
        if s.z < 0:
            s.lost = 1


@problem("laser-dropout", 3.5497e-15, hit="power <= 0.15", horizon=600)
@attrs.frozen
class LaserDropout(sk.Model):
    """The field of a single-mode laser, with gain saturation and spontaneous emission.

    The power drops to 15% of its steady value within the record.
    """

    diffusion: float = 0.005
    dt: float = 0.05

    state = {"re": float, "im": float, "power": float}

    def start(self, s, rng):
        s.re = 1.0
        s.power = 1.0

    def step(self, s, rng):
        noise = rng.normal(0.0, math.sqrt(2 * self.diffusion * self.dt), 2)
        field = complex(s.re, s.im) * (1 + (1 - s.power) * self.dt) + complex(noise[0], noise[1])
        s.re, s.im = field.real, field.imag
        s.power = abs(field) ** 2


@problem("pmd-outage", 1.0054e-14, hit="value > 35")
def pmd_outage(rng, sections=20, section_dgd=2.0):
    """The differential group delay, in ps, of birefringent sections with random mode coupling."""
    pmd = np.zeros(3)
    for mueller in Rotation.from_quat(rng.standard_normal((sections, 4))).as_matrix():
        pmd = mueller @ pmd + [section_dgd, 0.0, 0.0]
    return np.linalg.norm(pmd)


@problem("mode-loss", 7.5076e-12, hit="value >= 36")
def mode_loss(rng, modes=12, launched=3, received=6):
    """The loss, in dB, of the worst channel of a strongly mixing fibre with few modes detected."""
    transfer = stats.unitary_group.rvs(modes, random_state=rng)
    gains = np.linalg.svd(transfer[:received, :launched], compute_uv=False)
    return -20 * np.log10(gains.min())


# Power grids


@problem("pole-slip", 5.4426e-07, hit="delta >= 3.14", horizon=400)
@attrs.frozen
class PoleSlip(sk.Model):
    """The swing equation of a machine on an infinite bus, under a noisy power imbalance.

    It loses synchronism within 20 seconds.
    """

    inertia: float = 0.04
    damping: float = 0.05
    p_mech: float = 0.9
    p_max: float = 1.4
    sigma: float = 0.058
    dt: float = 0.05

    state = {"delta": float, "omega": float}

    def start(self, s, rng):
        s.delta = math.asin(self.p_mech / self.p_max)

    def step(self, s, rng):
        accelerating = self.p_mech - self.p_max * math.sin(s.delta) - self.damping * s.omega
        kick = self.sigma * math.sqrt(self.dt) * rng.standard_normal()
        s.omega += (accelerating * self.dt + kick) / self.inertia
        s.delta += s.omega * self.dt


CLEAR_SKY_KW = np.maximum(0.0, 42 * np.sin(np.pi * (np.arange(24) - 6) / 12))
CLEARNESS = np.array([1.0, 0.55, 0.15])
SKY_CHANGE = np.array([[0.93, 0.06, 0.01], [0.10, 0.82, 0.08], [0.02, 0.08, 0.90]])


@problem("island-microgrid", 1.1551e-07, hit="charge < 0", horizon=168)
@attrs.frozen
class IslandMicrogrid(sk.Model):
    """A week, hour by hour, of solar panels, a battery (in kWh) and an unreliable diesel set.

    Load is shed if the battery runs out.
    """

    capacity: int = 200
    start_below: int = 70
    stop_above: int = 140
    diesel_kw: int = 18
    starts: float = 0.9
    trips: float = 0.005

    state = {"hour": int, "sky": int, "running": bool, "charge": int}

    def start(self, s, rng):
        s.charge = self.stop_above

    def step(self, s, rng):
        if s.running:
            s.running = s.charge < self.stop_above and rng.random() >= self.trips
        elif s.charge <= self.start_below:
            s.running = rng.random() < self.starts
        s.sky = min(2, np.searchsorted(np.cumsum(SKY_CHANGE[s.sky]), rng.random()))
        supply = int(CLEAR_SKY_KW[s.hour] * CLEARNESS[s.sky]) + (self.diesel_kw if s.running else 0)
        load = 3 + rng.poisson(8.0 if 17 <= s.hour < 22 else 4.0)
        s.charge = min(self.capacity, s.charge + supply - load)
        s.hour = (s.hour + 1) % 24


@problem("corridor-cascade", 1.5513e-05, hit="value > 0")
def corridor_cascade(rng, transfer=3850.0, circuits=10):
    """Parallel circuits share a transfer, in MW, and trip when overloaded. Are they all lost?"""
    trips_at = 900 * rng.weibull(7, circuits)
    in_service = rng.random(circuits) > 0.005
    while in_service.any():
        overloaded = in_service & (trips_at < transfer / in_service.sum())
        if not overloaded.any():
            return False
        in_service &= ~overloaded
    return True


# From bus, to bus and reactance, after the IEEE 14-bus case.
BRANCHES = np.array(
    [
        [1, 2, 0.059], [1, 5, 0.223], [2, 3, 0.198], [2, 4, 0.176], [2, 5, 0.174],
        [3, 4, 0.171], [4, 5, 0.042], [4, 7, 0.209], [4, 9, 0.556], [5, 6, 0.252],
        [6, 11, 0.199], [6, 12, 0.256], [6, 13, 0.130], [7, 8, 0.176], [7, 9, 0.110],
        [9, 10, 0.085], [9, 14, 0.270], [10, 11, 0.192], [12, 13, 0.200], [13, 14, 0.348],
    ]
)  # fmt: skip
RATINGS = np.array(
    [255, 120, 115, 85, 65, 55, 110, 65, 35, 75, 30, 25, 40, 45, 55, 30, 35, 25, 15, 25]
)
# At buses 2 to 14, in MW. Bus 1 is the slack.
INJECTIONS = np.array([18, -94, -48, -8, -11, 0, 0, -30, -9, -4, -6, -14, -15.0])
FORECAST_SD = np.array([3, 8, 4, 1, 2, 0.5, 6, 3, 1, 1, 3, 2, 4])
FORECAST_COV = np.outer(FORECAST_SD, FORECAST_SD) * (0.2 + 0.8 * np.eye(13))
INCIDENCE = (np.eye(15)[BRANCHES[:, 0].astype(int)] - np.eye(15)[BRANCHES[:, 1].astype(int)])[:, 2:]
BRANCH_B = INCIDENCE / BRANCHES[:, 2:]


@problem("line-overload", 8.7048e-10, hit="value > 1")
def line_overload(rng):
    """The highest loading of any line in a DC power flow with correlated forecast errors."""
    injections = rng.multivariate_normal(INJECTIONS, FORECAST_COV, method="cholesky")
    angles = np.linalg.solve(INCIDENCE.T @ BRANCH_B, injections)
    return np.max(np.abs(BRANCH_B @ angles) / RATINGS)


# Air traffic


@problem("approach-blunder", 4.7743e-09, hit="offset >= 3800", stop="resolved == 1")
@attrs.frozen
class ApproachBlunder(sk.Model):
    """An aircraft veers toward a parallel approach, and a radar looks each second (in feet).

    It comes within 500 ft of the other centreline before a breakout takes effect.
    """

    speed: float = 230.0
    zone: float = 1150.0
    radar_sd: float = 60.0
    detection: float = 0.95
    response: float = 0.45

    state = {"offset": float, "drift": float, "alerted": bool, "resolved": int}

    def start(self, s, rng):
        s.drift = self.speed * math.sin(math.radians(5 + 25 * rng.beta(2.0, 4.0)))

    def step(self, s, rng):
        if s.alerted:
            if rng.random() < self.response:
                s.resolved = 1
                return
        elif rng.random() < self.detection:
            s.alerted = s.offset + rng.normal(0.0, self.radar_sd) > self.zone
        s.offset += s.drift


@problem("knock-on-delay", 1.2349e-07, hit="delay >= 300", horizon=6)
@attrs.frozen
class KnockOnDelay(sk.Model):
    """The delay, in minutes, of one aircraft over six legs. A late flight may lose its slot."""

    scheduled_turn: int = 45
    slot_window: int = 10
    regulated: float = 0.3
    slot_wait: float = 14.0

    state = {"delay": int}

    def start(self, s, rng):
        s.delay = 0

    def step(self, s, rng):
        turnaround = math.ceil(25 + rng.lognormal(2.4, 0.6))
        s.delay = max(0, s.delay + turnaround - self.scheduled_turn)
        if s.delay > self.slot_window and rng.random() < self.regulated:
            s.delay += rng.geometric(1 / self.slot_wait)
        if s.delay > 30:
            s.delay -= rng.integers(0, 8)


@problem("parallel-routes", 9.9014e-10, hit="value > 0")
def parallel_routes(rng, spacing=20.0, wingspan=0.032, height=55.0):
    """Reich's model: do two aircraft that pass at one level on parallel routes collide?

    Lateral errors, in nautical miles, are double double exponential. Heights are in feet.
    """
    gross = rng.random(2) < 2e-4
    lateral = np.array([0.0, spacing]) + rng.laplace(0.0, np.where(gross, 2.5, 0.36))
    vertical = rng.normal(0.0, 45.0, 2) + rng.logistic(0.0, 12.0, 2)
    return bool(abs(lateral[0] - lateral[1]) < wingspan and abs(vertical[0] - vertical[1]) < height)


# Seconds between a leader (row) and a follower (column): heavy, medium, light.
WAKE_SEPARATION = np.array([[100, 160, 200], [60, 70, 130], [60, 70, 80]])


@problem("wake-sequence", 1.6703e-08, hit="value >= 8350")
def wake_sequence(rng, heavy=25, medium=40, light=15):
    """The seconds that one runway needs to land a bank of arrivals, first come, first served."""
    order = rng.permutation(np.repeat([0, 1, 2], [heavy, medium, light]))
    return WAKE_SEPARATION[order[:-1], order[1:]].sum()

"""Twenty rare events from networking, astronomy, pharmacology, structures and elections."""

import math

import attrs
import numpy as np
from rounds.registry import registry

import splitkit as sk

PROBLEMS, problem = registry()

# Computer networking


@problem("switch-buffer", 1.76471e-06, hit="queue >= 42", horizon=500)
@attrs.frozen
class SwitchBuffer(sk.Model):
    """Bursty on-off sources share an output port, whose buffer fills within 500 slots."""

    sources: int = 16
    drain: int = 7
    wake: float = 0.05
    sleep: float = 0.2

    state = {"active": int, "queue": int}

    def start(self, s, rng):
        s.active = 3

    def step(self, s, rng):
        woken = rng.binomial(self.sources - s.active, self.wake)
        s.active += woken - rng.binomial(s.active, self.sleep)
        s.queue = max(0, s.queue + s.active - self.drain)


@problem("firewall-delay", 1.44888e-09, hit="wait > 25", stop="wait <= 0")
@attrs.frozen
class FirewallDelay(sk.Model):
    """Paced packets need lognormal inspection times. One waits 25 ms before the backlog clears."""

    gap: float = 1.0
    median: float = 0.7
    sigma: float = 0.55

    state = {"wait": float}

    def start(self, s, rng):
        s.wait = 2.0

    def step(self, s, rng):
        inspection = rng.lognormal(math.log(self.median), self.sigma)
        s.wait = max(0.0, s.wait + inspection - self.gap)


@problem("ecmp-hotspot", 6.37636e-11, hit="value >= 42")
def ecmp_hotspot(rng, flows=200, links=16):
    """Flows are hashed over equal-cost links, and the busiest link gets 42 or more."""
    chosen = rng.integers(links, size=flows)
    return np.bincount(chosen, minlength=links).max()


@problem("fading-outage", 9.74921e-10, hit="value < -5")
def fading_outage(rng, antennas=4, rice=2.0, mean_db=18.0, shadow_db=4.0):
    """The SNR in dB after combining Rician branches, under common shadowing, is below -5."""
    scatter = (rng.normal(size=antennas) + 1j * rng.normal(size=antennas)) / np.sqrt(2)
    channel = (np.sqrt(rice) + scatter) / np.sqrt(rice + 1)
    return rng.normal(mean_db, shadow_db) + 10 * np.log10(np.sum(np.abs(channel) ** 2))


# Astronomy


@problem("comet-capture", 2.20426e-08, hit="binding >= 70", stop="binding <= 0", horizon=60)
@attrs.frozen
class CometCapture(sk.Model):
    """Fat-tailed planetary kicks bind a comet tightly within 60 passages, before ejecting it."""

    kick: float = 1.0
    tails: float = 6.0

    state = {"binding": float}

    def start(self, s, rng):
        s.binding = 1.5

    def step(self, s, rng):
        s.binding += self.kick * rng.standard_t(self.tails)


@problem("guide-star-loss", 1.23570e-11, hit="offset > 1.2", horizon=600)
@attrs.frozen
class GuideStarLoss(sk.Model):
    """An autoguider corrects jitter, yet the star drifts 1.2 arcseconds off in 600 frames."""

    gain: float = 0.25
    jitter: float = 0.1

    state = {"ra": float, "dec": float, "offset": float}

    def start(self, s, rng):
        s.ra = 0.0
        s.dec = 0.0

    def step(self, s, rng):
        s.ra += -self.gain * s.ra + rng.normal(0.0, self.jitter)
        s.dec += -self.gain * s.dec + rng.normal(0.0, self.jitter)
        s.offset = math.hypot(s.ra, s.dec)


@problem("false-period", 1.27921e-10, hit="value > 0.42")
def false_period(rng, nights=101):
    """One frequency holds 42% of the periodogram of a star that shows only noise."""
    magnitudes = 14.2 + 0.03 * rng.standard_normal(nights)
    power = np.abs(np.fft.rfft(magnitudes - magnitudes.mean())[1:]) ** 2
    return power.max() / power.sum()


@problem("asteroid-impact", 9.67533e-08, hit="value < 1")
def asteroid_impact(rng, centre=(4.0, 150.0), spread=(0.7, 90.0)):
    """An uncertain orbit has its perigee, in Earth radii, below the surface."""
    xi, zeta = rng.normal(centre, spread)
    speed = rng.uniform(11.0, 14.0)
    axis = 0.5 * (11.186 / speed) ** 2
    return math.sqrt(axis**2 + xi**2 + zeta**2) - axis


# Pharmacology


@problem("drug-accumulation", 5.31183e-13, hit="level > 13", horizon=28)
@attrs.frozen
class DrugAccumulation(sk.Model):
    """A patient of unknown clearance, who may skip or double a dose, turns toxic in 28 days."""

    skip: float = 0.08
    double: float = 0.02
    uptake_cv: float = 0.25

    state = {"level": float, "elimination": float}

    def start(self, s, rng):
        s.elimination = rng.lognormal(math.log(0.5), 0.25)

    def step(self, s, rng):
        s.level *= math.exp(-s.elimination)
        habit = rng.random()
        if habit >= self.skip:
            tablets = 2 if habit > 1 - self.double else 1
            s.level += tablets * rng.gamma(self.uptake_cv**-2, self.uptake_cv**2)


@problem("resistant-colony", 4.80512e-08, hit="resistant >= 40", stop="total == 0")
@attrs.frozen
class ResistantColony(sk.Model):
    """An antibiotic is clearing an infection, but mutants arise and grow to 40 cells."""

    division: float = 0.5
    kill: float = 1.2
    mutation: float = 1e-8
    mutant_division: float = 0.45
    mutant_death: float = 0.4

    state = {"sensitive": int, "resistant": int, "total": int, "t": float}

    def start(self, s, rng):
        s.sensitive = 60
        s.total = 60

    def step(self, s, rng):
        birth = self.division * s.sensitive
        death = self.kill * s.sensitive
        growth = self.mutant_division * s.resistant
        rate = birth + death + growth + self.mutant_death * s.resistant
        s.t += rng.exponential(1 / rate)
        pick = rng.random() * rate
        if pick < birth:
            if rng.random() < self.mutation:
                s.resistant += 1
            else:
                s.sensitive += 1
        elif pick < birth + death:
            s.sensitive -= 1
        elif pick < birth + death + growth:
            s.resistant += 1
        else:
            s.resistant -= 1
        s.total = s.sensitive + s.resistant


@problem("false-bioequivalence", 7.11590e-09, hit="value > 0")
def false_bioequivalence(rng, ratio=1.55, within=0.18):
    """A generic with 55% more exposure has its 90% interval inside 0.8 to 1.25 in 24 subjects."""
    subjects = rng.normal(4.0, 0.4, 24)
    reference = np.exp(subjects + rng.normal(0, within, 24))
    generic = ratio * np.exp(subjects + rng.normal(0, within, 24))
    change = np.log(generic / reference)
    half = 1.7139 * change.std(ddof=1) / math.sqrt(24)
    low, high = math.exp(change.mean() - half), math.exp(change.mean() + half)
    return min(low - 0.8, 1.25 - high)


@problem("toxic-peak", 4.18037e-14, hit="value > 24")
def toxic_peak(rng, dose=400.0):
    """The peak after one oral dose passes 24 mg/L. Some patients are poor metabolisers."""
    phenotype = rng.choice([0.25, 1.0, 1.8], p=[0.07, 0.88, 0.05])
    ke = phenotype * 0.2 * math.exp(rng.normal(0, 0.3))
    ka = 1.1 * math.exp(rng.normal(0, 0.5))
    volume = 50.0 * math.exp(rng.normal(0, 0.2))
    absorbed = dose * rng.beta(12, 6)
    peak = math.log(ka / ke) / (ka - ke)
    return absorbed * ka / (volume * (ka - ke)) * (math.exp(-ke * peak) - math.exp(-ka * peak))


# Structural engineering


@problem("fatigue-crack", 2.67061e-11, hit="depth >= 20", horizon=80)
@attrs.frozen
class FatigueCrack(sk.Model):
    """A weld flaw grows by Paris's law, storm by storm, to 20 mm within 80 storms."""

    paris: float = 0.005
    stress_scale: float = 1.0

    state = {"depth": float}

    def start(self, s, rng):
        s.depth = rng.lognormal(math.log(0.3), 0.35)

    def step(self, s, rng):
        stress = self.stress_scale * rng.weibull(2.0)
        remaining = s.depth**-0.5 - 0.5 * self.paris * stress**3
        s.depth = max(remaining, 0.1) ** -2


@problem("corroding-girder", 1.76284e-10, hit="load > capacity", horizon=50)
@attrs.frozen
class CorrodingGirder(sk.Model):
    """A girder loses section by a gamma process and meets a yearly extreme load for 50 years."""

    strength: float = 3000.0
    traffic: float = 900.0
    scatter: float = 55.0

    state = {"capacity": float, "load": float}

    def start(self, s, rng):
        s.capacity = self.strength

    def step(self, s, rng):
        s.capacity -= rng.gamma(0.5, 24.0)
        s.load = rng.gumbel(self.traffic, self.scatter)


@problem("stay-cable", 8.74728e-12, hit="value < 1")
def stay_cable(rng, strands=19, tension=8.0):
    """A cable of brittle strands that share their load has a safety factor below one."""
    strengths = np.sort(rng.weibull(9.0, strands))
    capacity = np.max(strengths * np.arange(strands, 0, -1))
    return capacity / rng.normal(tension, 0.04 * tension)


@problem("bowed-column", 9.24015e-12, hit="value > 1")
def bowed_column(rng, dead=350e3):
    """A steel column with an initial bow is loaded past its Perry-Robertson resistance."""
    area, inertia, fibre, length = 7810.0, 2.0e7, 100.0, 4500.0
    yield_stress = rng.lognormal(math.log(390), 0.06)
    euler = math.pi**2 * rng.normal(205e3, 6e3) * inertia / length**2 / area
    imperfection = abs(rng.normal(0, length / 1200)) * fibre * area / inertia
    half = (yield_stress + (1 + imperfection) * euler) / 2
    resistance = area * (half - math.sqrt(half**2 - yield_stress * euler))
    return (dead + rng.gumbel(200e3, 35e3)) / resistance


# Elections and polling


@problem("audit-wrong-winner", 1.12952e-09, hit="ratio >= 1000", horizon=800)
@attrs.frozen
class AuditWrongWinner(sk.Model):
    """A ballot-polling audit confirms, within 800 ballots, a reported winner who in truth lost."""

    reported: float = 0.55
    for_winner: int = 2200
    for_loser: int = 2600
    spoiled: int = 200

    state = {"winner": int, "loser": int, "blank": int, "ratio": float}

    def start(self, s, rng):
        s.winner = self.for_winner
        s.loser = self.for_loser
        s.blank = self.spoiled
        s.ratio = 1.0

    def step(self, s, rng):
        ballot = rng.integers(0, s.winner + s.loser + s.blank)
        if ballot < s.winner:
            s.winner -= 1
            s.ratio *= 2 * self.reported
        elif ballot < s.winner + s.loser:
            s.loser -= 1
            s.ratio *= 2 * (1 - self.reported)
        else:
            s.blank -= 1


@problem("polling-place-line", 2.03100e-13, hit="voters >= 140", horizon=156)
@attrs.frozen
class PollingPlaceLine(sk.Model):
    """In a day of five-minute periods, with two rushes and machines that jam, 140 voters queue."""

    machines: int = 12
    finish: float = 0.8
    jam: float = 0.004
    repair: float = 0.15

    state = {"voters": int, "jammed": int, "period": int}

    def start(self, s, rng):
        s.voters = 10

    def step(self, s, rng):
        hour = 7 + s.period / 12
        rate = 4 + 4 * math.exp(-((hour - 8) ** 2)) + 5 * math.exp(-((hour - 17.5) ** 2) / 2)
        working = self.machines - s.jammed
        s.voters -= rng.binomial(min(s.voters, working), self.finish)
        s.voters += rng.poisson(rate)
        s.jammed += rng.binomial(working, self.jam) - rng.binomial(s.jammed, self.repair)
        s.period += 1


ELECTORS = np.array([29, 20, 18, 16, 16, 15, 13, 11, 10, 10, 9, 6, 6, 4, 38])
LEADS = np.array([7.0, 11, 3, 13, 6, 7, 16, 8, 12, 14, 18, 4, 11, 14, 2])


@problem("electoral-upset", 1.49475e-07, hit="value >= 270")
def electoral_upset(rng, safe=70, national=1.5):
    """The underdog wins the electoral college through national and state polling errors."""
    swing = national * rng.standard_t(12)
    margins = LEADS - swing + rng.logistic(0, 1.3, len(LEADS))
    return safe + ELECTORS[margins < 0].sum()


@problem("exit-poll-miss", 1.24603e-14, hit="value > 0.1552")
def exit_poll_miss(rng, precincts=40, interviews=50):
    """A clustered exit poll misses a true share of 45% by over 15.5 points, either way."""
    support = rng.beta(9, 11, precincts)
    return abs(rng.binomial(interviews, support).sum() / (precincts * interviews) - 0.45)

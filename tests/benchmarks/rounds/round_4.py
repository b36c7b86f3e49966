"""Queues and telephony, seismology, finance and insurance, neuroscience, and manufacturing."""

import math

import attrs
import numpy as np
from scipy import signal, stats

# isort: split
import splitkit as sk

# isort: split
from rounds.registry import registry

PROBLEMS, problem = registry()


# Queues and telephony


@problem("redial-storm", 1.8998e-09, hit="orbit >= 35", horizon=120)
@attrs.frozen
class RedialStorm(sk.Model):
    """Blocked callers redial a group of trunks. Do too many pile up within two hours?"""

    trunks: int = 20
    calls_per_minute: float = 4.5
    holding_minutes: float = 3.0
    redial_rate: float = 0.5
    persistence: float = 0.85

    state = {"busy": int, "orbit": int, "t": float}

    def start(self, s, rng):
        s.busy = 13

    def step(self, s, rng):
        hangups = s.busy / self.holding_minutes
        total = self.calls_per_minute + hangups + s.orbit * self.redial_rate
        s.t += rng.exponential(1 / total)
        u = rng.uniform(0, total)
        if u < hangups:
            s.busy -= 1
            return
        if u >= hangups + self.calls_per_minute:
            s.orbit -= 1
        if s.busy < self.trunks:
            s.busy += 1
        elif rng.random() < self.persistence:
            s.orbit += 1


@problem("server-wait", 5.9239e-10, hit="wait >= 60", stop="wait <= 0")
@attrs.frozen
class ServerWait(sk.Model):
    """Does a request wait 60 ms within one busy period of a server with lognormal work?"""

    mean_gap: float = 2.0
    sigma: float = 0.65

    state = {"wait": float}

    def start(self, s, rng):
        s.wait = 1.0

    def step(self, s, rng):
        service = rng.lognormal(0.0, self.sigma)
        gap = rng.gamma(2.0, self.mean_gap / 2)
        s.wait = max(0.0, s.wait + service - gap)


@problem("uplink-outage", 3.9230e-14, hit="sinr_db < -24")
def uplink_outage(rng):
    """A four-antenna receiver under shadowing, Rayleigh fading and five interfering cells."""
    h = (rng.standard_normal(4) + 1j * rng.standard_normal(4)) / np.sqrt(2)
    shadow_db = rng.normal(0, 4)
    wanted = 10 ** ((22 + shadow_db) / 10) * np.sum(np.abs(h) ** 2)
    interference = rng.exponential([2.0, 1.2, 0.7, 0.4, 0.2]).sum()
    return {"sinr_db": 10 * np.log10(wanted / (1 + interference))}


@problem("voice-multiplexer", 6.4823e-14, hit="value > 28")
def voice_multiplexer(rng, sources=80, frame=100.0):
    """Backlog, in packets, on a link shared by periodic voice streams with random phases."""
    backlog = last = 0.0
    for arrival in np.sort(rng.uniform(0, frame, sources)).tolist():
        backlog = max(0.0, backlog - (arrival - last)) + 1
        last = arrival
    return max(0.0, backlog - (frame - last))


# Seismology


@problem("aftershock-cascade", 2.9997e-08, hit="events >= 600", stop="pending == 0")
@attrs.frozen
class AftershockCascade(sk.Model):
    """Does one quake set off a swarm of 600, by ETAS branching on Gutenberg-Richter sizes?"""

    b_value: float = 1.0
    magnitude_range: float = 3.0
    productivity: float = 0.16
    alpha: float = 0.8

    state = {"events": int, "pending": int}

    def start(self, s, rng):
        s.events = 1
        s.pending = 1

    def step(self, s, rng):
        mass = 1 - 10 ** (-self.b_value * self.magnitude_range)
        excess = -math.log10(1 - mass * rng.random()) / self.b_value
        children = rng.poisson(self.productivity * 10 ** (self.alpha * excess))
        s.events += children
        s.pending += children - 1


@problem("repeat-ruptures", 3.1943e-10, hit="ruptures >= 3", horizon=100)
@attrs.frozen
class RepeatRuptures(sk.Model):
    """A fault is a Brownian relaxation oscillator. Does it break three times in a century?"""

    recurrence_years: float = 150.0
    aperiodicity: float = 0.35

    state = {"load": float, "ruptures": int}

    def start(self, s, rng):
        s.load = 0.6

    def step(self, s, rng):
        rate = 1 / self.recurrence_years
        s.load += rate + self.aperiodicity * math.sqrt(rate) * rng.standard_normal()
        if s.load >= 1:
            s.load = 0.0
            s.ruptures += 1


@problem("site-hazard", 1.3898e-06, hit="value > 0.9")
def site_hazard(rng):
    """The year's greatest peak ground acceleration, in g, at a site 15 km off a long fault."""
    beta = 0.9 * np.log(10)
    peak = 0.0
    for _ in range(rng.poisson(0.4)):
        magnitude = stats.truncexpon.rvs(2.5 * beta, loc=5, scale=1 / beta, random_state=rng)
        distance = math.hypot(rng.uniform(-40, 80), 15)
        median = -0.4 + 0.75 * (magnitude - 6) - 0.08 * (magnitude - 6) ** 2
        median -= 0.75 * math.log(distance) + 0.006 * distance
        peak = max(peak, math.exp(median + rng.normal(0, 0.3) + rng.normal(0, 0.45)))
    return peak


STATION_KM = np.array([18, 25, 33, 41, 52, 60, 74, 88, 97, 115, 130, 155])


@problem("unlocated-quake", 1.2649e-11, hit="value > 0")
def unlocated_quake(rng, magnitude=3.0):
    """True if fewer than four of twelve stations pick a quake, so that it cannot be located."""
    online = rng.random(12) > 0.03
    log_signal = magnitude + rng.normal(0, 0.15) - 1.11 * np.log10(STATION_KM) - 0.0019 * STATION_KM
    log_noise = rng.normal(-0.9, 0.3, 12)
    picks = online & (log_signal - log_noise > np.log10(3))
    return bool(picks.sum() < 4)


# Finance and insurance


@problem("insurer-ruin", 1.4708e-06, hit="surplus < 0", horizon=40)
@attrs.frozen
class InsurerRuin(sk.Model):
    """Ruin within 40 quarters, with power-law losses and dividends paid above a barrier."""

    capital: float = 400.0
    premium: float = 12.0
    interest: float = 0.005
    tail_index: float = 5.0
    loss_scale: float = 40.0

    state = {"surplus": float}

    def start(self, s, rng):
        s.surplus = self.capital

    def step(self, s, rng):
        losses = self.loss_scale / rng.gamma(self.tail_index, 1.0)
        s.surplus = s.surplus * (1 + self.interest) + self.premium - losses
        s.surplus = min(s.surplus, 1.25 * self.capital)


@problem("fund-drawdown", 1.7661e-08, hit="drawdown >= 0.55", horizon=252)
@attrs.frozen
class FundDrawdown(sk.Model):
    """A fund switches between calm and stress. Does it fall 55% from a peak within a year?"""

    calm_drift: float = 0.0004
    calm_vol: float = 0.005
    stress_drift: float = -0.0008
    stress_vol: float = 0.013
    onset: float = 0.01
    recovery: float = 0.08

    state = {"nav": float, "peak": float, "drawdown": float, "stressed": bool}

    def start(self, s, rng):
        s.nav = 100.0
        s.peak = 100.0

    def step(self, s, rng):
        if rng.random() < (self.recovery if s.stressed else self.onset):
            s.stressed = not s.stressed
        if s.stressed:
            s.nav *= math.exp(rng.normal(self.stress_drift, self.stress_vol))
        else:
            s.nav *= math.exp(rng.normal(self.calm_drift, self.calm_vol))
        s.peak = max(s.peak, s.nav)
        s.drawdown = 1 - s.nav / s.peak


EXPOSURES = np.repeat([5, 2, 1], [10, 20, 30])
DEFAULT_POINTS = stats.t.ppf(np.repeat([0.001, 0.005, 0.02], [10, 20, 30]), 12)


@problem("loan-book", 2.1200e-08, hit="value >= 90")
def loan_book(rng, correlation=0.15):
    """A year's default loss, in millions, on 60 loans in three grades under a t copula."""
    economy = rng.standard_normal()
    assets = np.sqrt(correlation) * economy + np.sqrt(1 - correlation) * rng.standard_normal(60)
    assets /= np.sqrt(rng.chisquare(12) / 12)
    return EXPOSURES[assets < DEFAULT_POINTS].sum()


@problem("reinsurance-layer", 1.1679e-13, hit="value > 220")
def reinsurance_layer(rng):
    """A year's cost of a 25 excess of 2 layer, with negative binomial counts of Weibull claims."""
    claims = 1.5 * rng.weibull(0.6, rng.negative_binomial(8, 0.5))
    return np.clip(claims - 2, 0, 25).sum()


# Neuroscience


@problem("spontaneous-spike", 3.2417e-10, hit="v >= -40", horizon=400)
@attrs.frozen
class SpontaneousSpike(sk.Model):
    """Does a resting exponential integrate-and-fire neuron spike from noise within 200 ms?"""

    rest: float = -65.0
    threshold: float = -52.0
    sharpness: float = 2.0
    tau: float = 10.0
    noise_mv: float = 2.2
    dt: float = 0.5

    state = {"v": float}

    def start(self, s, rng):
        s.v = self.rest

    def step(self, s, rng):
        upswing = self.sharpness * math.exp((s.v - self.threshold) / self.sharpness)
        s.v += (self.rest - s.v + upswing) * self.dt / self.tau
        s.v += self.noise_mv * math.sqrt(2 * self.dt / self.tau) * rng.standard_normal()


@problem("calcium-puff", 5.1888e-09, hit="active >= 20", horizon=200)
@attrs.frozen
class CalciumPuff(sk.Model):
    """Do half of a dendrite's 40 release channels, which calcium couples, open at once in 0.2 s?"""

    channels: int = 40
    basal: float = 0.006
    coupling: float = 0.003
    inactivation: float = 0.25
    recovery: float = 0.05

    state = {"active": int, "refractory": int}

    def start(self, s, rng):
        s.active = 1

    def step(self, s, rng):
        closed = self.channels - s.active - s.refractory
        opening = rng.binomial(closed, 1 - math.exp(-self.basal - self.coupling * s.active))
        shutting = rng.binomial(s.active, self.inactivation)
        recovering = rng.binomial(s.refractory, self.recovery)
        s.active += opening - shutting
        s.refractory += shutting - recovering


@problem("synaptic-failure", 2.9970e-11, hit="charge < 140")
def synaptic_failure(rng, sites=24):
    """The charge, in fC, that a burst of five spikes drives through a depressing synapse."""
    docked = np.ones(sites, dtype=bool)
    charge = 0.0
    for p_release in (0.3, 0.4, 0.45, 0.5, 0.5):
        released = docked & (rng.random(sites) < p_release)
        charge += rng.gamma(6, 2.5, released.sum()).sum()
        docked &= ~released
        docked |= rng.random(sites) < 0.15
    return {"charge": charge + rng.normal(0, 8)}


@problem("eeg-cluster", 2.6474e-06, hit="value >= 22")
def eeg_cluster(rng, samples=150, rho=0.8):
    """The longest run above z = 1.96 in an EEG epoch that holds only autocorrelated noise."""
    shocks = rng.standard_normal(samples)
    shocks[1:] *= np.sqrt(1 - rho**2)
    z = signal.lfilter([1], [1, -rho], shocks)
    edges = np.flatnonzero(np.diff(np.concatenate(([0], z > 1.96, [0]))))
    return (edges[1::2] - edges[::2]).max(initial=0)


# Manufacturing


@problem("lost-shift", 4.5514e-07, hit="lost >= 170", horizon=480)
@attrs.frozen
class LostShift(sk.Model):
    """A press feeds a welder through a buffer. Are 170 of a shift's 480 cycles lost?"""

    capacity: int = 12
    press_failure: float = 0.01
    press_repair: float = 0.15
    welder_failure: float = 0.008
    welder_repair: float = 0.2

    state = {"press_down": bool, "welder_down": bool, "stock": int, "lost": int}

    def start(self, s, rng):
        s.stock = 6

    def step(self, s, rng):
        if rng.random() < (self.press_repair if s.press_down else self.press_failure):
            s.press_down = not s.press_down
        if rng.random() < (self.welder_repair if s.welder_down else self.welder_failure):
            s.welder_down = not s.welder_down
        if s.welder_down or s.stock == 0:
            s.lost += 1
        else:
            s.stock -= 1
        if not s.press_down and s.stock < self.capacity:
            s.stock += 1


@problem("tool-wear", 4.2004e-11, hit="wear >= 300", horizon=80)
@attrs.frozen
class ToolWear(sk.Model):
    """Does an insert's flank wear reach 300 microns before its planned change at 80 parts?"""

    wear_scale: float = 0.8
    lot_spread: float = 0.08
    chip_chance: float = 0.01

    state = {"wear": float, "abrasiveness": float}

    def start(self, s, rng):
        s.abrasiveness = rng.lognormal(0.0, self.lot_spread)
        s.wear = 30.0

    def step(self, s, rng):
        scale = self.wear_scale * s.abrasiveness
        s.wear += rng.gamma(1.5, scale)
        if rng.random() < self.chip_chance:
            s.wear += rng.gamma(12.0, scale)


@problem("shaft-end-play", 4.6160e-09, hit="play < 0.02 or play > 0.39")
def shaft_end_play(rng):
    """Is a gearbox shaft's end play, in mm, out of its limits once eight parts are stacked?"""
    housing = rng.normal(80.2, 0.015)
    bearings = rng.triangular(14.97, 15.0, 15.03, 2)
    spacers = rng.uniform(4.98, 5.02, 3)
    gear = rng.normal(33.5, 0.012)
    circlip = rng.logistic(1.5, 0.004)
    return {"play": housing - bearings.sum() - spacers.sum() - gear - circlip}


@problem("flange-gauge", 1.5211e-12, hit="value > 0")
def flange_gauge(rng, zone=0.32):
    """True if a flange fails the true-position gauge on any of its eight drilled holes."""
    fixture = rng.normal(0, 0.012, 2)
    for _ in range(8):
        dx, dy = fixture + rng.normal(0, 0.018, 2)
        bonus = rng.uniform(0, 0.04)
        if 2 * math.hypot(dx, dy) > zone + bonus:
            return True
    return False

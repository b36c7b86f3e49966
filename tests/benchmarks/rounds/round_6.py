"""Twenty problems from sport, agriculture, climate, logistics and machine learning."""

import math

import attrs
import numpy as np
from rounds.registry import registry

import splitkit as sk

PROBLEMS, problem = registry()

# Sport


@problem("cricket-total", 1.5823e-14, hit="runs >= 290", stop="wickets >= 10", horizon=120)
@attrs.frozen
class Innings(sk.Model):
    """A side makes a record total in 120 balls. Later batters hit fewer boundaries."""

    out: float = 0.05
    four: float = 0.115
    six: float = 0.045

    state = {"runs": int, "wickets": int}

    def start(self, s, rng):
        s.runs = 0
        s.wickets = 0

    def step(self, s, rng):
        if rng.random() < self.out + 0.004 * s.wickets:
            s.wickets += 1
            return
        skill = 1 - 0.06 * s.wickets
        shot = rng.random()
        if shot < self.six * skill:
            s.runs += 6
        elif shot < (self.six + self.four) * skill:
            s.runs += 4
        elif shot < 0.23:
            s.runs += 2
        elif shot < 0.62:
            s.runs += 1


@problem("chess-rating", 1.9451e-13, hit="rating >= 1830", horizon=250)
@attrs.frozen
class Elo(sk.Model):
    """A player of strength 1500, paired near her rating, reaches 1830 within 250 games."""

    strength: float = 1500.0
    k: float = 20.0
    pairing: float = 100.0

    state = {"rating": float}

    def start(self, s, rng):
        s.rating = self.strength

    def step(self, s, rng):
        opponent = rng.normal(s.rating, self.pairing)
        expected = 1 / (1 + 10 ** ((opponent - s.rating) / 400))
        won = rng.random() < 1 / (1 + 10 ** ((opponent - self.strength) / 400))
        s.rating += self.k * ((1.0 if won else 0.0) - expected)


# Usual mark, its spread, +1 if more is better, and the scoring table's A, B and C.
DECATHLON = [
    (10.95, 0.12, -1, 25.4347, 18.0, 1.81),
    (725.0, 18.0, 1, 0.14354, 220.0, 1.4),
    (14.2, 0.45, 1, 51.39, 1.5, 1.05),
    (199.0, 4.5, 1, 0.8465, 75.0, 1.42),
    (49.2, 0.65, -1, 1.53775, 82.0, 1.81),
    (14.5, 0.22, -1, 5.74352, 28.5, 1.92),
    (43.5, 2.1, 1, 12.91, 4.0, 1.1),
    (480.0, 16.0, 1, 0.2797, 100.0, 1.35),
    (59.0, 3.2, 1, 10.14, 7.0, 1.08),
    (276.0, 7.0, -1, 0.03768, 480.0, 1.85),
]


@problem("decathlon-record", 2.7737e-10, hit="value >= 9300")
def decathlon(rng):
    """An 8000-point athlete scores 9300. His form is shared by the events; any may be fouled."""
    form = rng.normal()
    total = 0
    for usual, spread, sign, a, b, c in DECATHLON:
        mark = usual + sign * spread * (0.4 * form + rng.normal())
        if rng.random() > 0.01:
            total += int(a * max(sign * (mark - b), 0.0) ** c)
    return total


@problem("long-jump", 8.3767e-11, hit="value > 8.95")
def long_jump(rng):
    """The best legal jump of six beats 8.95 m. Fouls and winds above 2 m/s do not count."""
    form = rng.normal(7.95, 0.09)
    best = 0.0
    for _ in range(6):
        wind = rng.normal(0.8, 1.1)
        short_of_board = rng.normal(0.06, 0.07)
        distance = form + 0.05 * wind - short_of_board + rng.normal(0, 0.12)
        if short_of_board >= 0 and wind <= 2.0:
            best = max(best, distance)
    return best


# Agriculture


@problem("herd-outbreak", 2.1756e-11, hit="cases >= 90", stop="infectious == 0")
@attrs.frozen
class Herd(sk.Model):
    """One sick cow leads to 90 cases in a vaccinated herd of 150, by the Reed-Frost model."""

    cows: int = 150
    r0: float = 0.7

    state = {"susceptible": int, "infectious": int, "cases": int}

    def start(self, s, rng):
        s.susceptible = self.cows - 1
        s.infectious = 1
        s.cases = 1

    def step(self, s, rng):
        risk = 1 - math.exp(-self.r0 * s.infectious / self.cows)
        s.infectious = rng.binomial(s.susceptible, risk)
        s.susceptible -= s.infectious
        s.cases += s.infectious


@problem("resistant-weeds", 3.4213e-6, hit="share >= 0.5", horizon=25)
@attrs.frozen
class Weeds(sk.Model):
    """Half of a weed patch turns resistant in 25 seasons. Resistance pays only when sprayed."""

    plants: int = 400
    spraying: float = 0.25
    advantage: float = 1.5
    cost: float = 0.75
    inflow: float = 1e-4

    state = {"share": float}

    def start(self, s, rng):
        s.share = 0.0

    def step(self, s, rng):
        fitness = self.advantage if rng.random() < self.spraying else self.cost
        seed = s.share * fitness / (s.share * fitness + 1 - s.share)
        seed += self.inflow * (1 - seed)
        s.share = rng.binomial(self.plants, seed) / self.plants


@problem("hail-season", 1.2360e-12, hit="value < 0.5")
def hail_season(rng):
    """Hail leaves an orchard under 0.5 t/ha of 45. Each storm takes a share of what is left."""
    storminess = rng.gamma(4.0, 0.25)
    crop = 45.0
    for _ in range(rng.poisson(1.2 * storminess)):
        crop *= 1 - rng.beta(1.0, 9.0)
    return crop


@problem("spray-residue", 1.5644e-13, hit="residue > 5")
def spray_residue(rng):
    """Fungicide on lettuce exceeds 5 mg/kg at harvest, after decay and wash-off by rain."""
    deposit = rng.lognormal(math.log(2.0), 0.35)
    half_life = rng.gamma(9.0, 0.35)
    days = rng.uniform(12, 21)
    showers = rng.poisson(0.2 * days)
    return {"residue": deposit * 0.5 ** (days / half_life) * 0.7**showers, "days": days}


# Climate


@problem("overturning-collapse", 1.3603e-15, hit="salinity >= 1.0", horizon=400)
@attrs.frozen
class Overturning(sk.Model):
    """Cessi's box model of the ocean tips to weak flow while the fresh water slowly grows."""

    freshwater: float = 1.0
    trend: float = 0.0003
    exchange: float = 6.2
    noise: float = 0.06
    dt: float = 0.05

    state = {"salinity": float, "forcing": float}

    def start(self, s, rng):
        s.salinity = 0.2
        s.forcing = self.freshwater

    def step(self, s, rng):
        y = s.salinity
        drift = s.forcing - y * (1 + self.exchange * (1 - y) ** 2)
        s.salinity += drift * self.dt + self.noise * math.sqrt(self.dt) * rng.normal()
        s.forcing += self.trend


@problem("failed-monsoon", 2.7328e-11, hit="day == 122 and rain < 100", horizon=122)
@attrs.frozen
class Monsoon(sk.Model):
    """Under 100 mm falls in a season of 122 days, by Richardson's weather generator."""

    wet_after_dry: float = 0.35
    wet_after_wet: float = 0.7
    shape: float = 0.75
    scale: float = 16.0

    state = {"day": int, "wet": bool, "rain": float}

    def start(self, s, rng):
        s.wet = False

    def step(self, s, rng):
        s.day += 1
        s.wet = rng.random() < (self.wet_after_wet if s.wet else self.wet_after_dry)
        if s.wet:
            s.rain += rng.gamma(self.shape, self.scale)


@problem("heat-wave", 9.5767e-7, hit="value > 39")
def heat_wave(rng):
    """Five days in a row pass 39 degrees in a summer with persistent anomalies."""
    normal = 23 + 4 * np.sin(np.pi * np.arange(92) / 91)
    anomaly = np.empty(92)
    anomaly[0] = rng.normal(0, 3.0)
    for day in range(1, 92):
        anomaly[day] = 0.8 * anomaly[day - 1] + rng.normal(0, 1.8)
    spells = np.lib.stride_tricks.sliding_window_view(normal + anomaly, 5)
    return spells.min(axis=1).max()


@problem("sea-wall", 5.7508e-7, hit="value > 7.5")
def sea_wall(rng):
    """In one year late in the century, sea rise, tide and a storm surge top a 7.5 m wall."""
    rise = rng.lognormal(math.log(0.55), 0.3)
    storms = rng.poisson(5.0)
    tides = 1.6 * np.cos(rng.uniform(0, 2 * np.pi, storms))
    surges = 0.6 + 0.22 / 0.05 * ((1 - rng.random(storms)) ** -0.05 - 1)
    return rise + np.max(tides + surges, initial=1.6)


# Logistics


@problem("berth-wait", 3.5553e-9, hit="wait >= 336", horizon=365)
@attrs.frozen
class Berth(sk.Model):
    """One of a year's 365 ships waits two weeks at anchor for the only berth."""

    between_ships: float = 24.0
    holds: int = 3
    hours_per_hold: float = 4.0

    state = {"wait": float}

    def start(self, s, rng):
        s.wait = 0.0

    def step(self, s, rng):
        unloading = rng.gamma(self.holds, self.hours_per_hold)
        s.wait = max(0.0, s.wait + unloading - rng.exponential(self.between_ships))


@problem("depot-backlog", 8.9125e-15, hit="stock <= -150", horizon=90)
@attrs.frozen
class Depot(sk.Model):
    """Back orders reach 150 in a quarter. One order is open at a time, and takes 2 to 5 days."""

    reorder_at: int = 40
    batch: int = 80
    daily_demand: float = 6.0

    state = {"stock": int, "due_in": int}

    def start(self, s, rng):
        s.stock = self.batch

    def step(self, s, rng):
        if s.due_in > 0:
            s.due_in -= 1
            if s.due_in == 0:
                s.stock += self.batch
        s.stock -= rng.negative_binomial(2, 2 / (2 + self.daily_demand))
        if s.due_in == 0 and s.stock <= self.reorder_at:
            s.due_in = rng.integers(2, 6)


@problem("axle-overload", 1.2642e-9, hit="value > 11500")
def axle_load(rng):
    """A drive axle carries over 11.5 t. A few of the 26 pallets are heavier than declared."""
    position = np.repeat(np.linspace(0.6, 12.6, 13), 2)
    weight = rng.normal(650, 70, 26)
    misdeclared = rng.random(26) < 0.02
    weight[misdeclared] += rng.normal(400, 100, misdeclared.sum())
    return 3200 + 0.75 * np.sum(weight * (1 - position / 13.2))


# Median hours of a leg, its log spread, and hours between departures from the next hub.
LEGS = [(5.0, 0.25, 6.0), (14.0, 0.15, 12.0), (9.0, 0.2, 8.0)]


@problem("late-parcel", 5.8818e-10, hit="value > 120")
def parcel(rng):
    """A parcel takes over five days through three timetabled hubs, where it may be left behind."""
    clock = 0.0
    for median, spread, headway in LEGS:
        clock += median * rng.lognormal(0, spread)
        clock = headway * math.ceil(clock / headway)
        while rng.random() < 0.03:
            clock += headway
    return clock + 4 * rng.weibull(1.8)


# Machine learning


@problem("sgd-spike", 1.0863e-12, hit="loss >= 50", horizon=300)
@attrs.frozen
class Descent(sk.Model):
    """Minibatch descent on a line's slope, begun at the optimum, has a spike in its loss."""

    rate: float = 0.5
    batch: int = 4
    label_noise: float = 0.5

    state = {"w": float, "loss": float}

    def start(self, s, rng):
        s.w = 2.0

    def step(self, s, rng):
        x = rng.normal(0.0, 1.0, self.batch)
        y = 2.0 * x + rng.normal(0.0, self.label_noise, self.batch)
        s.w -= self.rate * np.mean((s.w * x - y) * x)
        s.loss = 0.5 * (s.w - 2.0) ** 2


@problem("bandit-regret", 1.7171e-7, hit="bad_pulls >= 100", horizon=140)
@attrs.frozen
class Bandit(sk.Model):
    """UCB1 gives 100 of 140 visitors the worse of two pages."""

    good: float = 0.65
    bad: float = 0.35

    state = {"good_pulls": int, "bad_pulls": int, "good_wins": int, "bad_wins": int}

    def start(self, s, rng):
        s.good_pulls = 0
        s.bad_pulls = 0

    def bound(self, wins, pulls, total):
        if pulls == 0:
            return math.inf
        return wins / pulls + math.sqrt(2 * math.log(total) / pulls)

    def step(self, s, rng):
        n = s.good_pulls + s.bad_pulls
        if self.bound(s.good_wins, s.good_pulls, n) >= self.bound(s.bad_wins, s.bad_pulls, n):
            s.good_pulls += 1
            s.good_wins += int(rng.random() < self.good)
        else:
            s.bad_pulls += 1
            s.bad_wins += int(rng.random() < self.bad)


@problem("lucky-auc", 2.0491e-10, hit="value > 0.951")
def best_auc(rng):
    """The best of five useless classifiers has an AUC over 0.951 on 20 sick and 40 well cases."""
    best = 0.0
    for _ in range(5):
        sick, well = rng.beta(2, 5, 20), rng.beta(2, 5, 40)
        best = max(best, np.mean(sick[:, None] > well[None, :]))
    return best


@problem("relu-gain", 1.6103e-9, hit="value > 20")
def relu_gain(rng):
    """A fresh He-initialised ReLU net, 6 deep and 16 wide, makes its input 20 times as long."""
    x = np.ones(16) / 4
    for _ in range(6):
        x = np.maximum(rng.normal(0, math.sqrt(2 / 16), (16, 16)) @ x, 0)
    return np.linalg.norm(x)

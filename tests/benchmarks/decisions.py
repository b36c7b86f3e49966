"""What a sweep and a search for a parameter cost beside single runs, and how often they cover."""

import math
import sys

import attrs
import numpy as np
from scipy import integrate, optimize, stats

import splitkit as sk

RUN = {"rel_error": 0.05, "workers": 1, "progress": False}
WORDS = np.array([[(-1) ** (i & j).bit_count() for j in range(8)] for i in range(8)], float)


def decoder(rng, snr=6.0):
    """By how much the best wrong word of an orthogonal code beats the right one."""
    scores = WORDS @ (WORDS[0] + 10 ** (-snr / 20) * rng.standard_normal(8))
    return scores[1:].max() - scores[0]


def error_rate(snr):
    lead = math.sqrt(8) * 10 ** (snr / 20)

    def density(x):
        return -stats.norm.pdf(x) * math.expm1(7 * stats.norm.logcdf(x + lead))

    return integrate.quad(density, -15, 10, points=[-lead / 2], epsabs=0)[0]


@attrs.frozen
class Insurer(sk.Model):
    premium: float = 2.0
    state = {"loss": float}

    def step(self, s, rng):
        s.loss += rng.exponential(1.0) - rng.exponential(self.premium)


def shortage(rng, spares=3):
    return rng.poisson(2.0, 3).sum() - spares


SNR = optimize.brentq(lambda snr: math.log(error_rate(snr) / 1e-6), 0, 12)
PREMIUM = optimize.brentq(lambda c: -30 * (1 - 1 / c) - math.log(c * 1e-6), 1, 50)
SPARES = int(stats.poisson.isf(1e-6, 6))
SEARCHES = {
    "snr": (decoder, {"hit": "value > 0"}, [0, 15], SNR),
    "spares": (shortage, {"hit": "value > 0"}, [1, 40], SPARES),
    "premium": (Insurer(), {"hit": "loss > 30", "stop": "loss < -25"}, [1, 50], PREMIUM),
}


def search(name, seeds):
    model, event, between, true = SEARCHES[name]
    target = {"parameter": name, "probability": 1e-6, "between": between}
    found = [sk.estimate(model, **event, solve=target, seed=seed, **RUN) for seed in range(seeds)]
    at_root = {"use": model, "parameters": {name: true}} if callable(model) else Insurer(true)
    single = [sk.estimate(at_root, **event, seed=seed, **RUN) for seed in range(min(seeds, 4))]
    covered = sum(each.interval[0] <= true <= each.interval[1] for each in found)
    cost = np.mean([each.steps for each in found]) / np.mean([each.steps for each in single])
    print(f"{name}: {covered} of {seeds} cover, at {cost:.1f} times the steps of one estimate")


def sweep(seeds):
    snrs, steps, gaps = np.arange(3.0, 11.0), np.zeros(2), []
    study = {"hit": "value > 0", "matrix": {"model.parameters.snr": snrs}, **RUN}
    for seed in range(seeds):
        shared = sk.compare(decoder, **study, seed=seed).results
        alone = sk.compare(decoder, **study, seed=seed, second_opinion=False).results
        steps += sum(each.steps for each in shared), np.mean([each.steps for each in alone])
        pairs = zip(shared, snrs, strict=True)
        gaps += [(each.estimate - error_rate(snr)) / each.std_error for each, snr in pairs]
    within = np.sum(np.abs(gaps) < 2)
    print(f"sweep: {steps[0] / steps[1]:.1f} single runs; {within} of {len(gaps)} within 2 errors")


if __name__ == "__main__":
    for argument in sys.argv[1:] or ["sweep=4", "snr=30", "spares=10", "premium=10"]:
        name, count = argument.split("=")
        sweep(int(count)) if name == "sweep" else search(name, int(count))

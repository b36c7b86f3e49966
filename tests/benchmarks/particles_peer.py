"""Runs the Gaussian walk in the `particles` library. It is started in that library's environment.

Arguments: style, particles, replicates, strength, level, steps. It prints the estimates and the
CPU seconds as JSON.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import particles
from particles import distributions
from scipy.special import ndtri

style = sys.argv[1]
size, replicates, strength, level, steps = map(json.loads, sys.argv[2:])
rng = np.random.Generator(np.random.SFC64(1))


class Walk(particles.FeynmanKac):
    """The increment potential at every step but the last."""

    du = 1

    def Gamma0(self, u):
        return ndtri(u)

    def Gamma(self, t, before, u):
        return before + ndtri(u)

    def M0(self, count):
        return rng.standard_normal(count)

    def M(self, t, before):
        return before + rng.standard_normal(len(before))

    def logG(self, t, before, x):
        if t == steps - 1:
            return np.where(x >= level, -strength * before, -np.inf)
        return strength * (x if before is None else x - before)


class LibraryWalk(Walk):
    """Draws through the library's distributions, as its state-space models do."""

    def M0(self, count):
        return distributions.Normal().rvs(size=count)

    def M(self, t, before):
        return distributions.Normal(loc=before).rvs(size=len(before))


def estimate():
    model, options = {
        "library": (LibraryWalk, {}),
        "tuned": (Walk, {"collect": "off"}),
        "quasi": (Walk, {"collect": "off", "qmc": True}),
    }[style]
    run = particles.SMC(fk=model(steps), N=size, resampling="systematic", ESSrmin=1.0, **options)
    with np.errstate(all="ignore"):
        run.run()
    return float(np.nan_to_num(np.exp(run.logLt)))


np.random.seed(1)  # noqa: NPY002
estimate()  # compiles its resampling
began = time.process_time()
estimates = [estimate() for _ in range(replicates)]
seconds = time.process_time() - began
print(json.dumps({"estimates": estimates, "seconds": seconds, "version": version("particles")}))

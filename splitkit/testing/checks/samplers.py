"""A sampler's law covers the model's: it loses no branch, and no tail of a normal."""

import math

import attrs
import numpy as np

from splitkit.errors import CombinationError
from splitkit.parts.model import Model, State
from splitkit.parts.sampler import Draw, hooks_of
from splitkit.testing import chain
from splitkit.testing.checks.general import require_compiled
from splitkit.testing.checks.unbiased import MANY, MANY_INTERPRETED, REPLICATES
from splitkit.testing.statistics import judge, mean_of
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import Failure, Skip

_ALONE = {"levels": "none", "resampling": "systematic", "truncation": "none"}
STEPS, LEVEL, SITES = 2, 2.0, 8


@attrs.frozen
class NormalSum(Model):
    state = {"x": float}

    def start(self, s: State, rng: np.random.Generator) -> None:
        s.x = rng.standard_normal()

    def step(self, s: State, rng: np.random.Generator) -> None:
        s.x += rng.standard_normal()


def branches(trial: Bench) -> str:
    """`estimates` fails on a share of 0, even of a side too rare for any mean to show."""
    if not trial.on_chain:
        raise Skip("its case has a model of its own.")
    for leap in (1e-12, chain.STEEP.leap):
        trial.estimates(trial.joined(_ALONE, model=chain.Climber(leap=leap)), 200, 3, 3)
    return ""


def laws(trial: Bench) -> str:
    if not trial.on_chain or "normal" not in hooks_of(trial.part):
        raise Skip("it moves no latent normal of the reference models.")
    question = {"hit": f"abs(x) > {LEVEL}", "stop": None, "horizon": STEPS, "when": "end"}
    try:
        run = trial.joined(_ALONE, model=NormalSum(), **question)
    except CombinationError as refusal:
        raise Skip(refusal.message) from None
    sampler = run.setup.sampler
    for site in range(SITES):
        c = Draw(site, 0, 0.0, -(site % 2), np.zeros(sampler.memo_size))
        sampler.begin(c)
        mixture = [sampler.normal(c, component) for component in range(sampler.components)]
        if (widest := max((sd for share, _, sd in mixture if share), default=1)) ** 2 <= 0.5:
            raise Failure(
                "a law whose tails cover the model's",
                f"a widest sd of {widest:g}, at the site {site}",
                "with none above 0.71 the weights have no variance, and no error bar holds. Give "
                "a share to the model's own law, whose sd is 1.",
            )
    found = trial.estimates(run, MANY if run.program().compiled else MANY_INTERPRETED, REPLICATES)
    exact = math.erfc(LEVEL / math.sqrt(2 * (STEPS + 1)))
    mean = mean_of(
        "the chance of both tails of a sum", found, exact, found.std() > found.mean() / 4
    )
    cause = "its law all but leaves out one tail. Give a share to the model's own law."
    return judge([mean], trial.alarm, cause)


def compiles(trial: Bench) -> str:
    program = trial.run.program()
    steering = program.propagator.steering
    return require_compiled(program.obstacle or (steering.obstacle if steering else ""))

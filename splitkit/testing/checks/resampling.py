"""A scheme's mean number of children is the number that it states."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.rows import joined
from splitkit.parts.base import Trait
from splitkit.parts.formulas import Formula
from splitkit.parts.particles import Particles
from splitkit.parts.resampling import Selection
from splitkit.testing.checks.general import false_claim
from splitkit.testing.memory import require_no_memory
from splitkit.testing.paths import Walker, twin
from splitkit.testing.statistics import judge, mean_copies
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import Failure

DRAWS = 1200

_SKEWED = [0.02, 0.55, 0.08, 0.3, 0.05]
_WEIGHTS: tuple[tuple[str, list[float], int], ...] = (
    ("skewed weights", _SKEWED, 7),
    ("skewed weights", _SKEWED, 333),
    ("skewed weights", _SKEWED, 2),
    ("equal weights", [1.0] * 7, 10),
    ("weights of zero", [0, 0.7, 0, 0.3, 0], 5),
    ("tiny weights", [1e-300, 0.6, 1e-17, 0.4, 1e-3, 1e-300], 9),
    ("a single weight", [1.0], 6),
)


def _selections(trial: Bench) -> Iterator[tuple[str, Selection]]:
    """Real states of the trial's model, under weights that are hard to get right."""
    program, rng = trial.run.program(compiled=False), trial.rng("arrivals")
    paths = [Walker(program.process, 6).path(rng) for _ in range(10)]
    pool = joined([path[-2:][0] for path in paths])
    thresholds = range(min(len(getattr(trial.run.setup.levels, "thresholds", None) or ()), 1))
    for name, listed, particles in _WEIGHTS:
        weights = np.array(listed) / sum(listed)
        states = pool[: len(weights)].copy()
        views = (proxies.view(state) for state in states)
        scores = np.array(
            [program.process.importance.score(s, program.process.model) for s in views], float
        )
        values = functools.cache(functools.partial(program.evaluate, states=states))

        def evaluate(formula: Formula, _: np.ndarray, values: Any = values) -> np.ndarray:
            return np.array(values(formula))

        # An arrival's own weight is never 0: a weight of 0 comes from a fitness of 0.
        log_weights = np.log(np.where(weights > 0, weights, 0.1)) - 900
        weights.setflags(write=False)
        selection = Selection(
            arrivals=Particles(states, scores, log_weights, evaluate),
            weights=weights,
            particles=particles,
            mass=float(len(weights)),
            thresholds=thresholds,
        )
        yield f"{name} {listed} with {particles} particles", selection


def _draws(trial: Bench, name: str, c: Selection, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The copies and their expectations, with a row for each draw."""
    scheme, rng = trial.run.setup.resampling, trial.rng(name)
    answers = [
        tuple(map(np.array, scheme.resample(c, rng)))
        for _ in trial.sampling(count, min(count, 200))
    ]
    shape = (len(c.weights),)
    for answer in answers:
        if len(answer) != 2 or answer[0].shape != shape or answer[1].shape != shape:
            raise Failure(
                f"two arrays of {shape[0]} for {name}",
                f"{answer!r:.200}",
                "return each arrival's number of children, and not the parents' indices.",
            )
    copies, expected = map(np.array, zip(*answers, strict=True))
    return copies, expected.astype(float)


def answers(trial: Bench) -> str:
    for name, c in _selections(trial):
        copies, expected = _draws(trial, name, c, 50)
        faults = {
            "whole numbers of children, 0 or more": (copies < 0) | (copies.dtype.kind not in "biu"),
            "finite expectations, 0 or more": ~((expected >= 0) & (expected < math.inf)),
            "no child where none is expected": (copies > 0) & (expected == 0),
        }
        if Trait.BIAS not in trial.part.provides():
            faults["an expectation above 0 for every weight"] = (expected == 0) & (c.weights > 0)
        for wanted, faulty in faults.items():
            for row in np.flatnonzero(faulty.any(axis=1)):
                raise Failure(
                    f"{wanted}, for {name}",
                    f"the children {copies[row].tolist()}, expected {expected[row].tolist()}",
                    "a division by a weight of 0, a cut-off for small weights, counts that are "
                    "floats, or the drawn counts given as their own expectations.",
                )
    return ""


def mean_number(trial: Bench) -> str:
    means = []
    for name, c in _selections(trial):
        copies, expected = _draws(trial, name, c, DRAWS)
        for index in range(len(c.weights)):
            what = f"the mean number of children of arrival {index}, for {name}"
            means.append(mean_copies(what, copies[:, index], expected[:, index]))
        what = f"the mean number of all children, for {name}"
        means.append(mean_copies(what, copies.sum(axis=1), expected.sum(axis=1)))
    return judge(
        means,
        trial.alarm,
        "the second array is not the expectation of the first. Look for rounding that is not "
        "random, places left over that go to a fixed index, or draws that ignore `c.weights`.",
    )


def inputs(trial: Bench) -> str:
    """It changes neither what it is shown nor itself, and draws only from `rng`."""
    scheme, rng = trial.run.setup.resampling, trial.rng("inputs")
    for name, c in _selections(trial):
        for _ in range(5):
            loose, again = attrs.evolve(c, weights=c.weights.copy()), twin(rng)
            first = [np.array(array) for array in scheme.resample(loose, rng)]
            if not np.array_equal(loose.weights, c.weights):
                raise Failure(
                    f"{name} left as they were",
                    str(loose.weights.tolist()),
                    "an operation in place, such as *= or sort(). Work on a copy.",
                )
            second = scheme.resample(c, again)
            if not np.array_equal(first, second, equal_nan=True):
                raise Failure(
                    f"the children {first[0].tolist()} again from the same seed, for {name}",
                    str(np.asarray(second[0]).tolist()),
                    "it draws outside `rng`, or remembers something between selections.",
                )
    require_no_memory(scheme, ["resample"], lambda: scheme.resample(c, twin(rng)))
    return ""


def provides(trial: Bench) -> str:
    if Trait.KEEPS_SURVIVORS in trial.part.provides():
        for name, c in _selections(trial):
            kept = c.weights > 0
            if (left := c.particles - int(kept.sum())) >= 0:
                copies, expected = _draws(trial, name, c, 50)
                fair = np.allclose(expected, kept + left * c.weights)
                if not fair or not copies[:, kept].all() or (copies.sum(1) != c.particles).any():
                    seen = f"for {name}, other than one child each and the rest by weight"
                    raise false_claim(Trait.KEEPS_SURVIVORS, seen)
    return ""

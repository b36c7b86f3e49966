"""A rule's mean number of copies is the number that it states.

Rules have memories, so single answers prove little. They are led along fixed paths that end in
a hit, where the weight that arrives must on average be the weight that set out.
"""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from splitkit.engine.program import Program
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.streams import Purpose, Streams
from splitkit.introspection.members import with_bound_formulas
from splitkit.parts.base import Trait
from splitkit.parts.levels import MAX_THRESHOLDS, thresholds_of
from splitkit.parts.stages import UpTo
from splitkit.parts.truncation import HOOKS, Context, TruncationRule, hooks_of
from splitkit.testing import chain
from splitkit.testing.checks.general import false_claim
from splitkit.testing.memory import require_no_memory
from splitkit.testing.statistics import judge, mean_copies, mean_of
from splitkit.testing.trial import Bench, Run, watchdog
from splitkit.testing.verdicts import HOW_TO_TRY, Failure, Skip

FAMILIES, INTERPRETED_FAMILIES, SPIED_FAMILIES = 50_000, 600, 3
PIECES, FEWEST_SURVIVORS = 5, 200

_PATHS = (
    (1, 2, 3, 4),
    (3, 2),
    (4, 3, 2),
    (6, 5, 4, 3),
    (6, 5, 4, 3, 2, 1),
    (5, 4, 3, 4, 5, 4, 3),
    (2, 5, 1, 3),
)
"""A climb, falls of every depth, a second fall through the same thresholds, and jumps."""

_LAUNCHES = (
    ("a single particle", 1, 0.0),
    ("five siblings", 5, 0.0),
    ("a heavy particle", 1, 2.0),
    ("a light particle", 1, -2.0),
    ("a tiny weight", 1, -600.0),
)

_CAUSE = (
    "the second number is not the expectation of the first. A particle that survives with "
    "probability p has the expectation p: neither 1/p nor 1 − p. And a tag or a counter must be "
    "random at first, and fresh after each use."
)


class _Spy(TruncationRule):
    """Notes a rule's answers, in the interpreter."""

    def __init__(self, rule: Any, weighted: bool) -> None:
        self._weighted = weighted  # then the engine takes no hint from `quiet_levels`
        self.rule, self.answers = rule, list[tuple[int, float]]()
        vars(self)["memo"] = rule.memo
        self._quiet = range(0)

    def scratch_size(self, thresholds: int) -> int:
        return int(self.rule.scratch_size(thresholds))

    def born(self, c: Context, u: float) -> None:
        self._quiet = range(0)
        self.rule.born(c, u)

    def crossed(self, c: Context, rng: np.random.Generator) -> tuple[int, float]:
        answer = self._noted(self.rule.crossed(c, rng), c)
        if c.level not in self._quiet:
            self._quiet = range(0)
        elif answer != (1, 1.0):
            raise Failure(
                f"no action at the levels {list(self._quiet)[:9]}, as `quiet_levels` says",
                f"the answer {answer} at level {c.level}",
                "`quiet_levels` names too many levels, so the engine would skip this crossing.",
            )
        return answer

    def stepped(self, c: Context, rng: np.random.Generator) -> tuple[int, float]:
        lowest, highest = self.rule.quiet_levels(c._replace(score=c.previous_score))
        answer = self._noted(self.rule.stepped(c, rng), c)
        self._quiet = range(lowest, min(highest, MAX_THRESHOLDS) + 1)
        if answer != (1, 1.0) or self._weighted:
            self._quiet = range(0)
        return answer

    def _noted(self, answer: Any, c: Context) -> tuple[int, float]:
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        copies, expected = answer if is_pair else (-1, 0.0)
        whole = isinstance(copies, numbers.Integral | np.bool_) and int(copies) >= 0
        if not whole or not 0 <= expected < math.inf or (copies and not expected):
            raise Failure(
                "a whole number of copies, and a finite expectation that is above 0 if they are",
                f"{answer!r}, at the score {c.score:g} and the log weight {c.log_weight:g}",
                "a branch with no return, copies that are a float, or an overflow.",
            )
        if answer != (1, 1.0):
            self.answers.append((int(copies), float(expected)))
        return int(copies), float(expected)


def _runs(trial: Bench) -> Iterator[tuple[str, Run]]:
    if not trial.on_chain:
        yield "on its own question", trial.run
        return
    for path in _PATHS:
        yield f"along the scores {list(path)}", trial.run.with_(model=chain.scripted(*path))


def _arrived(
    run: Run, program: Program, seed: int, families: int, siblings: int, log_weight: float
) -> tuple[np.ndarray, int]:
    """The share of each independent family's weight that hits, and the number of hits."""
    thresholds = thresholds_of(run.setup.levels)
    setup = attrs.evolve(run.setup, particles=families * siblings * 10)
    simulation = Simulation(setup, program, Streams(seed, Purpose.REPLICATE, 0), watchdog())
    rows = simulation.start(np.zeros(families, np.int64))
    rows["level"] = np.searchsorted(thresholds, rows["score"], "right")
    orders = orders_for(UpTo(), thresholds)
    copies, log_weights = np.full(families, siblings), np.full(families, log_weight)
    with np.errstate(invalid="ignore"):  # as in compiled code
        hits = simulation.propagate(orders, rows, copies, log_weights, independent=True)
    if log_weight == -math.inf:
        return np.zeros(families), len(hits)
    weights = np.bincount(hits["parent"], np.exp(hits["log_weight"] - log_weight), families)
    return weights / siblings, len(hits)


def _answers(trial: Bench, families: int = SPIED_FAMILIES, zero: bool = False) -> np.ndarray:
    """Every answer but (1, 1.0), as rows."""
    setup, rng = trial.run.setup, trial.rng("answers")
    spy = _Spy(
        with_bound_formulas(setup.truncation, setup.model), "log_weight" in setup.model.state
    )
    for _, run in _runs(trial):
        program = run.with_(truncation=spy).program(compiled=False)
        for _, siblings, log_weight in [("", 1, -math.inf)] if zero else _LAUNCHES:
            _arrived(run, program, int(rng.integers(2**62)), families, siblings, log_weight)
    return np.array(spy.answers, float).reshape(-1, 2)


def answers(trial: Bench) -> str:
    found = _answers(trial)
    _answers(trial, 2, zero=True)  # as when a model's likelihood ratio falls to 0
    if (found[:, 1] == 0).any() and Trait.BIAS not in trial.part.provides():
        raise Failure(
            "an expectation above 0 for every particle that has weight",
            "the answer (0, 0.0)",
            "a particle is killed for certain, or the drawn copies are given as their own "
            "expectation. Give it a chance above 0, or let `provides` return Trait.BIAS.",
        )
    return f"{len(found):,} kills, splits and changes of weight"


def mean_number(trial: Bench) -> str:
    if not hooks_of(trial.run.setup.truncation) and not hooks_of(trial.part):
        return "it has no hooks"
    found = _answers(trial, SPIED_FAMILIES * (1 if trial.on_chain else 50))
    if not len(found):
        raise Skip(
            f"the rule never acted, so nothing is known of it. {HOW_TO_TRY}, with parameters that "
            'make it act on scores from 1 to 7, as in [{"truncation": {"depth": 1}}].'
        )
    sides = {"roulettes": found[found[:, 1] < 1], "splits": found[found[:, 1] >= 1]}
    means = [
        mean_copies(f"the mean number of copies in its {name}", *rows.T)
        for name, rows in sides.items()
        if len(rows)
    ]
    rng = trial.rng("mean number")
    for where, run in _runs(trial) if trial.on_chain and not trial.run.setup.admits_bias else ():
        program = run.program()
        for name, siblings, log_weight in _LAUNCHES:
            families = FAMILIES if program.compiled else INTERPRETED_FAMILIES
            families //= 1 if (siblings, log_weight) == (1, 0) else 10
            seeds = (int(rng.integers(2**62)) for _ in trial.sampling(PIECES + 1, 2))
            _, hits = _arrived(run, program, next(seeds), 20, siblings, log_weight)
            size = max(families // PIECES // max(hits // (60 * siblings), 1), 20)  # if it splits
            launch = size, siblings, log_weight
            weights = np.concatenate([_arrived(run, program, seed, *launch)[0] for seed in seeds])
            if weights.sum() ** 2 > FEWEST_SURVIVORS * np.square(weights).sum():
                what = f"the share of weight that arrives from {name}, {where}"
                means.append(mean_of(what, weights, 1.0))
    return judge(means, trial.alarm, _CAUSE)


def inputs(trial: Bench) -> str:
    """It changes only its memo and its scratch, and draws only from `rng`."""
    if not np.array_equal(_answers(trial, 1), _answers(trial, 1)):
        raise Failure(
            "the same answers from the same seed",
            "other answers",
            "it draws outside `rng`, or remembers something outside `c.memo` and `c.scratch`.",
        )
    require_no_memory(trial.run.setup.truncation, HOOKS, lambda: _answers(trial, 1))
    return ""


def provides(trial: Bench) -> str:
    claims = {*trial.part.provides(), *trial.run.setup.truncation.provides()}
    for copies, expected in _answers(trial):
        seen = f"the answer ({copies:g}, {expected:g})"
        if Trait.SINGLE_PATHS in claims and copies > 1:
            raise false_claim(Trait.SINGLE_PATHS, seen)
        if Trait.EQUAL_WEIGHTS in claims and copies and expected != 1:
            raise false_claim(Trait.EQUAL_WEIGHTS, seen)
    return ""

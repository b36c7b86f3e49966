"""A model's future depends on its state and on `rng`, and on nothing else."""

import itertools
import pickle
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from splitkit.engine.preflight import audit, first_steps
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.preflight.reading import read
from splitkit.engine.process import Process, Unscored
from splitkit.engine.rows import joined
from splitkit.engine.setup import Setup
from splitkit.errors import InputError
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.parameters import build
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.truncation import TruncationRule
from splitkit.testing.checks.general import require_compiled
from splitkit.testing.memory import require_no_memory
from splitkit.testing.paths import Walker, first_difference, shown, twin
from splitkit.testing.statistics import judge, mean_of
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import Doubt, Failure

PATHS, STEPS, STEPS_WITH_NO_EVENT = 40, 200, 40
BLACK_BOX_PATHS = 12
RATIOS, RATIO_BATCH = 20_000, 100

_OUTSIDE = "Draw only from `rng`: neither the seed nor a split reaches another generator."


def _walker(trial: Bench) -> Walker:
    given: dict[str, Any] = {
        key: trial.case[key] for key in ("hit", "stop", "horizon", "when") if key in trial.case
    }
    event = build(Event, given) if "hit" in given else Event(Formula("t != t"))
    return Walker(Process(trial.part, event), STEPS if "hit" in given else STEPS_WITH_NO_EVENT)


def _paths(trial: Bench, walker: Walker) -> Iterator[int]:
    return trial.sampling(BLACK_BOX_PATHS if walker.is_black_box else PATHS, 2)


def same_seed(trial: Bench) -> str:
    walker, rng = _walker(trial), trial.rng("same seed")
    for _ in _paths(trial, walker):
        again = twin(rng)
        if difference := first_difference(walker.path(rng), walker.path(again)):
            raise Failure(
                "the same path from the same seed",
                difference,
                f"the model remembers something between paths, or has a generator. {_OUTSIDE}",
            )
    return ""


def copies(trial: Bench) -> str:
    """A copy that is set aside, while others run, must go on as the original did."""
    walker, rng = _walker(trial), trial.rng("copies")
    for _ in _paths(trial, walker):
        path, streams = [], []
        for state in walker.onward(walker.start(rng), rng):
            path.append(state)
            streams.append(twin(rng))
        for split in sorted({0, len(path) // 2, max(len(path) - 2, 0)}):
            walker.path(rng)
            resumed = itertools.islice(
                walker.onward(path[split], streams[split]), len(path) - split
            )
            if difference := first_difference(path[split:], list(resumed)):
                raise Failure(
                    f"the same future for a copy of ({shown(path[split])}), on the same stream",
                    difference,
                    "the state is not complete: something is kept on `self`, in a global or in a "
                    "list that copies share. Declare it in `state`, or let `copy` copy it.",
                )
    if not walker.is_black_box:
        hooks = ["start", "step"]
        require_no_memory(walker.process.model, hooks, lambda: walker.path(twin(rng)))
    return ""


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def randomness(trial: Bench) -> str:
    walker, rng = _walker(trial), trial.rng("randomness")
    wanted = "randomness from `rng` alone"
    try:
        read(walker.process, TruncationRule())
        if walker.max_steps:
            first_steps.FirstSteps(walker.process)
    except InputError as error:
        raise Failure(f"a valid model, with {wanted}", error.message, "as it says.") from None
    before = _global_generators()
    paths = [walker.path(rng) for _ in _paths(trial, walker)]
    if _global_generators() != before and not walker.is_black_box:
        raise Failure(wanted, "a draw from the global generator of NumPy or Python", _OUTSIDE)
    for path in paths:
        for _ in range(5):
            if first_difference(path, list(walker.onward(path[0], rng))):
                return ""
    if any(first_difference(paths[0], path) for path in paths):
        if max(map(len, paths)) == 1:
            return "its paths end where they start"
        raise Doubt(
            "copies of a state always had one future, so splitting gains nothing. If `step` is "
            f"meant to be random, it has a generator of its own. {_OUTSIDE}"
        )
    raise Failure(
        "other paths from other seeds",
        "one path from every seed",
        f"the model seeds a generator of its own. {_OUTSIDE}",
    )


def compiles(trial: Bench) -> str:
    """Single steps from states all along whole paths, so that round-off cannot build up."""
    walker, rng = _walker(trial), trial.rng("compiles")
    if walker.is_batch or walker.is_black_box:
        return "its steps are never compiled"
    process = walker.process
    parts: dict[str, Any] = {"levels": LevelStrategy(), "resampling": ResamplingScheme()}
    parts |= {"importance": Unscored(), "truncation": TruncationRule()}
    setup = Setup(model=trial.part, event=process.event, particles=1, **parts)
    program = prepare(trial.run.setup if "hit" in trial.case else setup)
    require_compiled(program.obstacle)
    states = [state for _ in range(PATHS) for state in walker.path(rng)]
    picked = joined(states[:: len(states) // 300 + 1])
    try:
        audit.compare_steps(program, picked, steps=1)
    except audit.Misread as difference:
        raise Failure(
            "the same from compiled code as from Python",
            str(difference),
            "a global that changed after it was compiled in, or arithmetic on NumPy's own scalars.",
        ) from None
    return f"{len(picked)} steps agree"


def likelihood_ratio(trial: Bench) -> str:
    walker, rng = _walker(trial), trial.rng("likelihood ratio")
    if not walker.process.weighted:
        return "it has no `log_weight`"
    starts: list[float] = []
    steps: list[float] = []
    for batch in trial.sampling(RATIOS // RATIO_BATCH, 5):
        while len(starts) + len(steps) < (batch + 1) * RATIO_BATCH:
            logs = [float(state["log_weight"][0]) for state in walker.path(rng)]
            starts.append(logs[0])
            steps.extend(np.diff(logs))
    means = [
        mean_of(f"the mean likelihood ratio of {name}", np.exp(logs), 1.0)
        for name, logs in (("a start", starts), ("a step", steps))
        if len(logs) > 1
    ]
    return judge(
        means,
        trial.alarm,
        "`log_weight` must grow by log(true chance / sampled chance) of what was drawn. Look for a "
        "ratio upside down, a branch without one, = in place of +=, or an outcome that is never "
        'drawn. If that is on purpose, name this check under "skip" in `conformance_cases`.',
    )

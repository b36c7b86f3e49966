"""A score is a pure function of the state, is never NaN, and should rise toward the event."""

import math
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.process import Process
from splitkit.testing import chain
from splitkit.testing.memory import require_no_memory
from splitkit.testing.paths import Walker, first_difference, shown
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import Doubt, Failure, Skip

PATHS, STEPS, STATES, FEWEST_HITS = 400, 500, 6000, 5


def _sample(trial: Bench) -> tuple[Process, list[list[np.ndarray]]]:
    """The tuned score's process, and paths. No pilot runs, so a faulty score gets this far."""
    plain = {"levels": "none", "resampling": "multinomial", "truncation": "none", "method": None}
    run = trial.tuned(trial.options({}) | plain)
    run = run.with_(model=chain.GENTLE) if trial.on_chain else run
    process = run.program(compiled=False).process
    walker = Walker(Process(process.model, process.event), STEPS)
    rng, paths, states = trial.rng("scores"), [], 0
    for _ in trial.sampling(PATHS, 10):
        paths.append(walker.path(rng))
        if (states := states + len(paths[-1])) > STATES * trial.effort:
            break
    return process, paths


def _score(process: Process, state: np.ndarray) -> Any:
    return process.importance.score(proxies.view(state[0]), process.model)


def pure(trial: Bench) -> str:
    process, paths = _sample(trial)
    states = [state for path in paths for state in path][:1000]
    scores = []
    for state in states:
        s, after = proxies.view(state[0]), state.copy()
        scores.append(process.importance.score(s, process.model))
        proxies.store(after[0], s)
        if first_difference([state], [after]):
            raise Failure(
                f"the state ({shown(state)}) left as it was",
                f"({shown(after)})",
                "`score` assigns to a field of the state. Use a local variable.",
            )
    for index in trial.rng("order").permutation(len(states)):
        again = _score(process, states[index])
        if again != scores[index] and again == again:
            raise Failure(
                f"the score {scores[index]} again, for ({shown(states[index])})",
                str(again),
                "`score` is random, or remembers earlier states. Keep such a memory in the state.",
            )
    require_no_memory(process.importance, ["score"], lambda: _score(process, states[0]))
    return f"{len(states):,} states"


def never_nan(trial: Bench) -> str:
    process, paths = _sample(trial)
    wanted = "a number as the score of every state, those that hit or stop included"
    cause = "0/0, inf − inf, or the log or root of a number below 0. For no hope, return -inf."
    for state in (state for path in paths for state in path):
        try:
            with np.errstate(all="ignore"):
                score = float(_score(process, state))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise Failure(wanted, f"{error!r} for ({shown(state)})", cause) from None
        if math.isnan(score):
            raise Failure(wanted, f"NaN for ({shown(state)})", cause)
    return f"{sum(map(len, paths)):,} states"


def rises(trial: Bench) -> str:
    """The last state before a hit should outscore most others. Hits alone may not stand out."""
    process, paths = _sample(trial)
    hits = [path for path in paths if process.hit(proxies.view(path[-1][0]), process.model)]
    if len(hits) < FEWEST_HITS:
        raise Skip(
            f"{len(hits)} of {len(paths)} paths hit, which is too few to tell. Ask in "
            "`conformance_cases` for an event that one path in twenty reaches."
        )
    near = np.array([_score(process, path[-2:][0]) for path in hits], float)
    others = np.sort([_score(process, state) for path in paths for state in path[:-1] or path])
    below = np.searchsorted(others, near, "left") + np.searchsorted(others, near, "right")
    share = float(below.mean()) / 2 / len(others)
    note = f"a state just before a hit outscores {share:.0%} of all states"
    if share <= 0.55:
        raise Doubt(f"the score does not rise toward the event: {note}. Is its sign wrong?")
    return note

"""A solver's bounds hold the true probability, however early it must end."""

import math
from pathlib import Path

from splitkit.engine.simulator import Simulator
from splitkit.errors import CombinationError
from splitkit.parts.solver import Problem
from splitkit.study.spec.options import make_study
from splitkit.testing import chain
from splitkit.testing.trial import Bench, watchdog
from splitkit.testing.verdicts import HOW_TO_TRY, Failure, Skip

MAX_STATES = (5, 50, 100_000)
"""From bounds that are wide open to ones that should close."""


def builds(trial: Bench) -> str:
    trial.subject.value()
    return ""


def bounds(trial: Bench) -> str:
    if not (trial.on_chain or "exact" in trial.case):
        raise Skip('its case has a question of its own, so give the probability as "exact".')
    truth = chain.exact(chain.STEEP, chain.HORIZON) if trial.on_chain else trial.case["exact"]
    given = {key: value for key, value in trial.case.items() if key not in ("exact", "skip")}
    setup = make_study(chain.QUESTION if trial.on_chain else given, Path.cwd()).setup
    low, high = 0.0, 1.0
    for max_states in MAX_STATES:
        problem = Problem(
            model=setup.model,
            event=setup.event,
            starts=None,
            max_states=max_states,
            tolerance=1e-6,
            simulator=lambda: Simulator(setup.model, setup.event),
            budget=lambda: math.inf,
            is_late=lambda: False,
            watch=watchdog(),
        )
        try:
            solver = trial.subject.value()
            found = solver.solve(problem) or solver.explore(problem)
        except CombinationError as refusal:
            raise Skip(f"{refusal.message} {HOW_TO_TRY}, with a model that it solves.") from None
        reach = 0.0 if found.bounds else 5 * found.std_error
        low, high = found.bounds or (found.value - reach, found.value + reach)
        if not low <= truth * (1 + 1e-9) or not truth * (1 - 1e-9) <= high:
            raise Failure(
                f"bounds that hold {truth:.7g}",
                f"{low:.7g} to {high:.7g}, with at most {max_states:,} states",
                "what it has not listed must count as a miss below, and as a hit above.",
            )
    return f"{low:.7g} to {high:.7g}"

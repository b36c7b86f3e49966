"""Work, counted in cheap compiled steps. Seconds would not give one answer for one seed."""

import math
from collections.abc import Callable
from typing import NamedTuple

from splitkit.engine.program import Program
from splitkit.parts.model import form_of

INTERPRETED = 250
"""The factor on the cost of a step in Python."""
BLACK_BOX = 20
"""A further factor for a step of someone else's simulator, which is seldom cheap."""
SLOW_STEP_SECONDS = 2e-4
"""It decides where work runs, and only under `max_seconds` how much is done."""
STEERED_DRAW = 3
FURTHER_COMPONENT = 2
"""Added to a steered draw, for each component of a mixture beyond the second."""
PROBED_STEP = 10
"""Added to a step after which particles are valued and selected."""
BYTES_PER_STEP = 32
"""So many of such a step's state cost one more, since it is copied several times."""
BYTES_PER_LISTING = 128
"""So many of a state that a solver lists cost one step more."""
LAUNCH = 8
PROPAGATION = 5000
"""The return to Python between two stages."""


class Budget(NamedTuple):
    """For a pilot or a trial."""

    enough: float = math.inf
    """Beyond it, searches end."""
    limit: float = math.inf
    """Beyond it, `OverBudget` is raised."""
    draws: float = 1.0
    """In one of the model's plain steps."""
    is_late: Callable[[], bool] = lambda: False
    """Whether it has used its share of a time limit."""
    is_overdue: Callable[[], bool] = lambda: False
    """Whether it must give up, so as to leave time for the answer."""
    calls_left: Callable[[float], float] = lambda for_answer: math.inf
    """See `Pilot.calls_beyond`."""
    steps_left: Callable[[], float] = lambda: math.inf
    """Beyond them, `OutOfSteps` is raised."""
    has_deadline: bool = False
    """Whether the user gave a time limit. Only then may the clock choose when to look at it."""


class OverBudget(BaseException):
    """No part's `except Exception` may catch it."""


def is_slow(program: Program) -> bool:
    """Whether each step takes long enough to be sent to a worker, and to be stored."""
    return program.step_seconds > SLOW_STEP_SECONDS and program.steps_in_python


def work_of(
    program: Program,
    steps: float,
    steered_draws: float = 0,
    launches: int = 0,
    propagations: int = 0,
    draws: float = 1.0,
) -> float:
    """A step of several plain `draws` counts as several."""
    each = STEERED_DRAW + FURTHER_COMPONENT * max(program.setup.sampler.components - 2, 0)
    model = program.setup.model
    is_boxed = form_of(model).is_black_box and not form_of(model).is_static
    draws = 1.0 if program.setup.is_taped else draws  # the tape costs more than its draws
    work = steps * draws * (BLACK_BOX if is_boxed else 1) + each * steered_draws
    if program.setup.is_probed:
        work += steps * (PROBED_STEP + program.process.state.itemsize / BYTES_PER_STEP)
    return (work + LAUNCH * launches) * (
        1 if program.compiled else INTERPRETED
    ) + PROPAGATION * propagations


def work_of_listing(program: Program, successors: float = 1) -> float:
    """A solver keeps each one, so a large state costs more. That also bounds the memory."""
    size = program.process.state.itemsize // BYTES_PER_LISTING
    return work_of(program, successors, successors) + successors * size

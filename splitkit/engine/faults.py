"""The errors for what a kernel finds wrong."""

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.rows import Ending, numbers_of
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, RunError

_MESSAGES = {
    Ending.BAD_SCORE: "the score is NaN {where}. Check the model's step and the importance "
    "function.",
    Ending.BAD_STATE: "a field that the event reads is NaN {where}. Check the model's step. For a "
    "value that is not known yet, use inf or -inf.",
    Ending.BAD_TIME: "the time `t` is NaN {where}. Check the model's step.",
    Ending.BAD_WEIGHT: "`log_weight` is NaN or +inf {where}. Check the model's likelihood ratio.",
    Ending.BAD_ANSWER: "the truncation rule {rule} gave an impossible answer {where}. Copies must "
    "be 0 or more, and their expectation finite, and above 0 if there are any.",
    Ending.ENDLESS: "a particle made {steps:,} steps without a hit or a stop, and is {where}. "
    "Check `stop`, give a `horizon`, or raise `max_steps`.",
}


def fault_error(fault: int, state: np.void, setup: Setup) -> Exception:
    steps = setup.step_limit
    if fault == Ending.ENDLESS and setup.is_open_ended:
        return InputError(
            f"the event has neither `stop` nor `horizon`, and a particle made {steps:,} steps "
            'without a hit. Say when to give up, as in stop = "x <= 0" or horizon = 100.',
            "stop",
        )
    where = f"in the state ({proxies.view(numbers_of(np.array([state], state.dtype))[0])!r})"
    if fault == Ending.BAD_WEIGHT and "log_weight" not in setup.model.state:
        return RunError(
            f"the sampler {type(setup.sampler).__name__} gave an impossible law {where}. Shares "
            "must be finite, 0 or more and not all 0, and a standard deviation above 0."
        )
    rule = type(setup.truncation).__name__
    return RunError(_MESSAGES[Ending(fault)].format(where=where, rule=rule, steps=steps))


def runaway_error(splits: int, arrivals: int, limit: int) -> RunError:
    return RunError(
        f"the population ran away within one stage: the truncation rule made {splits:,} copies, "
        f"and {arrivals:,} arrived (the cap is {limit:,}). Lower the rule's factors, or leave "
        "them to the pilot."
    )

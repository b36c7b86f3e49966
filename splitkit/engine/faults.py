"""The errors for the faults that a kernel reports."""

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.layout import Status, numbers_of
from splitkit.engine.program import Program
from splitkit.errors import InputError, RunError

_MESSAGES = {
    Status.BAD_SCORE: "the score is NaN {where}. Check the model's step and the importance "
    "function.",
    Status.BAD_STATE: "a field that the event reads is NaN {where}. Check the model's step. For a "
    "value that is not known yet, use inf or -inf.",
    Status.BAD_TIME: "the time `t` is NaN {where}. Check the model's step.",
    Status.BAD_WEIGHT: "`log_weight` is NaN or +inf {where}. Check the model's likelihood ratio.",
    Status.BAD_ANSWER: "the truncation rule {rule} gave an impossible answer {where}. Copies must "
    "be 0 or more, and their expectation finite, and above 0 if there are any.",
    Status.ENDLESS: "a particle made {max_steps:,} steps without a hit or a stop, and is {where}. "
    "Check `stop`, give a `horizon`, or raise `max_steps`.",
}


def error_for(status: Status, state: np.void, program: Program, max_steps: int) -> Exception:
    if status == Status.ENDLESS and program.open_ended:
        return InputError(
            f"the event has neither `stop` nor `horizon`, and a particle made {max_steps:,} steps "
            'without a hit. Say when to give up, as in stop = "x <= 0" or horizon = 100.',
            "stop",
        )
    where = f"in the state ({proxies.view(numbers_of(np.array([state], state.dtype))[0])!r})"
    rule = type(program.rule).__name__
    return RunError(_MESSAGES[status].format(where=where, rule=rule, max_steps=max_steps))

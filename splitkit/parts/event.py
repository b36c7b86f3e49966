"""The event whose probability is wanted."""

import math
from typing import Literal

import attrs

from splitkit.errors import InputError
from splitkit.parts.formulas import Formula


@attrs.frozen
class Event:
    """`hit` holds before `stop` does, and no later than the horizon.

    With `when="end"`, `hit` is tested only on the state that holds at the horizon.
    """

    hit: Formula
    stop: Formula | None = None
    horizon: float | None = None
    when: Literal["any", "end"] = "any"

    def __attrs_post_init__(self) -> None:
        if self.horizon is not None and not math.isfinite(self.horizon):
            raise InputError("it must be finite. For no limit, leave it out.", "horizon")
        if self.when == "end" and self.horizon is None:
            raise InputError('"end" tests `hit` at the horizon, so give a `horizon`.', "when")

"""How far a chain is listed in Python, before compiling its model is the quicker way."""

import time

NOT_YET_COMPILED = "compiling may not pay"
"""The obstacle of a program whose listing is held to the allowance."""
USUAL_STEPS = 25_000
"""More solves larger chains with no compiler, and delays every chain that is larger still."""
MOST_STEPS = 100_000
"""The same trade, for a chain with a thin frontier, whose listing may end at any state."""
THIN = 0.02
"""The frontier's share of the states. More lets wider chains go on, which seldom end so soon."""
MOST_SECONDS = 3.0
"""Of CPU, for a model whose steps are dear. It trades as `USUAL_STEPS` does."""
LEAVES_PER_STEP = 4
"""So many that are listed by their rates take about as long as a step."""


class NeedsCompiling(BaseException):
    """The listing must begin again, compiled. No solver's `except Exception` may catch it."""


class Allowance:
    def __init__(self) -> None:
        self._began = time.thread_time()

    def check(self, steps: float, by_rates: int | None, expanded: int, found: int) -> None:
        """Rates round otherwise than replays, so the clock has no say where they are used."""
        is_late = by_rates is None and time.thread_time() - self._began > MOST_SECONDS
        steps += (by_rates or 0) / LEAVES_PER_STEP
        is_wide = found - expanded > THIN * found
        steps_for_found = steps * found / (expanded + 1)
        if is_late or (is_wide and steps > USUAL_STEPS) or steps_for_found > MOST_STEPS:
            raise NeedsCompiling

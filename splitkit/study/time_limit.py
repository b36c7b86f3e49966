"""What `max_seconds` leaves for a run's own work, once compiling has had its part.

Compiling cannot be cut short, and its length says nothing of the model. So where it would leave too
little for an answer, the run goes over its limit.
"""

from splitkit.engine import clock

LEAST_SHARE = 0.5
"""Of the limit, what the work gets in any case. Less overruns less, and checks less."""
RESERVE_SHARE = 0.2
"""Of the limit, the last part of what is left, which no compiling takes. It trades the same."""
RESERVE_SECONDS = 2.0
"""The least such reserve. It trades the same."""


class TimeLimit:
    def __init__(self, max_seconds: float) -> None:
        self._max_seconds, self._began = max_seconds, clock.wall_seconds()
        self._settled = clock.compile_seconds(), max_seconds
        """In one field, since any thread may renew it."""

    @property
    def used(self) -> float:
        """In seconds, without compiling."""
        return clock.wall_seconds() - self._began

    @property
    def allowed(self) -> float:
        """The same. It falls as code is compiled."""
        (charged, allowed), compiled = self._settled, clock.compile_seconds()
        if compiled > charged:
            reserve = max(RESERVE_SHARE * self._max_seconds, RESERVE_SECONDS)
            least = max(LEAST_SHARE * self._max_seconds, self.used + reserve)
            allowed = max(allowed - (compiled - charged), min(least, allowed))
            self._settled = compiled, allowed
        return allowed

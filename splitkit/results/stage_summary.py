"""One row of a result's table of stages."""

import math
from typing import Any

import attrs

from splitkit.parts.particles import Particles
from splitkit.results.findings import Share, groups_to_dict
from splitkit.results.plain import plain
from splitkit.results.solution import Deferred


@attrs.frozen(kw_only=True)
class StageSummary:
    """The chance of reaching the end of a stage, or of a hit before it."""

    threshold: float | None
    """The score at which the stage ends, if any."""
    time: float | None = None
    """The time at which it ends, if any."""
    log10_estimate: float
    rel_error: float = 0.0
    launched: float = 0.0
    """Particles in a replicate, on average, like `arrived`."""
    arrived: float = 0.0
    by: dict[int, Share] = attrs.Factory(dict)
    """The estimate for each value of the event's `by`."""
    _entrance: Particles | None = attrs.field(default=None, repr=False, eq=False)
    _deferred: Deferred = attrs.field(
        factory=Deferred, repr=False, eq=False, metadata={"stored": False}
    )

    @property
    def entrance(self) -> Particles | None:
        """A weighted sample of the states on arrival. A solved study is now simulated for it."""
        stages = simulated.stages if (simulated := self._deferred.result()) else (self,)
        return next((s._entrance for s in stages if s.threshold == self.threshold), None)

    @property
    def estimate(self) -> float:
        return math.pow(10, self.log10_estimate)

    @property
    def std_error(self) -> float:
        return self.estimate * self.rel_error if self.rel_error < math.inf else math.inf

    def _end(self) -> str:
        ends = (("", self.threshold), ("t = ", self.time))
        return " or ".join(f"{name}{end:.6g}" for name, end in ends if end is not None)

    def _to_dict(self) -> dict[str, Any]:
        names = ("threshold", "time", "estimate", "log10_estimate", "std_error", "rel_error")
        own = {name: plain(getattr(self, name)) for name in (*names, "launched", "arrived")}
        return own | groups_to_dict(self.by)

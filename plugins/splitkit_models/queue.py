import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class Queue(sk.Model):
    """A queue with one server, in continuous time.

    Customers come at the rate `arrival`, and `x` counts those present. A service lasts
    1 / `service` on average, and consists of `phases` exponential phases, of which `phase` are
    done. One phase gives the M/M/1 queue, and many give nearly constant service times. Then `x`
    alone is not Markov, as in the buffer example of Cérou and Guyader, "Adaptive Multilevel
    Splitting for Rare Event Analysis". A step is an arrival or the end of a phase.

    Parameters
    ----------
    arrival, service
        The rates.
    phases
        How many a service has.
    initial
        The customers at first.

    Examples
    --------
    >>> from splitkit_models import Queue
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Queue(), hit="x >= 3", stop="x == 0", **run)
    >>> abs(result.estimate - 1 / 7) < 4 * result.std_error
    True
    """

    arrival: float = attrs.field(default=1.0, validator=fields.positive)
    service: float = attrs.field(default=2.0, validator=fields.positive)
    phases: int = attrs.field(default=1, validator=fields.positive_count)
    initial: int = attrs.field(default=1, validator=fields.count)

    idle_wait: float = attrs.field(init=False, repr=False)
    busy_wait: float = attrs.field(init=False, repr=False)

    state = {"x": int, "phase": int, "t": float}

    def __attrs_post_init__(self) -> None:
        busy_rate = self.arrival + self.service * self.phases
        fields.derive(self, idle_wait=1 / self.arrival, busy_wait=1 / busy_rate)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "x >= 6", "stop": "x <= 0", "exact": 1 / (2**6 - 1)}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x = self.initial

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        idle = s.x == 0
        s.t += rng.standard_exponential() * (self.idle_wait if idle else self.busy_wait)
        arrives = int(idle or rng.random() < self.arrival * self.busy_wait)
        phase = s.phase + 1 - arrives
        leaves = int(phase == self.phases)
        s.x += arrives - leaves
        s.phase = phase * (1 - leaves)

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class Tandem(sk.Model):
    """Two queues in series, one step for each arrival or end of service.

    Customers join the first queue at the rate `arrival`, and the two servers work at the rates
    `service`. `x1` and `x2` count the customers at each. The example of L'Ecuyer, Le Gland,
    Lezaud and Tuffin, "Splitting Techniques": the second queue fills before both are empty.
    This is the jump chain, so `t` counts jumps.
    """

    arrival: float = attrs.field(default=1.0, validator=fields.positive)
    service: tuple[float, float] = attrs.field(
        default=(4.0, 2.0), validator=fields.pair_of(fields.positive)
    )
    initial: tuple[int, int] = attrs.field(default=(1, 0), validator=fields.pair_of(fields.count))

    service1: float = attrs.field(init=False, repr=False)
    service2: float = attrs.field(init=False, repr=False)

    state = {"x1": int, "x2": int}

    def __attrs_post_init__(self) -> None:
        fields.derive(self, service1=self.service[0], service2=self.service[1])

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x1 = self.initial[0]
        s.x2 = self.initial[1]

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        # Arithmetic in place of branches, which a processor cannot predict here.
        upstream = self.arrival + self.service1 * (s.x1 > 0)
        u = rng.random() * (upstream + self.service2 * (s.x2 > 0))
        arrives = int(u < self.arrival)
        leaves = int(u >= upstream)
        moves = 1 - arrives - leaves
        s.x1 += arrives - moves
        s.x2 += moves - leaves

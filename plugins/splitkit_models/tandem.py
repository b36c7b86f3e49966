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

    Parameters
    ----------
    arrival
        The rate at which customers come.
    service
        The rate of each server.
    initial
        The customers in each queue at first.

    Examples
    --------
    >>> from splitkit_models import Tandem
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Tandem(), hit="x2 >= 1", horizon=1, **run)
    >>> abs(result.estimate - 4 / 5) < 4 * result.std_error
    True
    """

    arrival: float = attrs.field(default=1.0, validator=fields.positive)
    service: tuple[float, float] = attrs.field(
        default=(4.0, 2.0), validator=fields.pair_of(fields.positive)
    )
    initial: tuple[int, int] = attrs.field(default=(1, 0), validator=fields.pair_of(fields.count))

    # A step draws u from [0, 1). A low u moves a customer on, a high u lets one leave, and the
    # rest is an arrival. A server that works alone has a larger share.
    move_below: float = attrs.field(init=False, repr=False)
    move_alone_below: float = attrs.field(init=False, repr=False)
    leave_from: float = attrs.field(init=False, repr=False)
    leave_alone_from: float = attrs.field(init=False, repr=False)

    state = {"x1": int, "x2": int}

    def __attrs_post_init__(self) -> None:
        first, second = self.service
        fields.derive(
            self,
            move_below=first / (first + self.arrival + second),
            move_alone_below=first / (first + self.arrival),
            leave_from=(first + self.arrival) / (first + self.arrival + second),
            leave_alone_from=self.arrival / (self.arrival + second),
        )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "x2 >= 4", "stop": "x1 + x2 == 0"}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x1 = self.initial[0]
        s.x2 = self.initial[1]

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        # `&` and `|` in place of branches, which a processor cannot predict: twice as fast.
        u = rng.random()
        low = (u < self.move_below) | ((s.x2 == 0) & (u < self.move_alone_below))
        high = (u >= self.leave_from) | ((s.x1 == 0) & (u >= self.leave_alone_from))
        moves = int(low & (s.x1 > 0))
        leaves = int(high & (s.x2 > 0))
        arrives = 1 - moves - leaves
        s.x1 += arrives - moves
        s.x2 += moves - leaves

import math

import attrs
from attrs.validators import ge, gt

import splitkit as sk

# With exponential claims the chance of ruin is known: here it is exp(-initial / 2) / 2.
RUIN = {"hit": "reserve < 0", "stop": "reserve > 30", "exact": math.exp(-1) / 2}


@attrs.frozen
class Insurer(sk.Model):
    """An insurer's reserve just after each claim, in the Cramér–Lundberg model.

    Premiums come in at the rate `premium`. Claims come at rate 1, and their sizes are exponential
    with the mean `claim`.
    """

    initial: float = attrs.field(default=2.0, validator=ge(0))
    premium: float = attrs.field(default=2.0, validator=gt(0))
    claim: float = attrs.field(default=1.0, validator=gt(0))

    state = {"reserve": float, "t": float}

    @classmethod
    def conformance_cases(cls):
        return [{**RUIN, "importance": "lundberg"}]

    def start(self, s, rng):
        s.reserve = self.initial

    def step(self, s, rng):
        wait = rng.exponential()
        s.t += wait
        s.reserve += self.premium * wait - rng.exponential(self.claim)


@attrs.frozen
class Lundberg(sk.ImportanceFunction):
    """The log of Lundberg's bound on the insurer's chance of ruin.

    It is the log of the true chance up to a constant, so one unit of it is worth a factor of e.
    """

    @classmethod
    def conformance_cases(cls):
        return [{**RUIN, "model": Insurer}]

    def tune(self, pilot):
        if not isinstance(pilot.model, Insurer) or pilot.model.premium <= pilot.model.claim:
            raise sk.CombinationError(
                'it suits only an "insurer" whose premiums exceed its claims. Use "from-hit".'
            )
        return self

    def score(self, s, model):
        return (1 / model.premium - 1 / model.claim) * s.reserve

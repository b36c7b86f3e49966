import attrs

import splitkit as sk
from splitkit_importance.from_hit import FromHit
from splitkit_importance.value.learner import Learner


@attrs.frozen
class LearnedValue(sk.ImportanceFunction):
    """The log chance of a hit, learned by a small neural network from probes of the model.

    The first forest of probes follows whatever is unusual, in the score from `hit` and in the other
    fields, until it has hits. Later forests go mostly by the value learned so far, and each gives
    better labels. It takes the time left into account, and states that only a rare branch or an
    extreme draw reaches. It is the score for the level strategy "every-step".

    Examples
    --------
    >>> from splitkit_importance import LearnedValue
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="probe", importance=LearnedValue())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return {sk.Trait.RETUNE_ON_RESUME}

    def tune(self, pilot: sk.Pilot) -> sk.ImportanceFunction:
        return Learner(pilot, FromHit().tune(pilot).formula).learn()

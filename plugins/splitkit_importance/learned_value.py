import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.from_hit import FromHit
from splitkit_importance.value.learner import Learner
from splitkit_importance.value.network import ValueNetwork


@attrs.frozen(eq=False)
class LearnedValue(ValueNetwork):
    """The log chance of a hit, learned by a small neural network from probes of the model.

    The first forest of probes follows whatever is unusual, in the score from `hit` and in the other
    fields, until it has hits. Later forests go mostly by the value learned so far, and each gives
    better labels. It takes the time left into account, and states that only a rare branch or an
    extreme draw reaches. It is the score for the level strategy "every-step".

    Parameters
    ----------
    inputs, ranges, main, knots, plane, hinges, heights, shifts, starts
        The network. Leave them out to have it learned, or pass them on from a result's `parts`.

    Examples
    --------
    >>> from splitkit_importance import LearnedValue
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="probe", importance=LearnedValue())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def tune(self, pilot: sk.Pilot) -> sk.ImportanceFunction:
        if self.inputs is None:
            return Learner(pilot, FromHit().tune(pilot).formula, self).learn()
        count, main = np.size(self.inputs.source), np.size(self.main)
        for name, shape in self.shapes(count, main, self.start_means.shape[-1]).items():
            if np.shape(getattr(self, name)) != shape:
                raise sk.InputError(f"expected numbers of the shape {shape}.", name)
        return self

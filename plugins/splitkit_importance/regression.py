import attrs

import splitkit as sk
from splitkit_importance.formula import FormulaScore
from splitkit_importance.from_hit import FromHit
from splitkit_importance.learning.inputs import Inputs
from splitkit_importance.learning.search import Search


@attrs.frozen
class Regression(sk.ImportanceFunction):
    """A learned score: the log chance of a hit, regressed on the state and the time left.

    That chance is the ideal score, since all states on one of its thresholds are worth the same
    (Lagnoux and Lezaud, "Multilevel branching splitting algorithm for estimating rare event
    probabilities"). Pilot runs estimate it in rounds, each by the score of the round before. The
    result is a piecewise linear "formula". With `only_if_better`, the score from `hit` stays
    unless the learned one clearly beats it, and an easy problem is not searched at all.

    Parameters
    ----------
    only_if_better
        Whether to keep the score from `hit` unless the learned one clearly beats it.

    Examples
    --------
    >>> from splitkit_importance import Regression
    >>> Regression(only_if_better=True).only_if_better
    True
    """

    only_if_better: bool = False

    def needs(self) -> dict[str, str]:
        if not self.only_if_better:
            return {}
        return {sk.Trait.ANY_SCALE: "the units of its score are known only after the pilot"}

    def tune(self, pilot: sk.Pilot) -> FormulaScore:
        plain = FromHit().tune(pilot)
        inputs = Inputs(pilot, str(plain.formula))
        if self.only_if_better and (inputs.leave_no_choice or pilot.is_short_of_time):
            return plain
        best = Search(pilot, inputs).run(thrifty=self.only_if_better)
        if best is None:
            return plain
        try:
            return FormulaScore(score=best.network.text(inputs.texts, best.run.points))
        except sk.InputError:  # longer than a formula may be
            return plain

from typing import Any

import attrs

import splitkit as sk


@attrs.frozen
class FormulaScore(sk.ImportanceFunction):
    """A score that you write, such as "x1 + 2 * x2".

    The ideal score rises with the chance of a hit from the state, so count all that helps: work
    that is on its way, speed as well as position, and the time that is left before a horizon.
    From Python, a function of the state serves too.

    Parameters
    ----------
    score
        A formula, or a function of the state.

    Examples
    --------
    >>> from splitkit_importance import FormulaScore
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", importance=FormulaScore("2 * x"))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    formula: sk.Formula = attrs.field(
        alias="score", converter=sk.Formula, metadata={"wrapped": True}
    )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"importance": {"score": "x"}}]

    @formula.validator
    def _check(self, _: object, formula: sk.Formula) -> None:
        if isinstance(formula.source, tuple):
            raise sk.InputError("expected one formula, not a list.", "score")

    def score(self, s: sk.State, model: Any) -> float:
        return self.formula(s, model)  # type: ignore[no-any-return]

import ast

import attrs

import splitkit as sk
from splitkit_importance.conditions import Condition, read_condition
from splitkit_importance.formula import FormulaScore
from splitkit_importance.margins import passage_text, score_text
from splitkit_importance.starts import Starts


@attrs.frozen
class FromHit(sk.ImportanceFunction):
    """A score read from `hit`: how nearly the condition holds.

    One comparison keeps its units: `x >= 40` gives x, `x <= 0` gives −x, `x >= y` gives x − y,
    and `x == y` gives −|x − y|. Several are each measured in their distance at the start: `and`
    adds up what each still lacks, and `or` takes the nearest. A Python function is traced to
    recover its formula; where that fails the score is 0, which is plain Monte Carlo.

    For a `rate` it is the distance from `leave`, over the sum of the distances from both sets. That
    also rewards a channel which at first leads no nearer to `reach`.

    It knows the event and not the dynamics, unless the model has a `score_for` that `hit`, as a
    fault tree does. Write a "formula" when fields that `hit` does not mention matter too.

    Examples
    --------
    >>> from splitkit_importance import FromHit
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", importance=FromHit())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def tune(self, pilot: sk.Pilot) -> FormulaScore:
        starts = Starts(pilot.model, pilot.start().states)
        tree = pilot.event.hit.tree(pilot.model)
        if tree is None:
            return FormulaScore(score="0")
        try:
            if text := pilot.model.score_for(ast.unparse(tree), pilot.event.horizon):
                tree = ast.parse(text, mode="eval").body
                if not isinstance(tree, ast.Compare | ast.BoolOp):
                    return FormulaScore(score=text)
            hit = _condition(tree, starts)
            text = score_text(hit, starts)
            if (leave := pilot.event.leave) and (origin := leave.tree(pilot.model)):
                text = passage_text(_condition(origin, starts), hit, starts)
            return FormulaScore(score=ast.unparse(ast.parse(text)))
        except sk.InputError:  # the score is longer or deeper than a formula may be
            return FormulaScore(score="0")


def _condition(tree: ast.expr, starts: Starts) -> Condition:
    return read_condition(sk.Formula(ast.unparse(tree)).term(starts.model), starts)

"""One typed tree and one arithmetic, for formulas and for the readers of model files.

`Formula.term` gives the tree of a formula, and a reader builds its own with `apply`.
`FUNCTIONS` and `COMPARISONS` map the names of operations to the functions that compute them.
"""

from splitkit.expressions.arithmetic import COMPARISONS, FUNCTIONS
from splitkit.expressions.evaluation import evaluate, substitute
from splitkit.expressions.tree import Term, all_of, any_of, apply, named, negated, number
from splitkit.expressions.writing import to_formula, to_python

__all__ = [
    "COMPARISONS",
    "FUNCTIONS",
    "Term",
    "all_of",
    "any_of",
    "apply",
    "evaluate",
    "named",
    "negated",
    "number",
    "substitute",
    "to_formula",
    "to_python",
]

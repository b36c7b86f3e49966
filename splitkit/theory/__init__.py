"""The variance and the cost of splitting, as pure functions.

Stages are numbered from 0. Stage k ends at threshold k, and the last one at the hit. Every variance
is relative: that of the estimate over the square of the probability.

Sources: Lagnoux and Lezaud, "Multilevel branching splitting algorithm for estimating rare event
probabilities"; L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques"; Cérou and Guyader,
"Adaptive multilevel splitting for rare event analysis".
"""

from splitkit.theory.adaptive import adaptive_bias, adaptive_variance
from splitkit.theory.chains import reshape_threshold, success_and_spread
from splitkit.theory.design import best_allocation, best_stage_count, deletion_ratio
from splitkit.theory.schemes import cost, variance

__all__ = [
    "adaptive_bias",
    "adaptive_variance",
    "best_allocation",
    "best_stage_count",
    "cost",
    "deletion_ratio",
    "reshape_threshold",
    "success_and_spread",
    "variance",
]

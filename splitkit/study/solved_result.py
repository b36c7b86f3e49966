"""Makes a result of what a solver has proved."""

import math

import attrs

from splitkit.results.diagnostics import Diagnostics
from splitkit.results.moments import LN10, Mean
from splitkit.results.result import BOUNDED, Result
from splitkit.results.solution import Solution
from splitkit.results.verdict import CHECKED, EXACT
from splitkit.results.warnings import RunWarning
from splitkit.study import tuning
from splitkit.study.recipe import event_table
from splitkit.study.spec.options import Study


def result_of(study: Study, solution: Solution) -> Result:
    """With no effort counted yet."""
    value, question, inner = solution.value, study.question.answered, solution.rests_on
    if solution.bounds:
        low, high = solution.bounds
        error = max(high - value, value - low) / 2 if low < high else 0.0
    else:
        error = solution.std_error
        spread = math.exp(min(1.96 * error / (value or 1), 9))
        low, high = (value / spread, value * spread) if value else (0.0, 1.96 * error)
        high = high if question.is_infinite_if_trapped else min(high, 1.0)
    is_open = bool(solution.bounds) and high > (1 + BOUNDED) * low
    warnings = [warning for result in inner for warning in result.warnings]
    if is_open:
        message = (
            "The bounds did not close. They are the interval, and the estimate is their middle."
        )
        warnings.append(RunWarning("bounds-open", message))
    rel_error = error / value if 0 < value < math.inf else math.inf if error else 0.0
    mean = Mean(log10_of(value) * LN10, rel_error, 2**31, 0.0 if value <= 1 else math.inf)
    return Result(
        label=study.label,
        quantity=question.key,
        log10_estimate=log10_of(value),
        rel_error=rel_error,
        log10_interval=(log10_of(low), log10_of(high)),
        warnings=tuple(dict.fromkeys([*warnings, *study.warnings])),
        parts=tuning.described(study, study.setup),
        idle=tuple(study.setup.parts),
        seed=study.seed,
        bounds=solution.bounds if question.key == "hit" else None,
        reason=solution.how[:1].upper() + solution.how[1:],
        cut_sets=solution.cut_sets,
        importance_measures=solution.importance_measures,
        over_time=solution.over_time,
        is_solved=not is_open and all(result.verdict == EXACT for result in inner),
        is_checked=bool(inner) and all(result.verdict in (EXACT, CHECKED) for result in inner),
        diagnostics=Diagnostics(
            event=event_table(study),
            noun=question.noun,
            question=study.question.in_words(),
            is_static=False,
            chance=mean,
            history=(mean,),
            ancestors=(),
        ),
    )


def infinite_time(study: Study, cause: str) -> Result:
    """The mean time to a hit that may never come."""
    own = tuple(warning for warning in study.warnings if warning not in study.question.warnings)
    solution = Solution(value=math.inf, how=f"the mean time is infinite, since {cause}")
    return result_of(attrs.evolve(study, warnings=own), solution)


def log10_of(value: float) -> float:
    return math.log10(value) if value else -math.inf

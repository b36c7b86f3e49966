"""Writes the score of a condition: by how much it holds, or fails."""

import math
import statistics

from splitkit.expressions import apply, to_formula
from splitkit_importance.conditions import AllOf, AnyOf, AtLeast, Condition, Flag
from splitkit_importance.domains import where_defined
from splitkit_importance.starts import Starts


def score_text(condition: Condition, starts: Starts) -> str:
    """A formula that rises as `condition` comes nearer to holding."""
    match condition:
        case AtLeast(value=value, bound=bound):
            text = to_formula(value)
            # A state on which the value is undefined counts as no progress.
            lowest = min(_finite(text, starts), default=bound - max(1, abs(bound)))
            return where_defined(value, starts, _number(lowest), text)
        case Flag():
            return _step(condition, starts, 1, 0)
        case AllOf(terms=terms):
            # A term that starts with no distance borrows the others', so as not to swamp them.
            unit = max((_distance(t, starts) for t in terms if isinstance(t, AtLeast)), default=0)
            return " + ".join(_shortfall(term, starts, unit) for term in terms)
        case AnyOf(terms=terms):
            return f"max({', '.join(_margin(term, starts, 0) for term in terms)})"
    return "0"


def passage_text(leave: Condition, reach: Condition, starts: Starts) -> str:
    """The share of the way from one set to the other. Its order depends on neither's units."""
    behind, ahead = (f"max(0, -({_margin(each, starts, 0)}))" for each in (leave, reach))
    return f"({behind} + 0.001) / ({behind} + {ahead} + 0.001)"


def _shortfall(condition: Condition, starts: Starts, unit: float) -> str:
    margin = _margin(condition, starts, unit)
    return margin if isinstance(condition, Flag) else f"min(0, {margin})"


def _margin(condition: Condition, starts: Starts, unit: float) -> str:
    """A formula that is −1 at a start where `condition` fails, and 0 where it begins to hold."""
    if isinstance(condition, Flag):
        return _step(condition, starts, 0, -1)
    if not isinstance(condition, AtLeast):
        text = score_text(condition, starts)
        return _divided(text, _mean_shortfall(_finite(text, starts)) or 1)
    gap = _gap(condition, starts)
    gaps = _finite(gap, starts)
    distance = _mean_shortfall(gaps)
    if not distance and condition.strict and gaps and not any(gaps) and not _whole(gap, starts):
        # It starts on its boundary and yet fails, which no margin can show.
        test = apply(">", condition.value, condition.bound)
        return _step(Flag(test), starts, 0, -1)
    scale = distance or max([unit, *gaps]) or abs(condition.bound) or 1
    return where_defined(condition.value, starts, "-1", _divided(gap, scale))


def _step(flag: Flag, starts: Starts, met: int, unmet: int) -> str:
    step = f"({met} if ({to_formula(flag.test)}) else {unmet})"
    return where_defined(flag.test, starts, str(unmet), step)


def _gap(reach: AtLeast, starts: Starts) -> str:
    """The value less the least value that meets the condition."""
    text, bound = to_formula(reach.value), reach.bound
    if reach.strict and _whole(text, starts):
        bound = math.floor(bound) + 1
    if bound == 0:
        return text
    if reach.value.op == "negative":
        return f"{-bound!r} - ({to_formula(reach.value.args[0])})"
    return f"({text}) {'-' if bound > 0 else '+'} {abs(bound)!r}"


def _distance(reach: AtLeast, starts: Starts) -> float:
    return _mean_shortfall(_finite(_gap(reach, starts), starts))


def _mean_shortfall(gaps: list[float]) -> float:
    """How far the starts that fall short do so, or 0 if none does."""
    short = [-gap for gap in gaps if gap < 0]
    return statistics.mean(short) if short else 0


def _finite(text: str, starts: Starts) -> list[float]:
    return [value for value in starts.values(text) if math.isfinite(value)]


def _whole(text: str, starts: Starts) -> bool:
    return all(isinstance(value, int) for value in starts.values(text))


def _divided(text: str, scale: float) -> str:
    return f"({text})" if _number(scale) == "1" else f"({text}) / {_number(scale)}"


def _number(value: float) -> str:
    return f"{value:.6g}"

"""Weighs the estimates of unlike methods against each other.

An unbiased estimate errs low when it misses a route, and its replicates all agree. But it exceeds k
times the truth with a chance of at most 1/k. So of two that differ, the lower is suspected.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs

from splitkit.parts.mixture import Mixture
from splitkit.registry import installed
from splitkit.results.bounds import Bounds
from splitkit.results.moments import LN10, Mean, scientific
from splitkit.results.opinions import Opinion
from splitkit.results.selection_report import SelectionReport, TrialEstimate
from splitkit.results.warnings import RunWarning

CONTRADICTED = 3.0
"""Standard errors below another trial at which one is distrusted. Fewer drop sound methods."""
DISAGREEING = 3.5
"""Standard errors below a trial at which the answer is in doubt. Fewer raise false alarms."""
LEAST_ERROR = 1e-5
"""Added to the error of a difference, so that two exact answers may differ by round-off."""
LEAST_ROUTE = 0.25
"""A missed route counts above this multiple of the run's error. Less warns of what cannot show."""


def gap(lower: Mean, higher: Mean) -> float:
    """In standard errors, on the log scale. There a lone large weight counts as Markov's
    inequality allows."""
    if higher.log == -math.inf:
        return -math.inf
    if lower.log == -math.inf:
        return math.inf
    return (higher.log - lower.log) / math.hypot(lower.rel_error, higher.rel_error, LEAST_ERROR)


def shortfall(chance: Mean, others: Iterable[Mean], bounds: Bounds | None) -> float:
    """By how many standard errors it is below the highest of the others, or outside the bounds."""
    credible = (m for m in others if not (bounds and bounds.excess(m) > CONTRADICTED))
    outside = abs(bounds.excess(chance)) if bounds else 0.0
    return max(outside, *(gap(chance, other) for other in credible), 0.0)


def log_surely(mean: Mean) -> float:
    """What is left of an estimate that may rest on one lucky hit."""
    return mean.log - 2 * min(mean.rel_error, 1.0)


def route_counts(route: Mean, chance: Mean, rel_error: float) -> bool:
    """Whether a run with this error must not lack it."""
    least = math.log(LEAST_ROUTE * rel_error) if rel_error else -math.inf
    return log_surely(route) > chance.log + least


def is_confirmed(chance: Mean, witnesses: Iterable[Mean], law: Mixture | None) -> bool:
    """By a method with other blind spots, or for a fitted law by the check of its own search."""
    if law:
        return 0 <= law.missed <= chance.rel_error and not law.is_cut_short
    return any(_verdict(witness, chance) == "agrees" for witness in witnesses)


class Judgement(NamedTuple):
    opinions: tuple[Opinion, ...]
    log_interval: tuple[float, float]
    warnings: tuple[RunWarning, ...]


def dissenters(selection: SelectionReport, chance: Mean) -> list[TrialEstimate]:
    """The trials that are clearly above the run's chance, and that no bounds refute."""
    bounds = selection.bounds
    above = (o for o in selection.others if gap(chance, o.chance) > DISAGREEING)
    return [o for o in above if not (bounds and bounds.excess(o.chance) > CONTRADICTED)]


def judge(
    selection: SelectionReport, chance: Mean, answer: Mean, interval: tuple[float, float]
) -> Judgement:
    """`chance` and `answer` are the run's own. The interval is widened to hold any dissent."""
    others, bounds, is_chance = selection.others, selection.bounds, chance == answer
    against = dissenters(selection, chance)
    opinions = [_opinion(selection.method, answer, "answered")] * bool(selection.reason)
    opinions += (_opinion(o.method, o.answer, _verdict(o.chance, chance)) for o in others)
    said = [f"{o.method} gave {_figure(o.answer)}" for o in against]
    ends = [end for other in against for end in other.answer.log_interval]
    if bounds and is_chance and _is_outside(bounds, chance):
        said.append(f"the chance of a hit lies between {bounds.low:.3g} and {bounds.high:.3g}")
        ends += [math.log(bounds.low or bounds.high), math.log(bounds.high)]
    if (missed := selection.missed) and not said and _would_show(missed.chance, chance):
        said.append(f"{missed.method} found {_figure(missed.chance)} by way of a very rare draw")
        more = math.log1p(math.exp(missed.chance.log - chance.log) * (1 + missed.chance.rel_error))
        ends += [interval[0] - more * (not is_chance), interval[1] + more]
        against = [missed]
    warnings = [_disagreement(said, against, selection)] if said else []
    if ends and answer.log > -math.inf:
        interval = min(interval[0], *ends), min(max(interval[1], *ends), answer.ceiling)
    return Judgement(tuple(opinions), interval, tuple(warnings))


def _would_show(route: Mean, chance: Mean) -> bool:
    error = chance.rel_error or 1e-9
    return route.log > chance.log + math.log(error) and route_counts(route, chance, error)


def _is_outside(bounds: Bounds, chance: Mean) -> bool:
    return abs(bounds.excess(chance)) > DISAGREEING and chance.rel_error < math.inf


def _verdict(other: Mean, chance: Mean) -> str:
    if other.log == -math.inf:
        return "had no hits"
    if gap(chance, other) > DISAGREEING:
        return "disagrees"
    return "falls short" if gap(other, chance) > CONTRADICTED else "agrees"


def _opinion(method: str, mean: Mean, verdict: str) -> Opinion:
    log10 = mean.log_probability / LN10
    found = Opinion(method=method, log10_estimate=log10, rel_error=mean.rel_error, verdict=verdict)
    return attrs.evolve(found, is_negative=mean.sign < 0)


def _figure(mean: Mean) -> str:
    return f"{'-' * (mean.sign < 0)}{scientific(mean.log / LN10, 3)} ± {mean.rel_error:.0%}"


def _disagreement(
    said: list[str], against: Sequence[TrialEstimate], selection: SelectionReport
) -> RunWarning:
    cure = "Run again with more `particles`, and compare."
    if against and not selection.is_free:
        cure = "Leave the method and all its parts to the default."
    elif against:
        highest = max(against, key=lambda other: other.chance.log).method
        is_preset = highest in installed().entries["method"]  # or it is the default's own parts
        option = f'method = "{highest}"' if is_preset else "second_opinion = false"
        cure = f"Run it with {option}."
    return RunWarning(
        "methods-disagree",
        f"This run has probably missed a way to the event: {', and '.join(said)}. The interval has "
        f"been widened to hold both. {cure}",
    )

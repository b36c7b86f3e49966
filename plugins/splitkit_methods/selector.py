"""How `auto` chooses a method for a model with steps.

1. Solve the model's chain, if that can be proved.
2. Otherwise split by the score from `hit`, and unless the event is common, probe.
3. Try the other presets that suit the model, until two methods agree and one of them is cheap.
4. If the run would be long, repeat that with larger budgets.
5. The cheapest method that no other contradicts answers.

Budgets are in units of work, of which one is a cheap compiled step.
"""

from __future__ import annotations  # or loading the presets would load the engine

import math
from typing import NamedTuple

import splitkit as sk

FIRST_BUDGET = 2e7
"""For each method in the first round. More finds rarer routes, and delays an easy answer."""
GROWTH = 6
"""From each round's budget to the next. More wastes work on the last round, less on retuning."""
SEARCH_BUDGET = 2e8
"""For hits that no method has yet, or a route that one hints at. More finds more, and delays."""
LAST_BUDGET = 3e10
"""The last round's in any case. More checks a very long run better, and delays its start."""
EXPLORING_BUDGET = 1e9
"""The most for a chain that no other method can check. More narrows the bounds, in more memory."""
CHEAP_RUN = 1e8
"""A run of less work is not worth the trial of another method, which must be compiled first."""
HOPELESS_RUN = 3e9
"""The last resorts are tried only if every other method would need more work than this."""
TRIAL_SHARE = 0.4
"""A round's budget over the work of the run. More chooses better, and costs more than it saves."""
TIME_SHARE = 0.5
"""The share of the user's budget at which the trials end. The rest is for the answer."""
RUN_SHARE = 0.1
"""The most of that budget for one trial's replicates. More forecasts better, and delays the run."""
RESERVE = 2
"""Trials leave this multiple of what the run would need. Less risks the goal for a better check."""
TRIAL_REL_ERROR = 0.1
"""The goal of a trial. Less forecasts the run better, and delays it."""
WITNESS_REL_ERROR = 0.7
"""A checking trial's goal over the run's. Less shows smaller faults, at its inverse square."""
HINT = 1.3
"""Standard errors above the answer that earn a trial more work. Fewer would chase noise."""
DOUBT = 0.7
"""A trial z errors low counts as exp(this × z²) times as dear. More is safer, and slower."""
COMMON = 0.01
"""From this chance on, a run's own paths are enough to meet every route that matters."""
USUAL_FIELDS = 4
"""A model with more has dearer steps and longer paths, so a trial for stages gets less work."""


class Turn(NamedTuple):
    factor: float = 1
    """On the round's budget."""
    overrun: float = 3
    """The multiple of its budget at which tuning is given up. Less drops methods that would win."""
    share: float = 0.2
    """Of the user's budget, what its tuning plans for. It is given up at one and a half times."""
    deadline: float = 0.0
    """Until this share of that budget is used, it goes on whatever the other methods need."""


SOLVING, PROBING, LADDER = "explore", "probe", "checked"
OWN = Turn(overrun=6, share=1 / 16)
"""Splitting's first, in which it learns no score."""
TURNS = {
    SOLVING: Turn(share=0.15),
    "design-point": Turn(deadline=0.3),  # it refuses most models at once, or is far the best
    PROBING: Turn(6, 10, 0.25, 0.75),  # it must finish, for any answer to count as checked
    "cross-entropy": Turn(),
    LADDER: Turn(20, 10, TIME_SHARE, 0.75),  # its calls are dear, and it is the last resort
}
"""The built-in presets, in their order. A plugin's come before the last. They may see what all of
these miss, so they get their trial even if these agree."""


def select_method(trials: sk.Trials) -> tuple[sk.Trial, str]:
    if trials.own.method == "auto":
        kind = "subset" if sk.form_of(trials.model).is_static else "splitting"
        trials.own.method = "importance sampling" if trials.own.is_steered else kind
    trials.add_rivals()
    _solve(trials)
    _split(trials)
    if not trials.is_settled and trials.add_rivals(trials.own):  # later states may have other draws
        _solve(trials)
    _try_others(trials, budget := FIRST_BUDGET)
    while _is_worth(trials, budget := budget * GROWTH):
        _try_others(trials, budget)
    _explore_further(trials)
    if not (chosen := _best(trials)).is_tuned:  # no method has hits, so the study's own goes on
        chosen.tune(math.inf, until=TIME_SHARE)
    return chosen, _reason(trials, chosen)


def _solve(trials: sk.Trials) -> None:
    """With more work, if the lower bound still rose and is most of what the paths found."""
    for solver in [rival for rival in trials.rivals if rival.method == SOLVING]:
        _try(trials, solver, FIRST_BUDGET)
        is_near = solver.is_rising and 2 * solver.lower_bound > math.exp(solver.log_chance)
        if is_near and solver in trials.rivals:
            _try(trials, solver, GROWTH * FIRST_BUDGET)


def _split(trials: sk.Trials) -> None:
    """While another method may answer, it learns no score of its own."""
    own, limit = trials.own, OWN.overrun * FIRST_BUDGET
    if not (trials.is_free and trials.rivals):
        own.tune(math.inf, until=trials.share_used + TIME_SHARE / 2)
        if trials.rivals or (own.has_thresholds and own.is_compiled):  # for the states on the way
            _run(trials, own, FIRST_BUDGET * bool(trials.rivals))
        return
    # Beside a solved chain it only supplies stages, so it must be cheap.
    step_cost = max(len(trials.model.state) / USUAL_FIELDS, 1) if trials.is_settled else 1
    own.tune(0.0, limit / step_cost**2, give_up_at=trials.share_used + 1.5 * OWN.share)
    if step_cost == 1 or own.has_thresholds:
        _run(trials, own, FIRST_BUDGET / step_cost)


def _try_others(trials: sk.Trials, budget: float) -> None:
    for rival in sorted(trials.rivals, key=_place):
        if _is_wanted(trials, rival):
            _try(trials, rival, _turn(rival).factor * budget)
    # Probing has learned a better score than splitting would, unless the user wants splitting.
    has_probed = any(_is_in_sight(rival) for rival in trials.rivals if rival.method == PROBING)
    if trials.rivals and not _is_decided(trials) and not (trials.is_free and has_probed):
        has_hits = _best(trials).log_chance > -math.inf
        _try(trials, trials.own, budget if has_hits else SEARCH_BUDGET)
    best, goal = _best(trials), WITNESS_REL_ERROR * trials.rel_error
    for trial in [] if trials.is_settled else [t for t in trials if t is not best and t.particles]:
        is_above = HINT < trial.lead_over(best) < sk.Trials.DISAGREEING
        if is_above and trial.rel_error > TRIAL_REL_ERROR:  # it may have seen another route
            _run(trials, trial, SEARCH_BUDGET)
        elif trial.rel_error < sk.Trials.UNRELIABLE:
            _run(trials, trial, FIRST_BUDGET, goal)


def _explore_further(trials: sk.Trials) -> None:
    budget = FIRST_BUDGET
    while trials.is_unchecked(trial := _best(trials)) and trial is not trials.own:
        if (budget := budget * GROWTH) > EXPLORING_BUDGET or trials.share_used > TIME_SHARE:
            return
        if budget > trial.budget:
            trial.tune(budget, until=min(trials.share_used + _turn(trial).share, TIME_SHARE))
            _run(trials, trial, FIRST_BUDGET)


def _try(trials: sk.Trials, trial: sk.Trial, budget: float) -> None:
    """Its share of the time counts from now, so that one slow method cannot starve the next."""
    turn, used = _turn(trial), trials.share_used
    if trials.is_settled or used > max(deadline := _deadline(trials), turn.deadline):
        return
    if trial.may_improve and budget > trial.budget:
        give_up_at = max(min(used + 1.5 * turn.share, deadline + RUN_SHARE), turn.deadline)
        trial.tune(budget, turn.overrun * budget, min(used + turn.share, TIME_SHARE), give_up_at)
    _run(trials, trial, budget)


def _run(
    trials: sk.Trials, trial: sk.Trial, budget: float, rel_error: float = TRIAL_REL_ERROR
) -> None:
    deadline = max(_deadline(trials), _turn(trial).deadline * (not trial.particles))
    trial.run(rel_error, budget, min(trials.share_used + RUN_SHARE, deadline))


def _deadline(trials: sk.Trials) -> float:
    """The share of the user's budget at which trials end: early, if the run needs the rest."""
    best = _best(trials)
    needed = best.share_for_goal if best.rel_error < sk.Trials.UNRELIABLE else math.inf
    return min(TIME_SHARE, 1 - RESERVE * needed) if needed < RESERVE else TIME_SHARE


def _is_wanted(trials: sk.Trials, rival: sk.Trial) -> bool:
    if sk.Trait.LATENT_NORMALS in rival.suits and any(trial.lower_bound for trial in trials):
        return False  # they are times of jumps, which guided paths hasten
    if _is_decided(trials) and (rival.method in TURNS or rival.particles):
        return False
    if rival.method == PROBING:
        return not _is_common(trials)
    is_last_resort = rival.method == LADDER or (rival.particles and rival.log_chance == -math.inf)
    return not (is_last_resort and any(map(_is_in_sight, trials)))


def _is_decided(trials: sk.Trials) -> bool:
    best = _best(trials)
    is_cheap = best.work_for_run < CHEAP_RUN and best.rel_error < sk.Trials.UNRELIABLE / 2
    is_checked = trials.is_checked(best) or _is_common(trials)
    return trials.is_settled or (is_checked and (is_cheap or not trials.is_free))


def _is_worth(trials: sk.Trials, budget: float) -> bool:
    """Whether another round is. It must have the time to tune a method anew."""
    is_late = trials.share_used + Turn().share > _deadline(trials)
    if not trials.rivals or is_late or _is_decided(trials):
        return False
    work = _best(trials).work_for_run
    return budget <= (min(TRIAL_SHARE * work, LAST_BUDGET) if work < math.inf else SEARCH_BUDGET)


def _best(trials: sk.Trials) -> sk.Trial:
    """The cheapest, but one that is a little low must be much cheaper."""

    def cost(trial: sk.Trial) -> tuple[bool, bool, bool, float]:
        low, is_rough = trial.shortfall, trial.rel_error > sk.Trials.UNRELIABLE
        log_work = math.log(trial.work_for_goal + FIRST_BUDGET) + DOUBT * low * low
        return low >= sk.Trials.CONTRADICTED, not trial.is_exact, is_rough, log_work

    with_hits = [trial for trial in trials if trial.log_chance > -math.inf]
    return min(with_hits, key=cost) if with_hits and trials.is_free else trials.own


def _reason(trials: sk.Trials, chosen: sk.Trial) -> str:
    others = [trial for trial in trials if trial is not chosen and trial.particles]
    if not trials.is_free:
        return "it was asked for"
    if chosen.is_exact:
        return "the model's chain was solved"
    if chosen.is_bounded:
        return "its bounds leave little room"
    if not others and trials.failures:
        return f"the trial of {' and '.join(trials.failures)} failed"
    if not others:
        return "no other method suits the model's draws"
    if any(other.shortfall < sk.Trials.CONTRADICTED for other in others):
        return "it was the most efficient of those that agree"
    return "the others missed ways to the event"


def _is_common(trials: sk.Trials) -> bool:
    return trials.own.log_chance - trials.own.rel_error > math.log(COMMON)


def _is_in_sight(trial: sk.Trial) -> bool:
    return trial.rel_error < sk.Trials.UNRELIABLE and trial.work_for_goal < HOPELESS_RUN


def _turn(trial: sk.Trial) -> Turn:
    return TURNS.get(trial.method, Turn())


def _place(rival: sk.Trial) -> float:
    return list(TURNS).index(rival.method) if rival.method in TURNS else len(TURNS) - 1.5

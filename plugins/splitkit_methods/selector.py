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
HOPELESS_RUN = 3e9
"""The ladder is tried only if every other method would need more work than this."""
CHEAP_RUN = 1e8
"""A run of less work is not worth the trial of another method, which must be compiled first."""
SURE_FORECAST = 0.15
"""A rougher trial may forecast far too little work."""
COMMON = 0.01
"""From this chance on, a run's own paths are enough to meet every route that matters."""
GROWTH = 6
"""From each round's budget to the next. More wastes work on the last round, less on retuning."""
BUDGET_WITHOUT_HITS = 2e8
"""The last round's while no method has hits. More may find some, and delays giving up."""
LAST_BUDGET = 3e10
"""The last round's in any case. More checks a very long run better, and delays its start."""
EXPLORING_BUDGET = 1e9
"""The most for a chain that no other method can check. More narrows the bounds, in more memory."""
OVERRUN = 3
"""The multiple of its budget at which tuning is given up. Less drops methods that would win."""
TRIAL_SHARE = 0.4
"""A round's budget over the work of the run. More chooses better, and costs more than it saves."""
WITNESS_REL_ERROR = 0.7
"""A checking trial's goal over the run's. Less shows smaller faults, at its inverse square."""
ROUGH_REL_ERROR = 0.1
"""The goal of any other trial. Less forecasts the run better, and delays it."""
HINT = 1.3
"""Standard errors above the answer that earn a trial more work. Fewer would chase noise."""
USUAL_FIELDS = 4
"""A model with more has dearer steps and longer paths, so a trial for stages gets less work."""
TIME_SHARE = 0.5
"""The share of the user's budget at which the trials end. The rest is for the answer."""
TIGHT_SHARES = 0.25, 1.5
"""Further trials would only spoil a run that needs between these shares of the user's budget."""


class Turn(NamedTuple):
    factor: float = 1
    """On the round's budget."""
    share: float = 1 / 5
    """The most of the user's budget for its tuning."""
    last_share: float = 0.0
    """It may overrun that share, and the trials' own, until this much of the budget is used."""
    overrun: float = OVERRUN


SOLVING, PROBING, LADDER = "explore", "probe", "checked"
TURNS = {
    "design-point": Turn(),  # it refuses most models at once, and where it fits it is far the best
    PROBING: Turn(6, 1 / 4, 0.75),  # it must finish, for any answer to count as checked
    SOLVING: Turn(),
    "cross-entropy": Turn(),
    LADDER: Turn(20, TIME_SHARE, 0.75, 10),  # its calls are dear, and it is the last resort
}
"""The built-in presets, in their order. A plugin's come before the last. They may see what all of
these miss, so they get their trial even if these agree."""


def select_method(trials: sk.Trials) -> tuple[sk.Trial, str]:
    return MethodSelector(trials).select()


class MethodSelector:
    def __init__(self, trials: sk.Trials) -> None:
        self._trials, self._own = trials, trials.own
        self._tuned_with: dict[sk.Trial, float] = {}
        if self._own.method == "auto":
            kind = "subset" if sk.form_of(trials.model).is_static else "splitting"
            self._own.method = "importance sampling" if self._own.is_steered else kind

    def select(self) -> tuple[sk.Trial, str]:
        trials, own, budget = self._trials, self._own, FIRST_BUDGET
        trials.add_rivals()
        self._solve()
        self._try_own()
        if not trials.is_settled and trials.add_rivals(own):  # later states may have other draws
            self._solve()
        self._check(budget)
        while self._is_worth(budget := budget * GROWTH):
            self._check(budget)
        self._explore_further()
        self._sharpen_witnesses()
        if not (chosen := self._best()).is_tuned:  # no method has hits, so the study's own goes on
            self._tune(chosen, math.inf, math.inf)
        return chosen, self._reason(chosen)

    def _solve(self) -> None:
        for solver in [rival for rival in self._trials.rivals if rival.method == SOLVING]:
            self._try(solver, FIRST_BUDGET, 1 / 10)
            if solver in self._trials.rivals and _is_nearly_explored(solver):
                self._try(solver, GROWTH * FIRST_BUDGET)

    def _try_own(self) -> None:
        """While another method may answer, it learns no score of its own."""
        trials, own, limit = self._trials, self._own, 2 * OVERRUN * FIRST_BUDGET
        if trials.is_settled and trials.is_free:  # it only supplies stages, so it must be cheap
            step_cost = max(len(trials.model.state) / USUAL_FIELDS, 1)
            self._tune(own, 0.0, limit / step_cost**2)
            if step_cost == 1 or own.has_thresholds:
                self._run(own, FIRST_BUDGET / step_cost)
            return
        if trials.is_free and trials.rivals:
            self._tune(own, 0.0, limit, 1 / 16)
        else:
            self._tune(own, math.inf, math.inf)
        if trials.rivals:
            self._run(own, FIRST_BUDGET)
        elif own.has_thresholds and own.is_compiled:  # for the states on the way
            self._run(own, 0.0)

    def _check(self, budget: float) -> None:
        trials = self._trials
        for rival in sorted(trials.rivals, key=_place):
            if self._is_decided() and (rival.method in TURNS or rival.particles):
                continue
            if self._is_wanted(rival):
                self._try(rival, _turn(rival).factor * budget, _turn(rival).share)
        # Probing has learned a better score than splitting would, unless the user wants splitting.
        if trials.rivals and not self._is_decided() and not (trials.is_free and self._has_probed()):
            has_hits = self._least_work() < math.inf
            self._try(self._own, budget if has_hits else BUDGET_WITHOUT_HITS)

    def _is_wanted(self, rival: sk.Trial) -> bool:
        if rival.method == LADDER:
            return not any(map(_is_in_sight, self._trials))
        return rival.method != PROBING or not self._is_common()

    def _sharpen_witnesses(self) -> None:
        trials, best = self._trials, self._best()
        for trial in [] if trials.is_settled else list(trials):
            if trial is not best and trial.particles and trial.rel_error < sk.Trials.UNRELIABLE:
                self._run(trial, FIRST_BUDGET, WITNESS_REL_ERROR * trials.rel_error)

    def _try(self, trial: sk.Trial, budget: float, share_of_time: float = 1 / 5) -> None:
        trials = self._trials
        if trials.is_settled or trials.share_used > max(TIME_SHARE, _turn(trial).last_share):
            return
        is_hopeless = budget > FIRST_BUDGET and trial.particles and trial.log_chance == -math.inf
        if is_hopeless and trial.method != PROBING and any(map(_is_in_sight, trials)):
            return
        if sk.Trait.LATENT_NORMALS in trial.suits and any(t.lower_bound for t in trials):
            trials.rivals.remove(trial)  # they are times of jumps, which guided paths hasten
            return
        if trial.may_improve and budget > self._tuned_with.get(trial, 0):
            self._tune(trial, budget, _turn(trial).overrun * budget, share_of_time)
        self._run(trial, budget)

    def _is_common(self) -> bool:
        return self._own.log_chance - self._own.rel_error > math.log(COMMON)

    def _is_decided(self) -> bool:
        trials, best = self._trials, self._best()
        if trials.is_settled or self._is_tight(best):
            return True
        if not (trials.is_checked(best) or self._is_common()):
            return False
        is_cheap = min(best.work_for_goal, best.work_for_replicates) < CHEAP_RUN
        is_cheap &= best.rel_error < SURE_FORECAST
        return (is_cheap or not trials.is_free) and not any(map(self._hints_at_more, trials))

    def _is_tight(self, best: sk.Trial) -> bool:
        return self._has_probed() and TIGHT_SHARES[0] < best.share_for_goal < TIGHT_SHARES[1]

    def _has_probed(self) -> bool:
        return any(t.method == PROBING and _is_in_sight(t) for t in self._trials.rivals)

    def _explore_further(self) -> None:
        budget = FIRST_BUDGET
        while self._trials.is_unchecked(trial := self._best()) and trial is not self._own:
            budget *= GROWTH
            if budget > EXPLORING_BUDGET or self._trials.share_used > TIME_SHARE:
                return
            if budget > self._tuned_with[trial]:
                self._tune(trial, budget, math.inf, 1 / 5)
                self._run(trial, FIRST_BUDGET)

    def _tune(self, trial: sk.Trial, budget: float, limit: float, share: float = 1 / 4) -> None:
        """The share of time counts from now, so that one slow method cannot starve the next."""
        used, self._tuned_with[trial] = self._trials.share_used, budget
        give_up_at = max(min(used + 1.5 * share, 1.2 * TIME_SHARE), _turn(trial).last_share)
        give_up_at = give_up_at if limit < math.inf else math.inf
        trial.tune(budget, limit, min(used + share, TIME_SHARE), give_up_at)

    def _run(self, trial: sk.Trial, budget: float, rel_error: float = ROUGH_REL_ERROR) -> None:
        trials = self._trials
        if self._hints_at_more(trial):
            rel_error = min(rel_error, WITNESS_REL_ERROR * trials.rel_error)
        else:
            least = FIRST_BUDGET * max(_turn(trial).factor / 2, 1)
            budget = min(budget, max(TRIAL_SHARE * self._least_work() / 2, least))
        last = max(TIME_SHARE, _turn(trial).last_share)
        trial.run(rel_error, budget, min(trials.share_used + 1 / 10, last))

    def _least_work(self) -> float:
        credible = (trial for trial in self._trials if trial.shortfall < sk.Trials.CONTRADICTED)
        return min((trial.work_for_goal for trial in credible), default=math.inf)

    def _hints_at_more(self, trial: sk.Trial) -> bool:
        """Whether it is above the one that would answer, but too rough to contradict it."""
        lead = trial.lead_over(self._best())
        return HINT < lead < sk.Trials.DISAGREEING and trial.rel_error > ROUGH_REL_ERROR

    def _is_worth(self, budget: float) -> bool:
        trials = self._trials
        if not trials.rivals or trials.share_used > 1 / 3 or self._is_decided():
            return False
        work = self._least_work() if trials.is_free else self._own.work_for_goal
        work = min(work, self._best().work_for_replicates)
        if work == math.inf:
            return budget <= BUDGET_WITHOUT_HITS
        if any(map(self._hints_at_more, trials)):
            work = max(work, BUDGET_WITHOUT_HITS) / TRIAL_SHARE
        return budget <= min(TRIAL_SHARE * work, LAST_BUDGET)

    def _best(self) -> sk.Trial:
        """The cheapest, but one that is a little low must be much cheaper."""

        def cost(trial: sk.Trial) -> tuple[bool, bool, float]:
            low = trial.shortfall
            doubt = math.exp(0.7 * min(low, 20) ** 2)
            work = (trial.work_for_goal + FIRST_BUDGET) * doubt
            return low >= sk.Trials.CONTRADICTED, not trial.is_exact, work

        with_hits = [trial for trial in self._trials if trial.log_chance > -math.inf]
        return min(with_hits, key=cost) if with_hits and self._trials.is_free else self._own

    def _reason(self, chosen: sk.Trial) -> str:
        others = [trial for trial in self._trials if trial is not chosen and trial.particles]
        if not self._trials.is_free:
            return "it was asked for"
        if chosen.is_exact:
            return "the model's chain was solved"
        if chosen.is_bounded:
            return "its bounds leave little room"
        if not others and self._trials.failures:
            return f"the trial of {' and '.join(self._trials.failures)} failed"
        if not others:
            return "no other method suits the model's draws"
        if any(other.shortfall < sk.Trials.CONTRADICTED for other in others):
            return "it was the most efficient of those that agree"
        return "the others missed ways to the event"


def _is_in_sight(trial: sk.Trial) -> bool:
    return trial.rel_error < sk.Trials.UNRELIABLE and trial.work_for_goal < HOPELESS_RUN


def _turn(trial: sk.Trial) -> Turn:
    return TURNS.get(trial.method, Turn())


def _place(rival: sk.Trial) -> float:
    return list(TURNS).index(rival.method) if rival.method in TURNS else len(TURNS) - 1.5


def _is_nearly_explored(trial: sk.Trial) -> bool:
    """Whether its lower bound still rose, and is most of what its paths found."""
    low = trial.lower_bound if trial.is_rising else 0.0
    return low > 0 and math.log(2 * low) > trial.log_chance

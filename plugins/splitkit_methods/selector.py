"""How `auto` chooses a method: the cheapest of those whose short trials agree.

The trials go in rounds with ever larger budgets, for as long as they cost little beside the run.
Budgets are in units of work, of which one is a cheap compiled step.
"""

from __future__ import annotations  # or loading the presets would load the engine

import math

import splitkit as sk

FIRST_BUDGET = 2e7
"""For each method in the first round. More finds rarer routes, and delays an easy answer."""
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
TRIAL_REL_ERROR = 0.7
"""A trial's goal over the run's. Less shows smaller disagreements, at its inverse square."""
ROUGH_REL_ERROR = 0.1
"""The goal of a trial that only supplies stages. Less gives smoother plots, later."""
HINT = 1.3
"""Standard errors above the answer that earn a trial more work. Fewer would chase noise."""
USUAL_FIELDS = 4
"""A model with more has dearer steps and longer paths, so a trial for stages gets less work."""
TIME_SHARE = 0.5
"""The share of the user's budget at which the trials end. The rest is for the answer."""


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
        trials, budget = self._trials, FIRST_BUDGET
        trials.add_rivals()
        self._try_rivals(budget, is_first=True)
        self._try_own()
        if not trials.is_settled and trials.add_rivals(self._own):
            self._try_rivals(budget)
        while self._is_worth(budget := budget * GROWTH):
            self._try_rivals(budget)
            self._run(self._own, budget)
        self._explore_further()
        if not (chosen := self._best()).is_tuned:  # no method has hits, so the study's own goes on
            self._tune(chosen, math.inf, math.inf)
        return chosen, self._reason(chosen)

    def _try_rivals(self, budget: float, is_first: bool = False) -> None:
        trials = self._trials
        for rival in list(trials.rivals):
            if not trials.is_settled and trials.share_used <= TIME_SHARE:
                self._try(rival, budget, 1 / 8 if is_first else 1 / 5)
                is_open = rival in trials.rivals and not trials.is_settled
                if is_first and is_open and _is_nearly_explored(rival):
                    self._try(rival, GROWTH * budget, 1 / 5)

    def _try(self, rival: sk.Trial, budget: float, share_of_time: float) -> None:
        if sk.Trait.LATENT_NORMALS in rival.suits and any(t.lower_bound for t in self._trials):
            self._trials.rivals.remove(rival)  # they are times of jumps, which guided paths hasten
            return
        if rival.may_improve and budget > self._tuned_with.get(rival, 0):
            self._tune(rival, budget, OVERRUN * budget, share_of_time)
        self._run(rival, budget)

    def _try_own(self) -> None:
        """If it need not answer, it searches no longer than the best rival would take to."""
        trials, own = self._trials, self._own
        work = self._least_work() if trials.is_free else math.inf
        budget, limit = 0.0 if work < FIRST_BUDGET else work, OVERRUN * max(work, 2 * FIRST_BUDGET)
        if trials.is_settled and trials.is_free:  # it only supplies stages, so it must be cheap
            step_cost = max(len(trials.model.state) / USUAL_FIELDS, 1)
            self._tune(own, budget, limit / step_cost**2)
            if step_cost == 1 or own.has_thresholds:
                self._run(own, FIRST_BUDGET / step_cost)
            return
        self._tune(own, budget, limit)
        if trials.rivals:
            self._run(own, FIRST_BUDGET)
        elif own.has_thresholds and own.is_compiled:  # later states may have draws that suit one
            self._run(own, 0.0)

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
        give_up_at = min(used + 1.5 * share, 1.2 * TIME_SHARE) if limit < math.inf else math.inf
        trial.tune(budget, limit, min(used + share, TIME_SHARE), give_up_at)

    def _run(self, trial: sk.Trial, budget: float) -> None:
        trials = self._trials
        rel_error = ROUGH_REL_ERROR if trials.is_settled else TRIAL_REL_ERROR * trials.rel_error
        if not self._hints_at_more(trial):
            budget = min(budget, max(TRIAL_SHARE * self._least_work() / 2, FIRST_BUDGET))
        trial.run(rel_error, budget, min(trials.share_used + 1 / 6, TIME_SHARE))

    def _least_work(self) -> float:
        credible = (trial for trial in self._trials if trial.shortfall < sk.Trials.CONTRADICTED)
        return min((trial.work_for_goal for trial in credible), default=math.inf)

    def _hints_at_more(self, trial: sk.Trial) -> bool:
        """Whether it is above the one that would answer, but too rough to contradict it."""
        lead = trial.lead_over(self._best())
        return HINT < lead < sk.Trials.DISAGREEING and trial.rel_error > ROUGH_REL_ERROR

    def _is_worth(self, budget: float) -> bool:
        trials = self._trials
        if trials.is_settled or not trials.rivals or trials.share_used > 1 / 3:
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


def _is_nearly_explored(trial: sk.Trial) -> bool:
    """Whether its lower bound still rose, and is most of what its paths found."""
    low = trial.lower_bound if trial.is_rising else 0.0
    return low > 0 and math.log(2 * low) > trial.log_chance

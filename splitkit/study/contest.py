"""The second opinion: trials of the methods that suit the model's draws, and the choice among them.

The trials go in rounds with ever larger budgets, for as long as they cost little beside the run.
"""

import math

import attrs
import numpy as np

from splitkit.diagnostics.second_opinion import CONTRADICTED, DISAGREEING, gap, shortfall
from splitkit.engine.preflight.audit import Misread
from splitkit.engine.work import Budget
from splitkit.errors import CombinationError
from splitkit.parts.base import Trait
from splitkit.results.bounds import Bounds
from splitkit.results.consultation import Consultation, Evidence
from splitkit.storage.outdated import Outdated
from splitkit.storage.store import StoreError
from splitkit.study.rehearsal import Rehearsal
from splitkit.study.rivals import rivals, suited_traits, traits_of
from splitkit.study.tracebacks import in_one_line
from splitkit.study.trials import ROUGH, Trial

FIRST_BUDGET, GROWTH, BUDGET_WITHOUT_HITS, LAST_BUDGET = 2e7, 6, 2e8, 3e10
MOST_FOR_EXPLORING = 1e9
LIMIT = 3
"""As a multiple of a budget."""
SHARE_FOR_TRIALS = 0.4
"""A round's budget for each method is at most this share of the work that the run would take."""
USUAL_REL_ERROR, TRIAL_REL_ERROR, ROUGH_REL_ERROR = 0.05, 0.7, 0.1
"""The second is a share of the run's. The third does for a trial that only supplies stages."""
SURVEYED_STATES, HINT = 100, 1.3
USUAL_FIELDS = 4
"""A model with more is taken to have steps that much dearer, and paths that much longer."""
LEAST_ROUTE = 0.25
"""A route counts if its share of the answer is more than this times the run's error."""
LATEST = 0.5
"""The share of a time limit at which the trials wind up."""


class Contest:
    def __init__(self, rehearsal: Rehearsal) -> None:
        self._rehearsal, self._study, self._goal = rehearsal, rehearsal.study, rehearsal.goal
        self._rel_error = self._goal.rel_error or USUAL_REL_ERROR
        self._own = Trial(self._study.method, self._study.setup, rehearsal)
        self._rivals: dict[str, Trial] = {}
        self._invited: set[str] = set()
        self._failures: dict[str, str] = {}
        self._draws = 1.0

    def run(self) -> tuple[Trial, Consultation]:
        """The trial of the method that is to answer, which is tuned."""
        self._invite()
        budget = FIRST_BUDGET
        self._try_rivals(budget, first=True)
        self._try_own()
        states = None if self._is_settled else self._own.states(SURVEYED_STATES)
        if states is not None and self._invite(states):
            self._try_rivals(budget)
        while self._is_worth(budget := budget * GROWTH):
            self._try_rivals(budget)
            self._run(self._own, budget)
        self._explore_further()
        if not (chosen := self._choice()).tuned:  # no method has hits, so the default's own go on
            chosen.tune(self._budget(math.inf, math.inf))
        return chosen, self._consultation(chosen)

    def _is_in_doubt(self, trial: Trial) -> bool:
        """Guided paths seldom find the ways to the event that lie beyond their chain, unless the
        score leads there. In that case some other method has hits too."""
        others = (other.chance.rel_error for other in self._trials if other is not trial)
        return trial.is_rising and not self._is_settled and min(others, default=1) > ROUGH

    def _explore_further(self) -> None:
        budget = FIRST_BUDGET
        while self._is_in_doubt(trial := self._choice()) and trial is not self._own:
            budget *= GROWTH
            if budget > MOST_FOR_EXPLORING or self._goal.has_used(LATEST):
                return
            if budget > trial.budget:
                trial.tune(self._budget(budget, math.inf, 1 / 5))
                self._run(trial, FIRST_BUDGET)

    def _invite(self, states: np.ndarray | None = None) -> bool:
        """Whether more presets suit the draws from these states, or else from the start."""
        traits, draws = traits_of(self._study.setup, states, self._goal.has_deadline)
        self._draws = max(self._draws, draws)
        new = {
            name: Trial(name, setup, self._rehearsal)
            for name, setup in rivals(self._study, traits)
            if name not in self._invited
        }
        self._rivals |= new
        self._invited.update(new)
        return bool(new)

    def _try_rivals(self, budget: float, first: bool = False) -> None:
        for rival in list(self._rivals.values()):
            if not self._is_settled and not self._goal.has_used(LATEST):
                self._try(rival, budget, 1 / 8 if first else 1 / 5)
                is_kept = rival.method in self._rivals
                if first and is_kept and rival.is_nearly_explored and not self._is_settled:
                    self._try(rival, GROWTH * budget, 1 / 5)

    def _try(self, rival: Trial, budget: float, share_of_time: float) -> None:
        bounds = self._bounds
        if bounds and bounds.low and Trait.LATENT_NORMALS in suited_traits(rival.method):
            del self._rivals[rival.method]  # they are the times of jumps, which guided paths hasten
            return
        try:
            if rival.was_cut and budget > rival.budget:
                rival.tune(self._budget(budget, LIMIT * budget, share_of_time))
            if rival.tuned and rival.given.is_steered and not rival.tuned.is_steered:
                del self._rivals[rival.method]  # it found nothing to steer
            else:
                self._run(rival, budget)
        except (Misread, Outdated, StoreError):
            raise
        except CombinationError:
            del self._rivals[rival.method]
        except Exception as error:
            # It may have driven the model where no path goes, so the other methods go on.
            self._failures[rival.method] = in_one_line(error)
            del self._rivals[rival.method]

    def _try_own(self) -> None:
        """If it need not answer, it searches no longer than the best rival would take to."""
        work = self._least_work() if self._study.is_free else math.inf
        enough = 0.0 if work < FIRST_BUDGET else work
        limit = LIMIT * max(work, 2 * FIRST_BUDGET)
        if self._is_settled and self._study.is_free:  # it only supplies stages, so it must be cheap
            thrift = max(len(self._study.setup.model.state) / USUAL_FIELDS, 1)
            self._own.tune(self._budget(enough, limit / thrift**2))
            if self._own.tuned and (thrift == 1 or self._own.tuned.thresholds):
                self._run(self._own, FIRST_BUDGET / thrift)
            return
        self._own.tune(self._budget(enough, limit))
        if self._own.tuned and self._rivals:
            self._run(self._own, FIRST_BUDGET)
        elif self._own.tuned:
            self._run(self._own, 0.0, only_for_states=True)

    def _run(self, trial: Trial, budget: float, only_for_states: bool = False) -> None:
        if not trial.tuned or (only_for_states and not self._may_find_more(trial)):
            return
        rel_error = ROUGH_REL_ERROR if self._is_settled else TRIAL_REL_ERROR * self._rel_error
        if not self._hints_at_more(trial):
            budget = min(budget, max(SHARE_FOR_TRIALS * self._least_work() / 2, FIRST_BUDGET))
        trial.run(rel_error, self._budget(budget, math.inf, 1 / 6))

    def _may_find_more(self, trial: Trial) -> bool:
        """Whether draws that the start lacks could invite a rival. A slow model is spared that."""
        assert trial.tuned is not None
        return bool(trial.tuned.thresholds) and self._rehearsal.program(trial.tuned).compiled

    def _budget(self, enough: float, limit: float, share_of_time: float = 1 / 4) -> Budget:
        """The share counts from now, so that one slow method cannot starve the next."""
        goal, may_give_up, used = self._goal, limit < math.inf, self._goal.share_used
        return Budget(
            enough,
            limit,
            self._draws,
            lambda: goal.has_used(min(used + share_of_time, LATEST)),
            lambda: may_give_up and goal.has_used(min(used + 1.5 * share_of_time, 1.2 * LATEST)),
        )

    @property
    def _trials(self) -> list[Trial]:
        return [self._own, *self._rivals.values()]

    @property
    def _is_settled(self) -> bool:
        tried = (trial for trial in self._trials if trial.tally)
        return any(trial.is_exact or trial.is_within(self._rel_error) for trial in tried)

    @property
    def _bounds(self) -> Bounds | None:
        found = [trial.bounds for trial in self._trials if trial.bounds]
        return min(found, key=lambda bounds: bounds.high - bounds.low, default=None)

    def _shortfall(self, trial: Trial) -> float:
        others = [other.chance for other in self._trials if other is not trial]
        least = CONTRADICTED if self._missed_by(trial) else 0.0
        return max(shortfall(trial.chance, others, self._bounds), least)

    def _missed_by(self, trial: Trial) -> Evidence | None:
        """The largest route through very rare branches that it lacks, and another trial has."""
        share = LEAST_ROUTE * self._rel_error
        finders = [other for other in self._trials if trial.misses_route_of(other, share)]
        if not finders or trial.is_within(self._rel_error):
            return None
        finder = max(finders, key=lambda other: other.rare_route.log)
        return Evidence(finder.method, finder.rare_route, finder.rare_route)

    def _least_work(self) -> float:
        sound = (t for t in self._trials if self._shortfall(t) < CONTRADICTED)
        return min((trial.work_for(self._rel_error) for trial in sound), default=math.inf)

    def _hints_at_more(self, trial: Trial) -> bool:
        """Whether it is above the one that would answer, but too rough to contradict it."""
        lead = gap(self._choice().chance, trial.chance)
        return HINT < lead < DISAGREEING and trial.chance.rel_error > ROUGH_REL_ERROR

    def _is_worth(self, budget: float) -> bool:
        if self._is_settled or not self._rivals or self._goal.has_used(1 / 3):
            return False
        work = self._least_work() if self._study.is_free else self._own.work_for(self._rel_error)
        if asked := (self._goal.replicates or 0) * self._study.setup.particles:
            work = min(work, self._choice().work_of_roots(asked))
        if work == math.inf:
            return budget <= BUDGET_WITHOUT_HITS
        if any(map(self._hints_at_more, self._trials)):
            work = max(work, BUDGET_WITHOUT_HITS) / SHARE_FOR_TRIALS
        return budget <= min(SHARE_FOR_TRIALS * work, LAST_BUDGET)

    def _choice(self) -> Trial:
        """The cheapest, but one that is a little low must be much cheaper."""

        def cost(trial: Trial) -> tuple[bool, bool, float]:
            low, work = self._shortfall(trial), trial.work_for(self._rel_error)
            doubt = math.exp(0.7 * min(low, 20) ** 2)
            return low >= CONTRADICTED, not trial.is_exact, (work + FIRST_BUDGET) * doubt

        with_hits = [trial for trial in self._trials if trial.chance.log > -math.inf]
        return min(with_hits, key=cost) if with_hits and self._study.is_free else self._own

    def _consultation(self, chosen: Trial) -> Consultation:
        assert chosen.tuned is not None
        others = [trial for trial in self._trials if trial is not chosen and trial.tally]
        found = Consultation(
            method=chosen.method,
            reason=self._reason(chosen, others),
            is_free=self._study.is_free,
            others=tuple(trial.evidence for trial in others),
            failures=tuple(self._failures.items()),
            missed=self._missed_by(chosen),
            bounds=self._bounds,
            is_guided=chosen.is_guided,
            is_rising=self._is_in_doubt(chosen),
        )
        staged = [trial for trial in others if trial.has_stages]
        if chosen.tuned.thresholds or chosen is self._own or not staged:
            return found
        tally = min(staged, key=lambda trial: max(self._shortfall(trial), CONTRADICTED)).tally
        assert tally is not None
        return attrs.evolve(found, stages=tally.stages.summaries(), ancestors=tally.ancestry())

    def _reason(self, chosen: Trial, others: list[Trial]) -> str:
        if not self._study.is_free:
            return "it was asked for"
        if chosen.is_exact:
            return "the model's chain was solved"
        if chosen.is_within(self._rel_error):
            return "its bounds leave little room"
        if not others and self._failures:
            return f"the trial of {' and '.join(self._failures)} failed"
        if not others:
            return "no other method suits the model's draws"
        if any(self._shortfall(other) < CONTRADICTED for other in others):
            return "it was the most efficient of those that agree"
        return "the others missed ways to the event"

"""The second opinion: trials of the methods that suit the model's draws, and the choice among them.

The trials go in rounds with ever larger budgets, for as long as they cost little beside the run.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from splitkit.diagnostics.second_opinion import CONTRADICTED, shortfall
from splitkit.engine.draws.survey import PATHS, survey
from splitkit.engine.preflight.audit import Misread
from splitkit.engine.preflight.first_steps import FirstSteps
from splitkit.engine.process import Process, Unscored
from splitkit.engine.setup import Setup
from splitkit.engine.work import SLOW_STEP_SECONDS, Budget
from splitkit.errors import CombinationError
from splitkit.parts.base import Trait
from splitkit.parts.model import StaticModel
from splitkit.parts.sampler import Sampler
from splitkit.registry import installed
from splitkit.results.bounds import Bounds
from splitkit.results.consultation import Consultation
from splitkit.study.rehearsal import Rehearsal
from splitkit.study.spec import assembly
from splitkit.study.trials import Trial

FIRST_BUDGET, GROWTH, BUDGET_WITHOUT_HITS, LAST_BUDGET = 2e7, 6, 2e8, 3e10
LIMIT = 3
"""As a multiple of a budget."""
SHARE_FOR_TRIALS = 0.3
"""A round's budget for each method is at most this share of the work that the run would take."""
USUAL_REL_ERROR, TRIAL_REL_ERROR, ROUGH_REL_ERROR = 0.05, 0.7, 0.1
"""The second is a share of the run's. The third does for a trial that only supplies stages."""
SURVEYED_STATES = 100


class Contest:
    def __init__(self, rehearsal: Rehearsal) -> None:
        self._rehearsal, self._study, self._goal = rehearsal, rehearsal.study, rehearsal.goal
        self._rel_error = self._goal.rel_error or USUAL_REL_ERROR
        self._own = Trial(self._study.method, self._study.setup, rehearsal)
        self._rivals: dict[str, Trial] = {}
        self._seen: set[str] = set()
        """The presets that have been considered."""
        self._draws = 1.0

    def run(self) -> tuple[Trial, Consultation]:
        """The trial of the method that is to answer, which is tuned."""
        self._invite()
        budget = FIRST_BUDGET
        self._try_rivals(budget, first=True)
        self._try_own()
        if not self._is_settled and self._invite(self._own.states(SURVEYED_STATES)):
            self._try_rivals(budget)
        while self._is_worth(budget := budget * GROWTH):
            self._try_rivals(budget)
            self._run(self._own, budget)
        if not (chosen := self._choice()).tuned:  # no method has hits, so the default's own go on
            chosen.tune(self._budget(math.inf, math.inf))
        return chosen, self._consultation(chosen)

    def _invite(self, states: np.ndarray | None = None) -> bool:
        """Whether more presets suit the draws from these states, or else from the start."""
        setup = attrs.evolve(self._study.setup, importance=Unscored())
        is_slow = FirstSteps(Process(setup.model, setup.event)).step_seconds > SLOW_STEP_SECONDS
        if isinstance(setup.model, StaticModel):
            traits: set[str] = {Trait.STATIC}
        elif states is not None and is_slow:
            return False
        else:
            found = survey(setup, Sampler(), 1 if is_slow else PATHS, states)
            traits, self._draws = found.traits, max(self._draws, found.draws_per_step)
        new = {name: Trial(name, rival, self._rehearsal) for name, rival in self._suited(traits)}
        self._rivals |= new
        return bool(new)

    def _suited(self, traits: set[str]) -> Iterator[tuple[str, Setup]]:
        """Of those that steer and score as the study's own method does, none can see more."""
        own, folder = self._study.setup, self._study.folder
        for name, entry in installed().entries["method"].items():
            if (
                name in self._seen
                or entry.value.suits is None
                or not {*entry.value.suits} <= traits
            ):
                continue
            self._seen.add(name)
            try:
                parts = assembly.assemble(own.model, own.event, {"method": name}, folder)
            except CombinationError:
                continue
            rival = attrs.evolve(own, **parts)
            is_alike = (rival.importance, type(rival.sampler)) == (
                own.importance,
                type(own.sampler),
            )
            is_alike &= name == assembly.DEFAULT_METHOD or rival.parts == own.parts
            if not is_alike and not (rival.is_steered and type(rival.sampler) is type(own.sampler)):
                yield name, rival

    def _try_rivals(self, budget: float, first: bool = False) -> None:
        # Steered ones go first, since one of them may settle the matter.
        for rival in sorted(self._rivals.values(), key=lambda r: not r.given.is_steered):
            if not self._is_settled and not self._goal.has_used(1 / 2):
                self._try(rival, budget, 1 / 6 if first else 1 / 3)

    def _try(self, rival: Trial, budget: float, share_of_time: float) -> None:
        try:
            if rival.was_cut:
                rival.tune(self._budget(budget, LIMIT * budget, share_of_time))
            if rival.tuned and rival.given.is_steered and not rival.tuned.is_steered:
                del self._rivals[rival.method]  # it found nothing to steer
            else:
                self._run(rival, budget)
        except Misread:
            raise
        except Exception:
            # It does not fit, or it drove the model where no path goes. If the fault is the
            # model's, the study's own method meets it too.
            del self._rivals[rival.method]

    def _try_own(self) -> None:
        """If it need not answer, it searches no longer than the best rival would take to."""
        work = self._least_work() if self._study.is_free else math.inf
        enough = 0.0 if work < FIRST_BUDGET else work
        self._own.tune(self._budget(enough, LIMIT * max(work, 2 * FIRST_BUDGET)))
        if self._own.tuned and self._rivals:
            self._run(self._own, FIRST_BUDGET)
        elif self._own.tuned:
            self._run(self._own, 0.0, only_for_states=True)

    def _run(self, trial: Trial, budget: float, only_for_states: bool = False) -> None:
        if not trial.tuned or (only_for_states and not self._may_find_more(trial)):
            return
        rel_error = ROUGH_REL_ERROR if self._is_settled else TRIAL_REL_ERROR * self._rel_error
        trial.run(rel_error, self._budget(budget, math.inf, 1 / 2))

    def _may_find_more(self, trial: Trial) -> bool:
        """Whether draws that the start lacks could invite a rival. A slow model is spared that."""
        assert trial.tuned is not None
        return bool(trial.tuned.thresholds) and self._rehearsal.program(trial.tuned).compiled

    def _budget(self, enough: float, limit: float, share_of_time: float = 1 / 3) -> Budget:
        goal, may_give_up = self._goal, limit < math.inf
        return Budget(
            enough,
            limit,
            self._draws,
            lambda: goal.has_used(share_of_time),
            lambda: may_give_up and goal.has_used(1.5 * share_of_time),
        )

    @property
    def _trials(self) -> list[Trial]:
        return [self._own, *self._rivals.values()]

    @property
    def _is_settled(self) -> bool:
        return any(trial.is_exact and trial.tally for trial in self._trials)

    @property
    def _bounds(self) -> Bounds | None:
        found = [trial.bounds for trial in self._trials if trial.bounds]
        return min(found, key=lambda bounds: bounds.high - bounds.low, default=None)

    def _shortfall(self, trial: Trial) -> float:
        others = [other.chance for other in self._trials if other is not trial]
        return shortfall(trial.chance, others, self._bounds)

    def _least_work(self) -> float:
        sound = (t for t in self._trials if self._shortfall(t) < CONTRADICTED)
        return min((trial.work_for(self._rel_error) for trial in sound), default=math.inf)

    def _is_worth(self, budget: float) -> bool:
        if self._is_settled or not self._rivals or self._goal.has_used(1 / 3):
            return False
        work = self._least_work() if self._study.is_free else self._own.work_for(self._rel_error)
        if work == math.inf:
            return budget <= BUDGET_WITHOUT_HITS
        return budget <= min(SHARE_FOR_TRIALS * GROWTH**0.5 * work, LAST_BUDGET)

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
            bounds=self._bounds,
            is_guided=chosen.is_guided,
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
        if not others:
            return "no other method suits the model's draws"
        if any(self._shortfall(other) < CONTRADICTED for other in others):
            return "it was the most efficient of those that agree"
        return "the others missed ways to the event"

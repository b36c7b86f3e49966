"""Short trials of several methods on one question, for a preset's `select` to choose among."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator

import attrs
import numpy as np

from splitkit.diagnostics import second_opinion
from splitkit.diagnostics.second_opinion import gap, is_confirmed, log_surely, route_counts
from splitkit.engine.pilot import TRIAL_REPLICATES
from splitkit.engine.preflight.audit import Misread
from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.engine.setup import Setup
from splitkit.engine.work import Budget, OverBudget, work_of
from splitkit.errors import CombinationError, RunError
from splitkit.parts.base import Trait
from splitkit.parts.model import Model
from splitkit.results.bounds import Bounds
from splitkit.results.moments import Mean, Moments
from splitkit.results.selection_report import SelectionReport, TrialEstimate
from splitkit.results.tally import Tally
from splitkit.storage.outdated import Outdated
from splitkit.storage.store import StoreError
from splitkit.study.lessons import USUAL_REL_ERROR
from splitkit.study.pilot_runs import PilotRuns, bounds_of
from splitkit.study.rivals import rivals, traits_of
from splitkit.study.sizing import GUIDED_PARTICLES, first_particles
from splitkit.study.stopping import Halted
from splitkit.study.tracebacks import in_one_line

MOST_PARTICLES = 102_400
"""In a trial's replicate. More would tame a more skewed method, in more memory."""
SAMPLED_STATES = 256
"""Kept of each stage, for the plots. More would enlarge the store."""
SURVEYED_STATES = 100
"""Stepped in Python to see their draws. More would find rarer draws, slowly."""
OVERRUN = 4
"""The multiple of its work at which a batch of replicates is cut short. Less spoils more."""
LEAST_WORK = 2e7
"""That multiple is of at least this much."""
FEWEST_REPLICATES = 3
"""In a batch that is cut short. Fewer would say next to nothing of the error."""
SKEWED = 0.15
"""The error of one batch of replicates above which a trial takes more particles, not replicates."""
UNRELIABLE = 0.3
"""With a larger error, most of the variance is unseen. Less would distrust short trials."""
WITNESS_ERROR = 4
"""The most error of a trial that checks the answer, over the run's. More lets larger faults by."""
DISTINCT = 2.5
"""Standard errors by which two shares of rare routes must differ. Fewer raise false alarms."""
_NO_HITS = Mean(-math.inf, math.inf, 0)


class Trial:
    """One method, tuned and run on streams that no answer uses.

    Work is counted in cheap compiled steps, and `until` and `give_up_at` are values of
    `Trials.share_used`. A rival that raises an error leaves `Trials.rivals`.

    Examples
    --------
    >>> def own_method(trials):
    ...     trials.own.tune(1e6)
    ...     trials.own.run(0.2, 1e6)
    ...     return trials.own, f"its trial had hits: {trials.own.rel_error < 1}"
    >>> mine = sk.Method("Mine.", importance="from-hit", second_opinion=True, select=own_method)
    >>> sk.estimate("walk", hit="x >= 3", stop="x <= 0", method=mine, replicates=2).reason
    'Mine. answered, since its trial had hits: True'
    """

    method: str
    """Its name among the result's opinions, which may be changed."""
    suits: Collection[str]
    """The traits that its preset names."""
    particles: int
    """In each replicate since it was last tuned, or 0 if it has not run."""
    budget: float
    """The work with which it was last tuned, or 0."""
    may_improve: bool
    """Whether more work might tune it better."""
    is_rising: bool
    """Whether its lower bound still rose when the exploring ended."""

    def __init__(self, trials: "Trials", method: str, setup: Setup, suits: Collection[str]) -> None:
        self.method, self.suits = method, suits
        self.particles, self.budget, self.may_improve, self.is_rising = 0, 0.0, True, False
        self._trials, self._pilots, self._given = trials, trials._pilots, setup
        self._tuned: Setup | None = None
        self._bounds: Bounds | None = None
        self._tally: Tally | None = None
        self._work = self._work_on_tally = self._share_per_work = 0.0
        self._by_rare, self._by_common = Moments(), Moments()

    def tune(
        self,
        work: float,
        limit: float = math.inf,
        until: float = math.inf,
        give_up_at: float = math.inf,
    ) -> None:
        """Searches end at `work` or `until`. At `limit` or `give_up_at`, the last tuning stands."""
        goal, draws, self.budget = self._pilots.goal, self._trials._draws_per_step, work
        late, overdue = (lambda: goal.has_used(until)), (lambda: goal.has_used(give_up_at))
        self._pilots.status.show(f"tuning {self.method}")
        with self._dropped_on_error():
            pilot = self._pilots.pilot(self._given, Budget(work, limit, draws, late, overdue))
            try:
                tuned = self._pilots.tuned(pilot)
            except OverBudget:
                return
            except Halted:  # the trials so far may still give the answer
                if limit == math.inf:
                    raise
                return
            except OutOfSteps:
                if goal.calls_left <= 0:  # the study's steps, and not only the trial's
                    raise
                return
            finally:
                self._bounds = bounds_of(pilot) or self._bounds
            if self is not self._trials.own and self._given.is_steered and not tuned.is_steered:
                raise CombinationError("it found nothing to steer.")
            self._tuned, self.may_improve = tuned, pilot.is_short_of_time
            self.is_rising = pilot.chain is not None and pilot.chain.is_rising
            self._tally, self.particles, self._work = None, 0, 0.0

    def run(self, rel_error: float, work: float, until: float = math.inf) -> None:
        """If it is tuned: a dozen replicates, and more up to this error, `work` or `until`."""
        if self._tuned is None:
            return
        goal, most = self._pilots.goal, self._work + OVERRUN * max(work, LEAST_WORK)

        def is_over() -> bool:
            return self._work > most or goal.has_used(until)

        with self._dropped_on_error(), contextlib.suppress(Halted):
            if self._tally is None:
                needs_few = self._has_whole_paths or (self._tuned.is_probed and self.is_compiled)
                usual = first_particles(self.is_compiled) // (4 if needs_few else 1)
                self._begin(GUIDED_PARTICLES if self.is_exact else usual, is_over)
            while self.rel_error > rel_error and not is_over():
                batches = len(self._tally or ()) / TRIAL_REPLICATES
                is_skewed = self.rel_error * math.sqrt(batches) > SKEWED
                grows = is_skewed and self.particles < MOST_PARTICLES
                if self._work + self._work_on_tally / batches * (2 if grows else 0.5) > work:
                    return
                if grows:
                    self._begin(4 * self.particles, is_over)
                else:
                    self._add_batch(is_over)

    @property
    def is_tuned(self) -> bool:
        return self._tuned is not None

    @property
    def is_steered(self) -> bool:
        return (self._tuned or self._given).is_steered

    @property
    def has_thresholds(self) -> bool:
        return self._tuned is not None and bool(self._tuned.thresholds)

    @property
    def is_compiled(self) -> bool:
        return self._tuned is not None and self._pilots.program(self._tuned).compiled

    @property
    def log_chance(self) -> float:
        """Its estimate of the chance of a hit."""
        return self._chance.log

    @property
    def rel_error(self) -> float:
        """That of the chance. It is infinite with no hits."""
        return self._chance.rel_error

    @property
    def lower_bound(self) -> float:
        """On the chance, if it explored the model's chain, and otherwise 0."""
        return self._bounds.low if self._bounds else 0.0

    @property
    def is_exact(self) -> bool:
        """Whether its paths follow a chain whose bounds closed."""
        return self._bounds is not None and self._bounds.is_closed and self._has_whole_paths

    @property
    def is_bounded(self) -> bool:
        """Whether they follow one whose bounds meet the run's goal."""
        bounds = self._bounds if self._has_whole_paths else None
        return bounds is not None and bounds.is_within(self._trials.rel_error)

    @property
    def shortfall(self) -> float:
        """By how many standard errors it is below another trial, or outside the bounds.

        A trial that lacks a route which another has found counts as `Trials.CONTRADICTED`.
        """
        others = [other._chance for other in self._trials if other is not self]
        least = Trials.CONTRADICTED if self._missed_route(self._trials.rel_error) else 0.0
        return max(second_opinion.shortfall(self._chance, others, self._trials._bounds), least)

    def lead_over(self, other: "Trial") -> float:
        """By how many standard errors its chance is the higher."""
        return gap(other._chance, self._chance)

    @property
    def work_for_goal(self) -> float:
        """That of a run to `Trials.rel_error`."""
        error, leverage = self._estimates.answer.rel_error, self._pilots.study.question.leverage
        error = max(error, self.rel_error / leverage) if leverage > 1 else error
        if error == math.inf:
            return math.inf
        return self._work_on_tally * (error / self._trials.rel_error) ** 2

    @property
    def share_for_goal(self) -> float:
        """What that run would take of the time or the calls that the user allows."""
        work = self.work_for_goal
        return work * self._share_per_work if work < math.inf else work

    @property
    def work_for_run(self) -> float:
        """The same, or less for a run whose `replicates` and `particles` are both given."""
        asked = (self._pilots.goal.replicates or 0) * self._pilots.study.setup.particles
        tried = len(self._tally or ()) * self.particles
        as_asked = self._work_on_tally * asked / tried if asked and tried else math.inf
        return min(self.work_for_goal, as_asked)

    @contextlib.contextmanager
    def _dropped_on_error(self) -> Iterator[None]:
        """A rival may have driven the model where no path goes, so the other methods go on."""
        try:
            yield
        except Exception as error:
            if self is self._trials.own or isinstance(error, Misread | Outdated | StoreError):
                raise
            if not isinstance(error, CombinationError):
                self._trials.failures[self.method] = in_one_line(error)
            self._tuned = None
            self._trials.rivals.remove(self)

    def _begin(self, particles: int, is_over: Callable[[], bool]) -> None:
        self._tally, self._work_on_tally = self._pilots.new_tally(), 0.0
        self._by_rare, self._by_common = Moments(), Moments()
        self._tally.bounds = self._bounds if self._has_whole_paths else None
        self.particles = particles
        self._add_batch(is_over)

    def _add_batch(self, is_over: Callable[[], bool]) -> None:
        assert self._tuned is not None
        assert self._tally is not None
        setup = attrs.evolve(self._tuned, particles=self.particles)
        program = self._pilots.program(setup)
        used, done = self._trials.share_used, self._work
        sampled = SAMPLED_STATES if setup.thresholds and not self._tally else 0
        for found in self._pilots.replicates(setup, TRIAL_REPLICATES, sampled):
            counts = found.steered_draws, self.particles * found.propagations, found.propagations
            work = work_of(program, found.steps, *counts, self._trials._draws_per_step)
            if self._pilots.goal.is_limited:  # or the clock would choose the method
                self._share_per_work = (self._trials.share_used - used) / (self._work + work - done)
            self._work, self._work_on_tally = self._work + work, self._work_on_tally + work
            self._tally.add(found)
            self._pilots.status.show(f"trying {self.method}", self._tally)
            shares = found.rare_share, 1 - found.rare_share
            for moments, share in zip((self._by_rare, self._by_common), shares, strict=True):
                moments.add(found.log_estimate + math.log(share) if share > 0 else -math.inf)
            if len(self._tally) >= FEWEST_REPLICATES and is_over():
                return

    @property
    def _has_whole_paths(self) -> bool:
        return self._tuned is not None and Trait.WHOLE_PATHS in self._tuned.sampler.provides()

    @property
    def _sees_tails(self) -> bool:
        """Probes do, and so does a chain's solver, in the states that it has explored."""
        tuned = self._tuned
        is_explored = 2 * self.lower_bound > math.exp(self.log_chance) > 0
        return tuned is not None and (tuned.is_probed or tuned.is_taped or is_explored)

    @property
    def _chance(self) -> Mean:
        return _widened(self._tally.mean) if self._tally else _NO_HITS

    @property
    def _rare_route(self) -> Mean:
        """The part of its chance that comes by way of very rare branches or extreme draws."""
        return self._by_rare.mean if self._tally else _NO_HITS

    @property
    def _estimates(self) -> TrialEstimate:
        answer = _widened(self._tally.answer) if self._tally else _NO_HITS
        return TrialEstimate(self.method, self._chance, answer)

    def _missed_route(self, rel_error: float) -> TrialEstimate | None:
        """The largest route through very rare draws that it lacks, and another trial has."""
        finders = [other for other in self._trials if self._misses_route_of(other, rel_error)]
        if not finders or self.is_bounded:
            return None
        finder = max(finders, key=lambda other: log_surely(other._rare_route))
        return TrialEstimate(finder.method, finder._rare_route, finder._rare_route)

    def _misses_route_of(self, other: "Trial", rel_error: float) -> bool:
        """The two totals would take far longer to tell apart than these parts do."""
        route = other._rare_route
        if not self._tally or self.is_exact or not route_counts(route, self._chance, rel_error):
            return False
        if self.is_steered:
            own = self._rare_route
            return gap(own, route) > DISTINCT and route.log > own.log + 0.5
        # Plain draws are not watched, so only their total can show that they took the route.
        return gap(other._by_common.mean, self._chance) < DISTINCT

    def _stage_states(self) -> np.ndarray | None:
        stages = self._tally.stages.summaries() if self._tally else ()
        samples = [stage.entrance.states for stage in stages if stage.entrance]
        if not samples:
            return None
        states = np.concatenate(samples).astype(samples[0].dtype)
        return states[:: -(-len(states) // SURVEYED_STATES)]


class Trials:
    """What a preset's `select` is given. It iterates over `own` and `rivals`.

    Examples
    --------
    >>> def first_rival(trials):
    ...     trials.add_rivals()
    ...     first = next(rival for rival in trials.rivals if sk.Trait.BRANCHES in rival.suits)
    ...     first.tune(1e7)
    ...     return first, "it came first"
    >>> mine = sk.Method("Mine.", second_opinion=True, select=first_rival)
    >>> sk.estimate("walk", hit="x >= 3", stop="x <= 0", method=mine, replicates=2).reason
    'explore answered, since it came first'
    """

    CONTRADICTED = second_opinion.CONTRADICTED
    """The `shortfall` from which a trial is taken to have missed a way to the event."""
    DISAGREEING = second_opinion.DISAGREEING
    """The lead of another trial at which the answer gets a warning."""
    UNRELIABLE = UNRELIABLE
    """The `rel_error` above which a trial has seen too little of its variance to be believed."""

    model: Model
    is_free: bool
    """Whether any method may answer. Otherwise `own` must."""
    rel_error: float
    """The run's goal."""
    own: Trial
    """The method that the user asked for."""
    rivals: list[Trial]
    """One that is removed from this list has no say in the result."""
    failures: dict[str, str]
    """The error of each rival that raised one, unless it only did not fit."""

    def __init__(self, pilots: PilotRuns) -> None:
        self._pilots, study = pilots, pilots.study
        self.model, self.is_free = study.setup.model, study.is_free
        self.rel_error = pilots.goal.rel_error or USUAL_REL_ERROR
        self.own = Trial(self, study.method, study.setup, ())
        self.rivals, self.failures = [], {}
        self._added: set[str] = set()
        self._draws_per_step = 1.0

    def __iter__(self) -> Iterator[Trial]:
        return iter([self.own, *self.rivals])

    def add_rivals(self, visitor: Trial | None = None) -> bool:
        """Add the presets that suit the draws at the start, or in the stages of `visitor`.

        Return whether any is new.
        """
        states = visitor._stage_states() if visitor else None
        if visitor and states is None:
            return False
        study = self._pilots.study
        traits, draws = traits_of(study.setup, states, self._pilots.goal.has_deadline)
        self._draws_per_step = max(self._draws_per_step, draws)
        new = [
            Trial(self, *rival) for rival in rivals(study, traits) if rival[0] not in self._added
        ]
        self.rivals += new
        self._added.update(trial.method for trial in new)
        return bool(new)

    @property
    def share_used(self) -> float:
        """Of the time, the calls or the work that the run may take."""
        return self._pilots.goal.share_used

    @property
    def is_settled(self) -> bool:
        """Whether bounds already give the answer."""
        return any(trial.is_exact or trial.is_bounded for trial in self if trial._tally)

    def is_checked(self, trial: Trial) -> bool:
        """Whether another agrees with it, and one of the two would have seen an extreme draw."""
        if trial.rel_error > UNRELIABLE or trial._tuned is None:
            return False
        witnesses = (other._chance for other in self._witnesses_of(trial))
        return is_confirmed(trial._chance, witnesses, trial._tuned.sampler.mixture)

    def _witnesses_of(self, trial: Trial) -> list[Trial]:
        roughest = min(WITNESS_ERROR * max(self.rel_error, USUAL_REL_ERROR), UNRELIABLE)
        others = (other for other in self if other is not trial and other.rel_error <= roughest)
        return [other for other in others if trial._sees_tails or other._sees_tails]

    def is_unchecked(self, trial: Trial) -> bool:
        """Whether its lower bound still rose, and no other method has hits to check it with."""
        errors = (other.rel_error for other in self if other is not trial)
        return trial.is_rising and not self.is_settled and min(errors, default=1) > UNRELIABLE

    @property
    def _bounds(self) -> Bounds | None:
        found = [trial._bounds for trial in self if trial._bounds]
        return min(found, key=lambda bounds: bounds.high - bounds.low, default=None)


def _widened(mean: Mean) -> Mean:
    """A trial's error is often too small: by chance in a batch that was cut short, and in a rough
    trial since one large weight makes most of it."""
    error = mean.rel_error * math.sqrt(max(TRIAL_REPLICATES / max(mean.replicates, 1), 1.0))
    return mean._replace(rel_error=max(min(error * (1 + error), 1.0), error))


Choice = tuple[Setup, SelectionReport, int]
"""The tuned setup that is to answer, what is known besides, and its trial's particles, if any."""


class Chooser:
    """Tunes the method that answers, and keeps the trials that chose it."""

    def __init__(self, pilots: PilotRuns) -> None:
        self.pilots = pilots
        self._trials: Trials | None = None

    def choose(self, second_opinion: bool) -> Choice:
        pilots = self.pilots
        if second_opinion:
            self._trials = Trials(pilots)
            return _outcome(self._trials, *pilots.study.select(self._trials))
        pilot = pilots.pilot(pilots.study.setup)
        setup, bounds = pilots.tuned(pilot), bounds_of(pilot)
        is_guided = bool(bounds) and Trait.WHOLE_PATHS in setup.sampler.provides()
        return setup, SelectionReport(bounds=bounds, is_guided=is_guided), 0

    def successor(self, short: SelectionReport, run: Tally) -> Choice:
        """The highest trial, once the run of another method has fallen short of it."""
        if self._trials is None:  # the study was resumed
            self.choose(True)
        trials = self._trials
        assert trials is not None
        for trial in trials:
            if trial.method == short.method:
                trial._tally = run
        chosen = max(trials, key=lambda trial: log_surely(trial._chance))
        return _outcome(trials, chosen, f"the run of {short.method} missed ways to the event")

    def tuned_in_trial(self, method: str) -> Setup | None:
        """A stored study goes on with its method, though the trials would now choose another."""
        return next((trial._tuned for trial in self._trials or () if trial.method == method), None)


def _outcome(trials: Trials, chosen: Trial, reason: str) -> Choice:
    if chosen._tuned is None or not (trials.is_free or chosen is trials.own):
        raise RunError("a preset's `select` must return a tuned trial, and `own` unless `is_free`.")
    others = [trial for trial in trials if trial is not chosen and trial._tally]
    report = SelectionReport(
        method=chosen.method,
        reason=reason,
        is_free=trials.is_free,
        others=tuple(trial._estimates for trial in others),
        failures=tuple(trials.failures.items()),
        missed=chosen._missed_route(0.0),  # the run may become more precise than was planned
        bounds=trials._bounds,
        is_guided=chosen._bounds is not None and chosen._has_whole_paths,
        is_rising=trials.is_unchecked(chosen),
        witnesses=tuple(trial.method for trial in trials._witnesses_of(chosen)),
    )
    staged = [trial for trial in others if trial._tally and trial._tally.stages.ends]
    if staged and not chosen.has_thresholds and chosen is not trials.own:
        tally = min(staged, key=lambda trial: max(trial.shortfall, Trials.CONTRADICTED))._tally
        assert tally is not None
        report = attrs.evolve(report, stages=tally.stages.summaries(), ancestors=tally.ancestry())
    return chosen._tuned, report, chosen.particles

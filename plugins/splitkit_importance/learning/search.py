"""Rounds of learning: climb by a score, label the states, fit a better score, and climb again.

Each score is judged by the pilot run that it makes, which is data that it was not fitted to.
"""

import math
from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit_importance.learning.fit import fit
from splitkit_importance.learning.initial_scores import InitialScores
from splitkit_importance.learning.inputs import Inputs
from splitkit_importance.learning.labels import Labels, label
from splitkit_importance.learning.network import Network
from splitkit_importance.learning.pilot_run import NO_HIT_DEPTH, SUCCESS, PilotRun, run_pilot

MAX_ROUNDS, MAX_DIRECTIONS, MAX_INITIAL_SCORES = 10, 8, 5
USUAL_REL_ERROR = 0.02
GOOD_SHAPE = 1.35
"""A score with a variance this near to the least that its run allows has little to gain."""
POOR_SHAPE = 4
SHARE_FOR_LEARNING, STEPS_PER_FIT = 0.1, 3e6
STEPS_PER_TRIAL = 8
"""What it costs to launch and resample a particle."""
COST_OF_A_TERM = 0.03
"""As a share of a cheap step."""
CLEAR_GAIN = 1.25
OLDER_LABELS = 0.3
MOST_VARIANCE_RATIO = 5
"""A run with this many times the least variance gives no labels, however lucky its estimate."""
FAILED_FIT = 100
"""How much better than every learned score a first look round must be, to be used as it is."""


class Attempt(NamedTuple):
    network: Network
    run: PilotRun
    labels: Labels | None

    @property
    def has_hits(self) -> bool:
        return self.run.log_estimate > -math.inf

    @property
    def variance(self) -> float:
        return self.labels.variance if self.labels and self.has_hits else math.inf

    @property
    def least_variance(self) -> float:
        """That of even stages whose arrivals are all worth the same."""
        return (1 / SUCCESS - 1) * max(self.run.log_estimate / math.log(SUCCESS), 0.1)

    @property
    def log_error(self) -> float:
        return math.sqrt(max(self.variance, 0) / self.run.trials)

    def lead_over(self, other: "Attempt", errors: float = 2) -> float:
        """By how much its log estimate is the higher, less so many standard errors."""
        error = math.hypot(min(self.log_error, 1.5), min(other.log_error, 0.5))
        return self.run.log_estimate - other.run.log_estimate - errors * error


class Search:
    def __init__(self, pilot: sk.Pilot, inputs: Inputs) -> None:
        self.pilot, self.inputs = pilot, inputs
        self.rel_error = pilot.rel_error or USUAL_REL_ERROR
        self.attempts: list[Attempt] = []
        self.learned: list[Attempt] = []
        self._axes = np.eye(len(inputs.texts))
        self.plain = self._attempt(Network.linear(inputs.formula, self._axes[0]), 1)

    def run(self, thrifty: bool) -> Attempt | None:
        """The best learned score. A `thrifty` search gives one only if it beats the plain score."""
        if thrifty and self.plain.has_hits and self._run_steps(self.plain) < STEPS_PER_FIT:
            return None
        self._look_around()
        began = self.pilot.steps
        if not (thrifty and self._is_good(self.plain)):
            while len(self.learned) < MAX_ROUNDS and (network := self._fitted()):
                best = self._best(self.attempts)
                effort = min(max(self._run_steps(best) / 300 / self._steps_of(best), 1), 8)
                self.learned.append(self._attempt(network, effort if best.has_hits else 2))
                if self.pilot.is_short_of_time or self._has_settled(self.pilot.steps - began):
                    break
        best = self._best([self.plain, *self.learned])
        if self._work(best) >= FAILED_FIT * self._work(self._best(self.attempts)):
            best = self._best(self.attempts)
        if thrifty:
            return best if CLEAR_GAIN * self._work(best) < self._work(self.plain) else None
        return self._best(self.learned) if self.learned else None

    def labels(self) -> Labels | None:
        """Those of the pilot runs that did not fall far short, the newest weighing most."""
        top = max(attempt.run.log_estimate for attempt in self.attempts)
        least = min(max(attempt.variance, attempt.least_variance) for attempt in self.attempts)
        sets, weights = [], []
        for attempt in self.attempts:
            shortfall = top - attempt.run.log_estimate if top > -math.inf else 0.0
            if attempt.labels and shortfall < 5 and attempt.variance <= MOST_VARIANCE_RATIO * least:
                age = self._age(attempt)
                sets.append(attempt.labels)
                weights.append(attempt.labels.weights * OLDER_LABELS**age / (1 + shortfall**2))
        if not sets:
            return None
        if top == -math.inf:  # each pilot run had other stand-ins for a hit
            return sets[-1]
        points, log_chances = (np.concatenate([found[k] for found in sets]) for k in (0, 1))
        return Labels(points, log_chances, np.concatenate(weights), np.empty(0), math.nan)

    def _age(self, attempt: Attempt) -> int:
        """How many scores were learned after this one."""
        at = next((k for k, other in enumerate(self.learned) if other is attempt), -1)
        return len(self.learned) - at - 1

    def _attempt(self, network: Network, effort: float, depth: float = NO_HIT_DEPTH) -> Attempt:
        top = max((attempt.run.log_estimate for attempt in self.attempts), default=-math.inf)
        run = run_pilot(self.pilot.scored_by(network), self.inputs, effort, max(depth, top - 6))
        labels = label(run, self.inputs.useful(run.points), network)
        self.attempts.append(Attempt(network, run, labels))
        return self.attempts[-1]

    def _look_around(self) -> None:
        """Climb by other scores too: the plain one may be flat, or pass the likely way by."""
        points, starts = self.plain.run.points, self.plain.run.stages[0].points
        is_lost = not self.plain.has_hits
        directions = self.inputs.directions
        if is_lost and len(directions) > 1:
            self._try_initial_scores(InitialScores(self.pilot, self.inputs, starts))
        if len(directions) > MAX_DIRECTIONS and self._best(self.attempts).has_hits:
            return
        for index in directions:
            if self.pilot.is_short_of_time:
                return
            counts_up = starts[:, index].max() == 0 == points[:, index].min() and not is_lost
            for sign in (1,) if counts_up else (1, -1):
                self._attempt(Network.linear(self.inputs.formula, sign * self._axes[index]), 0.4)

    def _try_initial_scores(self, initial_scores: InitialScores) -> None:
        has_slope = np.ptp(self.plain.run.points[:, 0]) > 0
        if any(self._attempt(initial_scores.outward(), e).has_hits for e in (1, 3)) or has_slope:
            for _ in range(MAX_INITIAL_SCORES):
                best = self._best(self.attempts)
                if best.variance < POOR_SHAPE * best.least_variance or self.pilot.is_short_of_time:
                    return
                last = next((a for a in self.attempts[::-1] if a.has_hits), self.attempts[-1])
                if not len(last.run.stages[0].ends):
                    return
                self._attempt(initial_scores.toward(last.run), 2)

    def _fitted(self) -> Network | None:
        labels = self.labels()
        if labels is None or not len(useful := self.inputs.useful(labels.points)):
            return None
        return fit(self.inputs.formula, useful, *labels[:3], self.inputs.most_hinges)

    def _is_good(self, attempt: Attempt) -> bool:
        return attempt.has_hits and self._variance(attempt) <= GOOD_SHAPE * attempt.least_variance

    def _has_settled(self, spent: int) -> bool:
        best, last = self._best([self.plain, *self.learned]), self.learned[-1]
        if not best.has_hits:
            return len(self.learned) >= MAX_ROUNDS // 2
        if best is last and self._is_good(last):
            return True
        spent += int(STEPS_PER_FIT * len(self.learned))
        earlier = [self.plain, *self.learned[:-1]]
        is_gaining = 2 * self._work(last) < self._work(self._best(earlier))
        # A pilot run that finds more than all before it has met paths that its score does not know.
        is_gaining |= last.has_hits and all(last.lead_over(a, 1) > 0 for a in earlier if a.has_hits)
        is_stale = len(self.learned) > 3 and not any(best is a for a in self.learned[-3:])
        return not is_gaining and (is_stale or spent > SHARE_FOR_LEARNING * self._run_steps(best))

    def _best(self, attempts: list[Attempt]) -> Attempt:
        return min(attempts, key=self._work)

    def _work(self, attempt: Attempt) -> float:
        """Variance × steps."""
        if not attempt.has_hits or attempt.labels is None:
            return math.inf
        cost = self._steps_of(attempt) / attempt.run.trials
        cost *= 1 + COST_OF_A_TERM * attempt.network.terms
        # The worse the shape, the more of the variance lies in states that no pilot run saw.
        variance = self._variance(attempt)
        return cost * variance * math.sqrt(variance / attempt.least_variance)

    def _variance(self, attempt: Attempt) -> float:
        """A misleading score shows less in its own variance than in a low estimate."""
        shortfall = max(max(a.lead_over(attempt) for a in self.attempts if a.has_hits), 0)
        variance = max(attempt.variance, self._variance_on_other_routes(attempt), 0)
        return variance * math.exp(min(2 * shortfall, 100))

    def _variance_on_other_routes(self, attempt: Attempt) -> float:
        """A score cannot see a route that it neglects, but another pilot run may have taken it.

        A particle there would weigh far more than its share, and that alone is this much variance.
        """
        worst = 0.0
        for other in self.attempts:
            if other is not attempt and other.has_hits and other.labels:
                points, log_chances, _, log_flows, _ = other.labels
                log_weights = attempt.run.log_weights_at(attempt.network.at(points))
                log_total = max(attempt.run.log_estimate, other.run.log_estimate)
                terms = log_flows + log_weights + log_chances - 2 * log_total
                worst = max(worst, math.exp(min(float(np.logaddexp.reduce(terms)), 100)))
        return worst

    def _steps_of(self, attempt: Attempt) -> float:
        return attempt.run.steps + STEPS_PER_TRIAL * attempt.run.trials * len(attempt.run.stages)

    def _run_steps(self, attempt: Attempt) -> float:
        return self._work(attempt) / self.rel_error**2

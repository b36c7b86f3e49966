"""Rounds of learning: a forest that goes by novelty alone, then forests that go by the value."""

import math

import numpy as np

import splitkit as sk
from splitkit_importance.value.fit import fitted, gamma_loss, squared_loss
from splitkit_importance.value.forest import Forest, Sample
from splitkit_importance.value.network import ValueNetwork, inputs_for
from splitkit_samplers import Probe

NODES = 400
"""In each generation. More label better, and take longer."""
INTERPRETED_NODES = 60
"""The same for a model that is not compiled."""
MOST_NODES_TO_FIND_A_HIT = 16
"""As a multiple of those."""
NOVELTY = 0.3
"""The share of a later forest that goes by it. More finds more routes, and labels worse."""
FEWEST_ROUNDS = 3
"""Fewer would give a route that the first forest missed too little time to show."""
MOST_ROUNDS = 9
"""More gain little beside their cost."""
GROWTH = 1.25
"""Of the forest, in each further round. It quiets the noise that keeps the value from settling."""
SETTLED = 0.35
"""Learning ends when a round changes the log value by less, where that matters."""
LABELS = 5000
"""In a fit. More are less noisy, and slower."""
MAIN_INPUTS = 8
"""Those that the hinges see. The time of a fit grows with their square."""
MAIN_SLOPE = 0.25
"""Where there are more, an input must move the log value this much over its spread to be one."""
STIFF = 100
"""The factor on the hinges' penalty in the first fit, whose labels all lie on a few paths."""
LEAST_LABEL = 1e-4
"""As a share of the answer. No state of less value can matter."""
LEAST_RELEVANCE = 0.02
"""The weight in a fit of a node that seems to add nothing to the answer."""


class Learner:
    def __init__(self, pilot: sk.Pilot, plain: sk.Formula, blank: ValueNetwork) -> None:
        self._pilot, (self._inputs, self._given) = pilot, inputs_for(pilot, plain)
        count = len(self._inputs.source)  # type: ignore[arg-type]
        self._network, self._chance = blank.flat(self._inputs, count), 0.0
        self._fields, self._size = np.arange(self._given, count), 0
        if pilot.event.horizon and "t" in pilot.model.state:
            self._fields = np.append(self._fields, 1)
        self._nodes = INTERPRETED_NODES if self._probing().simulator.steps_in_python else NODES

    def learn(self) -> ValueNetwork:
        size = 2 * self._nodes
        while (sample := self._sample(size, 1.0)) is None or not sample.labels.any():
            size *= 4
            if size > MOST_NODES_TO_FIND_A_HIT * self._nodes or self._pilot.is_short_of_time:
                return self._network
        self._begin(sample)
        for number in range(1, MOST_ROUNDS + 1):
            if number > 1 and self._pilot.is_short_of_time:
                break
            size = round(self._nodes * GROWTH ** max(number - FEWEST_ROUNDS, 0))
            sample = self._sample(size, NOVELTY)
            if sample is None or (self._improve(sample) < SETTLED and number >= FEWEST_ROUNDS):
                break
        return self._network

    def _probing(self) -> sk.Pilot:
        pilot = self._pilot.scored_by(self._network)
        return pilot.sampled_by(Probe()) if sk.form_of(pilot.model).is_steerable else pilot

    def _sample(self, size: int, novelty: float) -> Sample | None:
        forest = Forest(self._probing(), self._inputs, size, novelty, self._chance)
        forest.grow(self._fields)
        if not len(forest.generations[0].chosen):
            return None
        self._chance, self._size = max(forest.chance, self._chance), size
        return forest.labelled()

    def _relevance(self, sample: Sample) -> np.ndarray:
        """1 for a node with a fair part of its share of the answer."""
        worth = sample.weights * np.maximum(sample.labels, sample.values)
        return np.minimum(10 * self._size * worth / self._chance, 1.0)  # type: ignore[no-any-return]

    def _some(self, sample: Sample, weights: np.ndarray) -> tuple[Sample, np.ndarray]:
        """At most about `LABELS`, which stand for all."""
        chances = np.sqrt(weights)
        chances = np.minimum(chances * LABELS / chances.sum(), 1)
        kept = np.flatnonzero(self._pilot.rng.random(len(chances)) < chances)
        weights = weights[kept] / chances[kept]
        return sample.take(kept), weights / weights.max()

    def _begin(self, sample: Sample) -> None:
        """Only the ancestors of hits have labels, so the fit is to their logs, and nearly flat."""
        weights = np.maximum(self._relevance(sample), 1e-3) * (sample.labels > 0) / sample.steps
        known, weights = self._some(sample, weights)
        rng, logs = self._pilot.rng, np.log(known.labels)
        points = sample.points[rng.integers(len(sample.points), size=4 * LABELS)]
        points = np.vstack([points, known.points])
        network = self._network.scaled_to(points, np.arange(self._given), rng)
        main = np.union1d([0], np.flatnonzero(network.ranges[:, 3]))
        if len(main) > MAIN_INPUTS:
            plane = fitted(network, known.points, logs, weights, squared_loss, STIFF)[0].plane
            slopes = np.where(main < self._given, math.inf, np.abs(plane[main]))
            order = np.argsort(-slopes, kind="stable")[:MAIN_INPUTS]
            main = main[order[slopes[order] > MAIN_SLOPE]]
        network = self._network.scaled_to(points, main, rng)
        self._network, _ = fitted(network, known.points, logs, weights, squared_loss, STIFF)

    def _improve(self, sample: Sample) -> float:
        """Return by how much the log value has changed."""
        sample, weights = self._some(sample, np.maximum(self._relevance(sample), LEAST_RELEVANCE))
        least = LEAST_LABEL * self._chance
        network = self._network.widened_to(sample.points)
        logs = np.log(np.maximum(sample.labels, np.minimum(least, sample.values + 1e-300)))
        self._network, fit = fitted(network, sample.points, logs, weights, gamma_loss)
        changes = np.log(np.exp(np.minimum(fit, 0)) + least) - np.log(sample.values + least)
        return math.sqrt(np.average(changes**2, weights=weights))

"""Rounds of learning: a forest that goes by novelty alone, then forests that go by the value.

The first value reads only the score from `hit` and the time left. Each sweep then balances the
value over all the probes so far, and fits the network to the labels that follow from that. So the
other inputs come in as far as they predict a few steps ahead, and not by the luck of a lineage.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.value.fit import fitted, gamma_loss, squared_loss
from splitkit_importance.value.forest import Forest
from splitkit_importance.value.network import START_MEANS, ValueNetwork, inputs_for
from splitkit_importance.value.shifts import fitted_shifts, fitted_starts
from splitkit_importance.value.transitions import START, Transitions
from splitkit_samplers import Probe

NODES = 400
"""In each generation. More label better, and take longer."""
USUAL_INPUTS = 16
"""A model with more has dearer steps, and gets fewer nodes."""
INTERPRETED_NODES = 60
"""The same for a model that is not compiled."""
USUAL_GENERATIONS = 60
"""A forest with fewer gets more nodes in each, since it would cost far less than its fit."""
MOST_NODES = 16
"""As a multiple of the usual number. More may find a hit, and delay giving up."""
NOVELTY = 0.3
"""The share of a later forest that goes by it. More finds more routes, and labels worse."""
FEWEST_ROUNDS = 2
"""Fewer would give a route that the first forest missed too little time to show."""
MOST_ROUNDS = 12
"""More gain little beside their cost."""
SWEEPS = 2
"""After each forest. More learn more from it, and cost as much as another."""
SETTLED = 0.5
"""Learning ends when a round changes the log value by less, where that matters."""
NEWS = 3
"""It goes on if the round's forest has found this many times the weight of hits of any before."""
MOST_NUMBERS = 4_000_000
"""In the inputs of all the children that are kept. More average out more luck, slowly."""
LABELS = 5000
"""In a fit. More are less noisy, and slower."""
MAIN_INPUTS = 8
"""Those that the hinges see. The time of a fit grows with their square."""
MAIN_SLOPE = 0.1
"""Where there are more, an input must move the log value this much over its spread to be one."""
STIFF = 10
"""The factor on the hinges' penalty in the first fit. More is smoother, and fits less closely."""
LEVELS = 40
"""The most cells along the score or the value. More are finer, and noisier."""
PERIODS = 8
"""The same along the time."""
LEAST_LABEL = 0.02
"""As a share of the value. Less lets a value fall further in one sweep, where no hit was found."""
LEAST_RELEVANCE = 0.02
"""The weight in a fit of a node that seems to add nothing to the answer."""
MOST_SHIFTED = 64
"""Of a step's normals. More make every particle larger."""
GLANCE = 8
"""The paths, and their steps, that show how many normals a step draws. More see rarer draws."""
MOST_WORTH = 10.0
"""Of a child, over its parent's. More learns a large shift sooner, and with more noise."""
SHIFT_LABELS = 30_000
"""The children in a fit of the shifts. More find fainter shifts, and take longer."""


class Labels(NamedTuple):
    """The learned value at some of the states that matter."""

    points: np.ndarray
    log_values: np.ndarray
    weights: np.ndarray


class Learner:
    """Without `probes`, it learns the value that plain draws can see."""

    def __init__(
        self, pilot: sk.Pilot, plain: sk.Formula, blank: ValueNetwork, probes: bool = True
    ) -> None:
        self._pilot, (self.inputs, self._given) = pilot, inputs_for(pilot, plain)
        self._probes = probes and sk.form_of(pilot.model).is_steerable
        self.labels: Labels | None = None
        count = len(self.inputs.source)  # type: ignore[arg-type]
        self._network, self._chance = blank.flat(self.inputs, count, MOST_SHIFTED), 0.0
        self._network = blank.flat(self.inputs, count, self._usual_normals() if self._probes else 0)
        self._fields, self._forests = np.arange(self._given, count), list[Transitions]()
        if pilot.event.horizon and "t" in pilot.model.state:
            self._fields = np.append(self._fields, 1)
        self._nodes = round(NODES / math.sqrt(max(count / USUAL_INPUTS, 1)))
        self._is_slow = is_slow(self._probing())
        if self._is_slow:
            self._nodes = INTERPRETED_NODES

    def learn(self) -> ValueNetwork:
        size = 2 * self._nodes
        while not (sample := self._grown(size, 1.0)).hit_flows.any():
            size, self._forests = 4 * size, []
            if size > MOST_NODES * self._nodes or self._pilot.is_short_of_time:
                return self._network
        if not self._is_slow:
            more = USUAL_GENERATIONS / (sample.generations.max() + 1)
            self._nodes = round(self._nodes * min(max(more, 1), MOST_NODES))
        self._begin(sample)
        self._improve(sample)
        for number in range(1, MOST_ROUNDS + 1):
            if self._pilot.is_short_of_time:
                break
            known = self._chance
            change = self._improve(self._grown(self._nodes, NOVELTY))
            if change < SETTLED and self._chance < NEWS * known and number >= FEWEST_ROUNDS:
                break
        return self._network

    def _probing(self) -> sk.Pilot:
        pilot = self._pilot.scored_by(self._network)
        return pilot.sampled_by(Probe()) if self._probes else pilot

    def _usual_normals(self) -> int:
        """How many the start or a step draws, unless it is an unusual one."""
        paths = self._probing().simulator.origins(GLANCE)
        children, _ = paths.take(np.flatnonzero(paths.is_going)).probe(GLANCE)
        drawn = (np.count_nonzero(np.abs(each.normals) > 0, axis=0) for each in (paths, children))
        return int(np.sum(np.maximum(*drawn) > GLANCE / 2))

    def _grown(self, size: int, novelty: float) -> Transitions:
        """A new forest, together with the latest of the others."""
        forest = Forest(self._probing(), self.inputs, size, novelty, self._chance)
        kept = self._forests
        kept.append(forest.grow(self._fields))
        self._chance = max(forest.chance, self._chance)
        while len(kept) > 2 and sum(each.points.size for each in kept) > MOST_NUMBERS:
            del kept[0]
        return Transitions.joined(kept)

    def _begin(self, sample: Transitions) -> None:
        rng, points = self._pilot.rng, sample.points[sample.children]
        levels = _bins(sample.points[:, 0], points[:, 0], np.ones(len(points)), LEVELS)
        values = sample.balanced(np.ones(len(levels)), self._cells(sample, levels))
        values = values[sample.children]
        weights = self._relevance(sample, values) * (values > 0)
        known, weights = self._some(weights, np.sqrt(weights))
        usual = np.vstack([points[rng.integers(len(points), size=4 * LABELS)], points[known]])
        network = self._network.scaled_to(usual, np.arange(self._given), rng)
        blind = points[known]
        blind[:, self._given :] = network.ranges[self._given :, 2]
        network, _ = fitted(network, blind, np.log(values[known]), weights, squared_loss, STIFF)
        main = np.union1d(np.arange(self._given), np.flatnonzero(network.ranges[:, 3]))
        if len(main) > MAIN_INPUTS:
            self._network = network
            self._improve(sample)
            network = self._network
            slopes = np.where(main < self._given, math.inf, np.abs(network.plane[main]))
            order = np.argsort(-slopes, kind="stable")[:MAIN_INPUTS]
            main = main[order[slopes[order] > MAIN_SLOPE]]
        self._network = network.with_main(usual, main, rng)

    def _improve(self, sample: Transitions) -> float:
        """Return by how much the log value has changed."""
        some = sample.children[:: len(sample.children) // (4 * LABELS) + 1]
        network = self._network.widened_to(sample.points[some])
        features = network.features(sample.points, np.float32)
        logs = before = network.log_values(features)
        for sweep in range(SWEEPS):
            logs = network.log_values(features) if sweep else logs
            low = np.quantile(logs[sample.children], 0.002)
            levels = (np.maximum(logs, low) - low) * min(LEVELS / max(logs.max() - low, 1), 1)
            values = sample.balanced(np.exp(logs), self._cells(sample, levels.astype(np.int64)))
            own = np.exp(logs[sample.children])
            labels = np.maximum(sample.labels(values), LEAST_LABEL * own)
            own = np.sqrt(own) * np.sqrt(np.maximum(values[sample.children], LEAST_LABEL * own))
            surprises = np.minimum(np.abs(labels / own - 1), 20) + 0.5
            weights = self._relevance(sample, own)
            kept, weights = self._some(weights, np.sqrt(weights) * surprises)
            points = sample.points[sample.children[kept]]
            network, fit = fitted(network, points, np.log(labels[kept]), weights, gamma_loss)
        if network.start_means.size:
            network = self._with_shifts(network, sample, features[1], values, own)
        self.labels = Labels(points, fit, weights)
        self._network, changes = network, np.minimum(fit, 0) - before[sample.children[kept]]
        return math.sqrt(np.average(changes**2, weights=weights))

    def _with_shifts(
        self,
        network: ValueNetwork,
        sample: Transitions,
        bent: np.ndarray,
        values: np.ndarray,
        own: np.ndarray,
    ) -> ValueNetwork:
        """`values` are the children's, and `own` the nodes'."""
        later, with_hits = np.flatnonzero(sample.parents != START), np.flatnonzero(sample.hit_flows)
        nodes, worths = np.append(sample.parents[later], with_hits), sample.flows * values
        shares = np.append(worths[later], sample.hit_flows[with_hits]) / sample.weights[nodes]
        weights = self._relevance(sample, own)[nodes] * np.minimum(shares / own[nodes], MOST_WORTH)
        if not weights.any():  # the forests with hits have been dropped
            return network
        kept, weights = self._some(weights, weights, SHIFT_LABELS)
        normals = np.vstack([sample.normals[later], sample.hit_normals[with_hits]])[kept]
        seen = network.unit_features(bent[sample.children[nodes[kept]]])
        shifts = fitted_shifts(seen, normals, weights)
        first = np.flatnonzero(sample.parents == START)
        kept, weights = self._some(worths[first] + 1e-300, worths[first] + 1e-300)
        starts = fitted_starts(sample.normals[first[kept]], weights, START_MEANS, self._pilot.rng)
        return attrs.evolve(network, shifts=shifts, starts=starts)

    def _cells(self, sample: Transitions, levels: np.ndarray) -> np.ndarray:
        """The levels, cut into periods if the time is an input."""
        if self._given > 1:
            times = sample.points[:, 1]
            levels = levels * PERIODS + _bins(times, times[sample.children], sample.steps, PERIODS)
        return np.cumsum(np.bincount(levels) > 0)[levels] - 1  # type: ignore[no-any-return]

    def _relevance(self, sample: Transitions, values: np.ndarray) -> np.ndarray:
        """A node of several steps stands for several."""
        share = 10 * self._nodes * sample.weights * values / self._chance
        return np.clip(np.sqrt(share), LEAST_RELEVANCE, 1.0) * sample.steps  # type: ignore[no-any-return]

    def _some(
        self, weights: np.ndarray, chances: np.ndarray, count: int = LABELS
    ) -> tuple[np.ndarray, np.ndarray]:
        """At most about so many indices, and the weights with which they stand for all."""
        chances = np.minimum(chances / chances.sum() * count, 1)
        kept = np.flatnonzero(self._pilot.rng.random(len(chances)) < chances)
        weights = weights[kept] / chances[kept]
        return kept, weights / weights.mean()


def is_slow(pilot: sk.Pilot) -> bool:
    """Whether Python steps its model, one state at a time."""
    return pilot.simulator.steps_in_python and not sk.form_of(pilot.model).is_batch


def _bins(values: np.ndarray, sample: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Among bins that hold equal shares of the sample."""
    stride, shares = len(sample) // 10_000 + 1, np.arange(1, count) / count
    edges = np.quantile(sample[::stride], shares, weights=weights[::stride], method="inverted_cdf")
    return np.unique(edges).searchsorted(values)

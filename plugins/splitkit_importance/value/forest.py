"""Grows a forest of probes, and labels its nodes with estimates of their value.

A node's label is the weighted sum over its children. A child that was followed counts for its own
label, and one that was not for the value that the network gave it: the tree backup of Precup,
Sutton and Singh, "Eligibility traces for off-policy policy evaluation".
"""

import math
from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit_importance.value.novelty import novelty_shares, tails

STARTS_PER_NODE = 4
"""More reach further into the tails of the start's draws."""
NOVEL_FIELDS = 6
"""Those whose unusual values one forest follows. More find more routes, with fewer nodes each."""
DEEPEST = 1e-36
"""Before any hit, the least chance of the states that are followed."""
IRRELEVANT = 0.01
"""The share of the answer below which states are no longer followed."""
REACH = 1.0
"""A child pauses when its log value has moved this far. Less labels better, in more generations."""
GROWTH = 60
"""The generations in which a child's most steps grow by a factor of e. More suits steep values,
and takes longer on long paths."""
LAST_GENERATIONS = 20
"""Steps are cut so that the time left holds this many, since a value grows steep at the horizon."""
THINNEST = 4
"""Generations of many steps have fewer nodes, down to this divisor. More saves time."""
MOST_GENERATIONS = 700
"""A forest of paths that never end is cut off here."""
PATIENCE = 80
"""Generations to wait for other routes, beyond twice those that the hits so far took."""
MOST_TRUST = 2.0
"""A child that was followed by luck stands for at most so many. More is truer, and noisier."""
MOST_WORTH = 10.0
"""No set of states is taken to be worth more than this multiple of the answer so far. That keeps a
value that is far too high from confirming itself."""


class Generation(NamedTuple):
    """The children of one round of probing, and the nodes that were chosen among them."""

    parents: np.ndarray
    ratios: np.ndarray
    """Each child's weight over its parent's."""
    values: np.ndarray
    """By the network, or 1 for a hit and 0 for a path that has ended."""
    chosen: np.ndarray
    """The child that each node is a copy of."""
    expected: np.ndarray
    """How many copies of it were."""
    weights: np.ndarray
    points: np.ndarray
    steps: int


class Sample(NamedTuple):
    points: np.ndarray
    labels: np.ndarray
    values: np.ndarray
    """As the network had them."""
    weights: np.ndarray
    steps: np.ndarray

    def take(self, which: np.ndarray) -> "Sample":
        return Sample(*(column[which] for column in self))


class Forest:
    """`novelty` is the share of the nodes that go by it. With 1, the network is ignored."""

    def __init__(
        self, pilot: sk.Pilot, inputs: sk.Formula, size: int, novelty: float, chance: float
    ) -> None:
        self._pilot, self._simulator, self._inputs = pilot, pilot.simulator, inputs
        self._size, self._novelty, self._known_chance = size, novelty, chance
        self.generations: list[Generation] = []
        self.chance = 0.0
        """The weight of the hits: an unbiased estimate, if the forest was not cut short."""

    def grow(self, fields: np.ndarray) -> None:
        """`fields` are the inputs whose unusual values are to be followed."""
        fields = np.append(0, self._pilot.rng.permutation(fields)[:NOVEL_FIELDS])
        children = self._simulator.start(STARTS_PER_NODE * self._size)
        parents, weights = np.zeros(len(children), np.int64), np.ones(1)
        steps, last_news, time = 1.0, 0, 0.0
        for number in range(MOST_GENERATIONS):
            own = np.exp(children.log_weights)
            found = float(own[children.is_hit].sum())
            last_news = number if found > self.chance else last_news
            self.chance += found
            going = np.flatnonzero(children.is_going & (own > 0))
            values = children.is_hit.astype(float)
            values[going] = np.exp(children.scores[going]) if self._novelty < 1 else 0.0
            if known := max(self.chance, self._known_chance) * (self._novelty < 1):
                above = tails(values[going], own[going])[1]
                values[going] = np.minimum(values[going], MOST_WORTH * known / above)
            worth, mass = float(own[going] @ values[going]), float(own[going].sum())
            is_done = number > 2 * last_news + PATIENCE or self._pilot.is_short_of_time
            if (worth if is_done and self._may_end_early else mass) < IRRELEVANT * self.chance:
                going = going[:0]
            points = self._simulator.values(self._inputs, children.states)[going]
            picks, expected = self._choose(own[going], values[going], points[:, fields], steps)
            ratios, chosen = own / weights[parents], going[picks]
            weights, steps = own[chosen] / expected, steps * math.exp(1 / GROWTH)
            if len(chosen) and (horizon := self._pilot.event.horizon):
                before, time = time, float(children.times[chosen].mean())
                left = (horizon - time) / max(time - before, 1e-300)
                steps = max(steps * min(left / LAST_GENERATIONS, 1.0), 1.0)
            self.generations.append(
                Generation(
                    parents, ratios, values, chosen, expected, weights, points[picks], int(steps)
                )
            )
            if not len(chosen):
                return
            nodes = children.take(chosen)
            nodes.log_weights[:] = np.log(weights)
            children, parents = nodes.probe(int(steps), REACH)
        self.generations[-1] = self.generations[-1]._replace(chosen=chosen[:0])

    @property
    def _may_end_early(self) -> bool:
        """Without a value, only a horizon says that more may come late."""
        return self._novelty < 1 or self._pilot.event.horizon is None

    def _choose(
        self, weights: np.ndarray, values: np.ndarray, points: np.ndarray, steps: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By systematic resampling. Return the picks, and how many of each were expected."""
        if not len(weights):
            return np.zeros(0, np.int64), np.zeros(0)
        floor = IRRELEVANT * max(self.chance, self._known_chance) or DEEPEST
        shares = self._novelty * novelty_shares(weights, points, floor)
        if (worth := weights @ values) > 0:
            shares += (1 - self._novelty) * weights * values / worth
        bounds, size = (
            np.cumsum(shares),
            round(self._size / min(max(steps / 2, 1) ** 0.5, THINNEST)),
        )
        marks = (np.arange(size) + self._pilot.rng.random()) * (bounds[-1] / size)
        picks = np.minimum(bounds.searchsorted(marks, "right"), bounds.argmax())
        return picks, shares[picks] * (size / bounds[-1])

    def labelled(self) -> Sample:
        """One entry for each child that was followed, however many copies it had."""
        samples: list[Sample] = []
        labels: np.ndarray = np.zeros(0)
        for generation in reversed(self.generations):
            parents, ratios, values, chosen, expected, weights, points, steps = generation
            if len(chosen):
                firsts = np.flatnonzero(np.diff(chosen, prepend=-1))
                copies, which = np.diff(firsts, append=len(chosen)), chosen[firsts]
                labels = np.pad(labels, (0, len(chosen) - len(labels)))
                means, own = np.add.reduceat(labels, firsts) / copies, values[which]
                weight, all_steps = weights[firsts] * copies, np.full(len(firsts), steps)
                samples.append(Sample(points[firsts], means, own, weight, all_steps))
                trust = np.maximum(1 / expected[firsts], 1.0)
                trust = trust if self._novelty == 1 else np.minimum(trust, MOST_TRUST)
                values = values.copy()
                values[which] = np.maximum(own + trust * (means - own), 0.0)
            labels = np.bincount(parents, ratios * values)
        return Sample(*map(np.concatenate, zip(*samples, strict=True)))

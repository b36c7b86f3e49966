"""Grows a forest of probes, from the start to the hits."""

import math
from collections.abc import Sequence

import numpy as np

import splitkit as sk
from splitkit_importance.value.novelty import novelty_shares
from splitkit_importance.value.transitions import START, Transitions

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


class Forest:
    """`novelty` is the share of the nodes that go by it. With 1, the network is ignored."""

    def __init__(
        self, pilot: sk.Pilot, inputs: sk.Formula, size: int, novelty: float, chance: float
    ) -> None:
        self._pilot, self._simulator, self._inputs = pilot, pilot.simulator, inputs
        self._size, self._novelty, self._known_chance = size, novelty, chance
        self.chance = 0.0
        """The weight of the hits: an unbiased estimate, if the forest was not cut short."""
        self._by_root = np.zeros(0)

    @property
    def variance(self) -> float:
        """Of `chance`, over its square, by how unevenly the starts share the hits. Source: Chan and
        Lai, "A general theory of particle filters in hidden Markov models"."""
        overlap = float(np.sum((self._by_root / self.chance) ** 2)) if self.chance else 1.0
        return overlap / (1 - overlap) if overlap < 1 else math.inf

    def grow(self, fields: np.ndarray) -> Transitions:
        """`fields` are the inputs whose unusual values are to be followed."""
        fields = np.append(0, self._pilot.rng.permutation(fields)[:NOVEL_FIELDS])
        paths = self._simulator.origins(STARTS_PER_NODE * self._size)
        parents, of_children, of_nodes, hit_flows = np.full(len(paths), START), [], [], []
        self._by_root = np.zeros(paths.roots.max(initial=0) + 1)
        children = nodes = last_news = 0
        steps, time = 1.0, 0.0
        for number in range(MOST_GENERATIONS + 1):
            flows, normals = np.exp(paths.log_weights), paths.normals.astype(np.float32)
            is_hit = paths.is_hit
            hit_flows.append((parents[is_hit], flows[is_hit], normals[is_hit]))
            found = float(flows[is_hit].sum())
            last_news = number if found > self.chance else last_news
            self.chance += found
            np.add.at(self._by_root, paths.roots[is_hit], flows[is_hit])
            going = np.flatnonzero(paths.is_going & (flows > 0))
            points, flows = self._simulator.values(self._inputs, paths.states)[going], flows[going]
            of_children.append((points, parents[going], flows, normals[going]))
            scores = paths.scores[going]
            if number == MOST_GENERATIONS or self._is_done(flows, scores, number, last_news):
                break
            picks, weights = self._choose(flows, scores, points[:, fields], steps)
            steps *= math.exp(1 / GROWTH)
            if horizon := self._pilot.event.horizon:
                before, time = time, float(paths.times[going[picks]].mean())
                left = (horizon - time) / max(time - before, 1e-300)
                steps = max(steps * min(left / LAST_GENERATIONS, 1.0), 1.0)
            own, node = np.unique(picks, return_inverse=True)
            stamp = np.full((2, len(own)), [[number], [int(steps)]])
            of_nodes.append((own + children, np.bincount(node, weights), *stamp))
            copies = paths.take(going[picks])
            copies.log_weights[:] = np.log(weights)
            paths, parents = copies.probe(int(steps), REACH)
            parents, nodes, children = (
                node[parents] + nodes,
                nodes + len(own),
                children + len(going),
            )
        return _gathered(of_children, of_nodes, hit_flows, nodes)

    def _is_done(self, flows: np.ndarray, scores: np.ndarray, number: int, last_news: int) -> bool:
        """Without a value, only a horizon says that more may come late."""
        to_come = flows.sum()
        if number > 2 * last_news + PATIENCE or self._pilot.is_short_of_time:
            if self._novelty < 1:
                to_come = flows @ np.exp(scores)
            elif self._pilot.event.horizon is None:
                to_come = 0.0
        return not len(flows) or bool(to_come < IRRELEVANT * self.chance)

    def _choose(
        self, weights: np.ndarray, scores: np.ndarray, points: np.ndarray, steps: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By systematic resampling. Return the picks and their new weights."""
        floor = IRRELEVANT * max(self.chance, self._known_chance) or DEEPEST
        shares = self._novelty * novelty_shares(weights, points, floor)
        if self._novelty < 1:
            shares += (1 - self._novelty) * _shares_by_value(weights, scores)
        bounds = np.cumsum(shares)
        size = round(self._size / min(max(steps / 2, 1) ** 0.5, THINNEST))
        marks = (np.arange(size) + self._pilot.rng.random()) * (bounds[-1] / size)
        picks = np.minimum(bounds.searchsorted(marks, "right"), bounds.argmax())
        return picks, weights[picks] / shares[picks] * (bounds[-1] / size)


def _shares_by_value(weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each factor of e in the value gets the root of its worth, as in the stage `EveryStep`."""
    scores = np.maximum(scores, -700.0)
    log_worth, levels = np.log(weights) + scores, (scores.max() - scores).astype(np.int64)
    worth = np.exp(np.maximum(log_worth - log_worth.max(), -700.0))
    shares = worth / np.sqrt(np.bincount(levels, worth))[levels]
    return shares / shares.sum()  # type: ignore[no-any-return]


Columns = Sequence[tuple[np.ndarray, ...]]


def _gathered(of_children: Columns, of_nodes: Columns, hits: Columns, nodes: int) -> Transitions:
    def columns(rows: Columns) -> list[np.ndarray]:
        return [np.concatenate(column) for column in zip(*rows, strict=True)]

    children, weights, generations, steps = columns(of_nodes) or [np.zeros(0, np.int64)] * 4
    parents, flows, normals = columns(hits)
    parents = np.where(parents == START, nodes, parents)  # one more entry, which is dropped
    hit_flows = np.bincount(parents, flows, nodes + 1)
    means = np.zeros((nodes + 1, normals.shape[1]), np.float32)
    np.add.at(means, parents, normals * (flows / (hit_flows[parents] + 1e-300))[:, None])
    of_each_node = children, weights, hit_flows[:-1], generations, steps, means[:-1]
    points, parents, flows, normals = columns(of_children)
    return Transitions(points, parents, flows, normals, *of_each_node)
